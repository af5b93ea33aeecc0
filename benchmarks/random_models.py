"""Seeded random models of five families, with 2 to 6 states and one parameter p.

The coefficients are drawn so that many of the models have several attractors, cycles or chaos.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Model:
    """`rates` are formulas in x0, x1, ... and p. For `populations` they are per capita. Starts lie in `box`."""

    family: str
    rates: list[str]
    span: tuple[float, float]
    box: tuple[float, float]
    initial: list[float]
    populations: bool = False
    discrete: bool = False
    closed: bool = False  # whether the sum of the states is conserved

    @property
    def nonnegative(self) -> bool:
        return self.box[0] >= 0

    @property
    def text(self) -> str:
        left = "(t+1)" if self.discrete else "'"
        rights = [f"x{i}*({rate})" if self.populations else rate for i, rate in enumerate(self.rates)]
        lines = [f"par p={self.span[0] + 0.4 * (self.span[1] - self.span[0]):.3f}"]
        lines += [f"x{i}{left}={right.replace('**', '^')}" for i, right in enumerate(rights)]
        lines += ["init " + ", ".join(f"x{i}={value}" for i, value in enumerate(self.initial))]
        lines += ["# bifkit: nonnegative " + ", ".join(f"x{i}" for i in range(len(rights)))] * self.nonnegative
        return "\n".join(lines)


def random_model(seed: int) -> Model:
    return _FAMILIES[seed % len(_FAMILIES)](np.random.default_rng(seed))


def _number(random, low, high):
    return f"({random.uniform(low, high):.3g})"


def _start(random, n, low, high):
    return np.round(random.uniform(low, high, n), 2).tolist()


def _polynomial(random):
    """Linear and quadratic terms, inside a cubic that keeps runs bounded."""
    n, rates = int(random.integers(2, 6)), []
    rotation = random.normal(0, 1.0, (n, n))
    linear = rotation - rotation.T + random.normal(0, 0.6, (n, n))
    for i in range(n):
        terms = [f"({linear[i, j]:.2f})*x{j}" for j in range(n)]
        for j, k in random.integers(0, n, (random.integers(0, 3), 2)):
            terms.append(f"{_number(random, -1.5, 1.5)}*x{j}*x{k}")
        rates.append("+".join(terms) + f"-{_number(random, 0.05, 0.5)}*x{i}**3")
    rates[0] += "+p*x0" if random.random() < 0.6 else "+2*p"
    return Model("polynomial flows", rates, (-2.0, 2.0), (-3.0, 3.0), _start(random, n, -1, 1))


def _rational(random):
    """A ring of genes with Hill kinetics, some of which also switch themselves on."""
    n, rates = int(random.integers(2, 7)), []
    for i in range(n):
        source, power = f"x{(i - 1) % n}", int(random.integers(2, 6))
        hill = f"{'1' if random.random() < 0.65 else f'{source}**{power}'}/(1+{source}**{power})"
        if random.random() < 0.4:
            other = f"x{i if random.random() < 0.6 else random.integers(n)}"
            hill += f"*(0.1+{other}**2/({_number(random, 0.5, 3)}+{other}**2))"
        gain = "p" if i == 0 else _number(random, 2, 8)
        rates.append(f"{_number(random, 0.01, 0.1)}+{gain}*{hill}-{_number(random, 0.3, 1.5)}*x{i}")
    return Model("rational flows", rates, (0.2, 12.0), (0.0, 6.0), _start(random, n, 0.1, 2))


def _food_web(random):
    """A logistic resource of capacity p, and consumers with saturating appetites for one or two earlier species."""
    n = int(random.integers(2, 7))
    rates, paces = ["1-x0/p"], [1.0]
    for i in range(1, n):
        if i > 1 and random.random() < 0.25:
            rates.append(f"{_number(random, 0.6, 1.3)}*(1-(x{i}+{_number(random, 0.3, 1.2)}*x0)/p)")
            rates[0] += f"-{_number(random, 0.3, 1.2)}*x{i}/p"
            paces.append(1.0)
            continue
        prey = sorted({i - 1, int(random.integers(i)) if random.random() < 0.4 else i - 1})
        paces.append(paces[prey[-1]] * random.uniform(0.2, 0.7))
        appetite = (
            f"({paces[i] * random.uniform(2, 5):.3g})/(1+{_number(random, 1, 3)}*({'+'.join(f'x{j}' for j in prey)}))"
        )
        rates.append(f"-({paces[i] * random.uniform(0.3, 0.7):.3g})" + "".join(f"+{appetite}*x{j}" for j in prey))
        for j in prey:
            rates[j] += f"-{appetite}*x{i}"
    return Model("food webs", rates, (0.1, 2.5), (0.02, 1.5), _start(random, n, 0.1, 1), populations=True)


def _mass_action(random):
    """A ring of conversions, some autocatalytic. It is closed, or else fed and drained."""
    n, closed = int(random.integers(2, 7)), bool(random.random() < 0.3)
    n, reactions = max(n, 3) if closed else n, []
    for i in range(n):
        j = (i + 1) % n
        reactions.append((i, j, f"{'p' if i == 1 else _number(random, 0.02, 0.1 if i == 0 else 2)}*x{i}"))
        if i == 0 or random.random() < 0.4:
            reactions.append((i, j, f"{_number(random, 0.5, 3)}*x{i}*x{j}**{2 if random.random() < 0.7 else 1}"))
    for i, j, k in random.integers(0, n, (random.integers(0, 3), 3)):
        reactions += [(i, j, f"{_number(random, 0.1, 1)}*x{i}*x{k}")] * bool(i != j)
    if not closed:
        reactions += [
            (None, int(random.integers(2)), _number(random, 0.3, 1.5)),
            (1, None, f"{_number(random, 0.5, 1.5)}*x1"),
        ]
    signs = [[int(target == i) - int(source == i) for source, target, _ in reactions] for i in range(n)]
    rates = [
        "".join(f"{'+' if s > 0 else '-'}{law}" for s, (_, _, law) in zip(row, reactions, strict=True) if s)
        for row in signs
    ]
    return Model("mass-action networks", rates, (0.1, 6.0), (0.0, 3.0), _start(random, n, 0.3, 1.5), closed=closed)


def _map(random):
    """Ricker populations that compete or prey, or else neurons with saturating inputs."""
    n = int(random.integers(2, 5))
    if random.random() < 0.6:
        rates = []
        for i in range(n):
            others = "".join(f"-{_number(random, -0.3, 0.9)}*x{j}" for j in range(n) if j != i)
            rates.append(f"exp({'p' if i == 0 else _number(random, 0.5, 2.2)}*(1-x{i}{others}))")
        return Model("maps", rates, (0.5, 3.2), (0.02, 1.5), _start(random, n, 0.1, 1), populations=True, discrete=True)
    n, rates = int(random.integers(2, 7)), []
    for i in range(n):
        inputs = "+".join(f"({random.normal(0, 1.2 / n**0.5):.2f})*x{j}" for j in range(n))
        rates.append(f"{_number(random, 0, 0.4)}*x{i}+tanh(p*({inputs})+{_number(random, -0.3, 0.3)})")
    return Model("maps", rates, (0.2, 2.5), (-1.5, 1.5), _start(random, n, -1, 1), discrete=True)


_FAMILIES = _polynomial, _rational, _food_web, _mass_action, _map
