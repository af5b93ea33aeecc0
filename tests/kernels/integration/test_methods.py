"""The two Runge-Kutta methods, one step at a time."""

import numpy as np
import pytest
from scipy.integrate import DOP853

import bifkit as bk
from bifkit.analysis.simulation.integrator import Integrator
from bifkit.kernels.integration import tableaux, workspace as w


def test_the_tableau_is_that_of_scipy():
    assert (tableaux.COUPLING[:12, :12] == DOP853.A).all()
    assert (tableaux.COUPLING[12, :12] == DOP853.B).all()
    assert (tableaux.COUPLING[13:] == DOP853.A_EXTRA).all()
    assert (tableaux.ESTIMATES[:, :13] == [DOP853.E5, DOP853.E3]).all()
    assert tableaux.COUPLING.sum(axis=1) == pytest.approx(tableaux.NODES, abs=1e-13)


def one_step(step):
    """The errors at the end and inside one step along the unit circle, which is a cycle of this flow."""
    system = bk.parse("x' = -y + x*(1 - x^2 - y^2)/9\ny' = x + y*(1 - x^2 - y^2)/9\ninit x=0.6, y=0.8")
    run = Integrator(system, tolerance=1e-2)
    run._work["role"] = w.FREE
    run._clock["step"] = step
    output = run.advance(step, 1)
    assert output.time[-1] == step
    times = np.array([step, 0.4 * step])
    return abs(output.at(times) @ [1, 1j] - (0.6 + 0.8j) * np.exp(1j * times))


def test_orders_of_the_explicit_method():
    assert np.log2(one_step(0.4) / one_step(0.2)) == pytest.approx([9, 8], abs=0.6)


def test_orders_of_the_implicit_method():
    def errors(step):
        # Newton's method is exact for a linear flow, so only the method's own error is left.
        run = Integrator(bk.parse("x' = -y\ny' = x\ninit x=1"), tolerance=1e-2)
        run._work["role"] = w.FREE
        run._clock["stiff"], run._clock["step"] = 1, step
        times = np.array([step, 0.4 * step])
        return abs(run.advance(step, 1).at(times) @ [1, 1j] - np.exp(1j * times))

    assert np.log2(errors(0.8) / errors(0.4)) == pytest.approx([10, 6], abs=0.3)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10, 1e-12])
@pytest.mark.parametrize("rate", [1, 1e3, 1e9])
def test_the_error_follows_the_tolerance_between_steps_however_stiff(rate, tolerance):
    # Prothero and Robinson's problem, with a clock in place of time so that nothing caps the steps.
    system = bk.parse(f"x' = -{rate}*(x - 2 - sin(s)) + cos(s)\ns' = 1\ninit x=2")
    run = bk.simulate(system, 20, samples=501, tolerance=tolerance)
    assert abs(run["x"] - 2 - np.sin(run.times)).max() < 100 * tolerance
    assert run.steps < 2000


def test_the_method_changes_both_ways():
    run = Integrator(bk.parse("x' = -1e6*exp(-t)*(x - 2 - sin(t))\ninit x=2"), tolerance=1e-8)
    methods = []
    for end in (3, 40):
        while run.time < end:
            run.advance(end, 1000)
        methods.append(run._clock["stiff"])
    assert methods == [1, 0]
