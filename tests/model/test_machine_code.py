"""Compiled equations and derivatives, against NumPy."""

import numpy as np

import bifkit as bk
from bifkit.model.machine_code.field import compile_field


def test_multiplied_out_lotka_volterra_terms_are_compiled_as_written():
    """An optimising LLVM 22 gets about one in ten of these wrong."""
    random = np.random.default_rng(0)
    for _ in range(60):
        n = int(random.integers(2, 5))
        growth, inflow, source = random.normal(size=n).round(2), random.normal(size=n).round(2), random.permutation(n)
        interactions = random.normal(size=(n, n)).round(2) * (1 - np.eye(n))
        lines = [
            f"x{i}' = ({growth[i]})*x{i} + ({inflow[i]})*x{source[i]}"
            + "".join(f" + ({interactions[i, j]})*x{i}*x{j}" for j in range(n))
            for i in range(n)
        ]
        x = random.uniform(0.5, 1.5, n)
        values, jacobian = compile_field(bk.parse("\n".join(lines))).evaluate(np.append(x, 0.0))
        rates = growth + interactions @ x
        exact = np.diag(rates) + x[:, None] * interactions + inflow[:, None] * np.eye(n)[source]
        np.testing.assert_allclose(values, x * rates + inflow * x[source], atol=1e-13)
        np.testing.assert_allclose(jacobian, exact, atol=1e-13)
