"""From a point's defining equations to its condition, its formula, its state and its frequency.

Elimination alone cannot see that one unknown is the exponential of another. So where it gives either of the two in
closed form, the function or its inverse gives the other, and elimination goes on with one more equation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import symengine as se

from bifkit.analysis.derivation.defining_equations import OSCILLATION, DefiningEquations, Task
from bifkit.analysis.derivation.elimination import Elimination
from bifkit.analysis.derivation.functions import Link, NoClosedForm, at_argument, at_value
from bifkit.analysis.derivation.polynomials import Polynomial, Ring, TooLarge, simplified
from bifkit.analysis.derivation.radicals import closed_root, factors, root, tidied
from bifkit.model.language.expressions import Expr
from bifkit.model.language.operations import bits

Found = TypeVar("Found")

# Bounds on the terms of a resultant, before it is worked out: for the first tries of every way, and for the last.
_SMALL, _LARGE = (20, 2e3), 2e7
# Terms of a polynomial that FLINT factors in about a second, and of a condition that anyone would use.
_MOST_FACTORED, _MOST_SHOWN = 5_000, 400
_MOST_BITS = 1_000  # of a number in either; a double overflows at 1,024
# Characters of a formula for the parameter, beyond which the condition is easier to read, and of any other.
_LONGEST_FORMULA, _LONGEST_DETAIL = 2_000, 200


@dataclass(frozen=True)
class ClosedForm:
    """`condition` vanishes at the point. `formula` is the varied parameter, or None, and `reason` says why not."""

    condition: Expr
    formula: Expr | None
    reason: str = ""


def closed_form(task: Task, effort: float) -> ClosedForm:
    """Raises NoClosedForm or TooLarge if there is not even a condition."""
    defining, parameter = DefiningEquations(task), task.parameter
    equations, witness = [*defining.equilibrium, *defining.auxiliary, *defining.critical], defining.witness
    solver = _Solver(defining, equations, parameter_known=False, effort=effort)
    with suppress(*([TooLarge] if defining.functions.links else [])):
        if coefficients := solver.equation(parameter):
            condition = se.Add(*(tidied(c, witness) * parameter**k for k, c in enumerate(coefficients)))
            formula = solver.root(parameter)
            if formula is not None and len(str(formula)) <= _LONGEST_FORMULA and _fits_doubles(formula):
                return ClosedForm(condition, tidied(formula, witness))
            return ClosedForm(condition, None, f"the condition has the degree {len(coefficients) - 1} in {parameter}")
    condition = _Solver(defining, equations, parameter_known=True, effort=effort).condition()
    if condition is None:
        raise NoClosedForm("the equilibrium solves a transcendental equation")
    return ClosedForm(condition, None, f"the condition is transcendental in {parameter}")


def details(task: Task) -> dict[Expr, Expr]:
    """The states and the frequency, which stands under OSCILLATION, as far as they have short closed forms."""
    defining = DefiningEquations(task)
    everything, witness = [*defining.equilibrium, *defining.auxiliary, *defining.critical], defining.witness
    partial = [[*defining.equilibrium, *defining.auxiliary, equation] for equation in defining.critical]
    ways = [(equations, True) for equations in (defining.equilibrium, *partial, everything)] + [(everything, False)]
    solvers = [_Solver(defining, equations, known) for equations, known in ways]
    found: dict[Expr, Expr] = {}
    for target in [*task.rates, *task.totals, *([OSCILLATION] if OSCILLATION in task.values else [])]:
        formulas = [form for form in (se.S.Zero, *found.values()) if witness.equal(form, target)]
        formulas = formulas or [solver.root(target) for solver in solvers]
        right = [f for f in formulas if f is not None and witness.equal(f, target) and witness.is_usable(f)]
        if target == OSCILLATION:
            right = [se.acos(f) if task.discrete else root(f, 2, witness) for f in right]
        if right and len(str(shortest := min(right, key=lambda f: len(str(f))))) <= _LONGEST_DETAIL:
            found[target] = tidied(shortest, witness)
    return found


class _Solver:
    """Solves some of the defining equations for one unknown at a time. The varied parameter may count as known.

    Without an `effort`, only small eliminations are tried.
    """

    def __init__(
        self, defining: DefiningEquations, equations: Sequence[Expr], parameter_known: bool, effort: float | None = None
    ) -> None:
        self._parameter, self._witness, self._effort = defining.task.parameter, defining.witness, effort or 1.0
        self._limits = _SMALL if effort is None else (*_SMALL, effort * _LARGE)
        self._unknowns = defining.functions.unknowns - ({self._parameter} if parameter_known else set())
        self._equations, self._links = list(equations), list(defining.functions.links)
        self._seeks_condition = False
        self._add()

    def equation(self, target: Expr) -> list[Expr] | None:
        """The coefficients of a polynomial in the target alone."""
        return self._by_any_means(lambda limit: self._isolated(target, limit))

    def root(self, target: Expr) -> Expr | None:
        """The target in closed form. Where its degree is too high, the square root in another unknown may halve it."""
        with suppress(TooLarge):
            others = iter(sorted(self._unknowns - {target}, key=str))
            while coefficients := self.equation(target):
                if (found := closed_root(coefficients, target, self._witness)) is not None:
                    return found
                if len(coefficients) % 2 == 0 or not any(map(self._adjoin, others)):
                    break
        return None

    def _adjoin(self, unknown: Expr) -> bool:
        """Whether the unknown solves a quadratic. If so, its closed form becomes an equation."""
        with suppress(TooLarge):
            coefficients = self._isolated(unknown, _SMALL[-1]) or ()
            if len(coefficients) == 3 and (form := closed_root(coefficients, unknown, self._witness)) is not None:
                self._add(unknown - form)
                return True
        return False

    def condition(self) -> Expr | None:
        """An equation in the parameters alone that fixes the varied one."""
        self._seeks_condition = True
        return self._by_any_means(lambda limit: min(self._conditions(limit), key=lambda f: len(str(f)), default=None))

    def _by_any_means(self, attempt: Callable[[float], Found | None]) -> Found | None:
        """What the attempt finds, with as many links opened as it needs. Small eliminations come first."""
        for limit in self._limits:
            while True:
                try:
                    if (found := attempt(limit)) is not None:
                        return found
                    too_large = False
                except TooLarge:
                    too_large = True
                if not self._open_a_link(limit):
                    break
        if too_large:
            raise TooLarge
        return None

    def _open_a_link(self, limit: float) -> bool:
        """Whether an end of some link has a closed form. If so, the simplest becomes an equation for each end."""
        ways = [(link, *forms) for link in self._links for forms in self._closed_ends(link, limit)]
        if ways:
            link, argument, value = min(ways, key=lambda way: len(str(way[1])) + len(str(way[2])))
            self._links.remove(link)
            self._add(link.argument - argument, link.value - value)
        return bool(ways)

    def _closed_ends(self, link: Link, limit: float) -> Iterator[tuple[Expr, Expr]]:
        """The link's argument and value, from the closed form of either."""
        for end, other in ((link.value, link.argument), (link.argument, link.value)):
            if (form := self._closed(end, limit)) is None:
                continue
            # Where the polynomials give both ends, the function would only give one of them a second name.
            partner = None if self._seeks_condition else self._closed(other, _SMALL[-1])
            if end == link.value:
                argument, value = at_value(link, form, self._witness) if partner is None else partner, form
            else:
                argument, value = form, at_argument(link, form) if partner is None else partner
            if argument is not None and self._witness.equal(value, link.value):
                yield argument, value

    def _closed(self, unknown: Expr, limit: float) -> Expr | None:
        with suppress(TooLarge):
            if coefficients := self._isolated(unknown, limit):
                return closed_root(coefficients, unknown, self._witness)
        return None

    def _add(self, *equations: Expr) -> None:
        self._equations += equations
        self._elimination = Elimination(self._equations, self._unknowns, self._witness, self._effort * _MOST_FACTORED)

    def _isolated(self, target: Expr, limit: float) -> list[Expr] | None:
        coefficients = self._elimination.isolated(target, limit)
        return None if coefficients is None else self._written(coefficients)

    def _conditions(self, limit: float) -> Iterator[Expr]:
        for condition in self._written(self._elimination.conditions(limit)):
            # An identity among the radicals and logarithms, such as sqrt(a)² = a, holds for every value.
            slope = condition.diff(self._parameter)
            ring = Ring([slope], self._witness)
            if not ring.vanishes(ring.quotient(slope)[0]):
                parts = factors(simplified(condition, self._witness))
                yield from (tidied(base, self._witness) for base, _ in parts if self._witness.vanishes(base))

    def _written(self, polynomials: Sequence[Polynomial]) -> list[Expr]:
        if sum(map(len, polynomials)) > self._effort * _MOST_SHOWN:
            raise TooLarge
        written = [self._elimination.ring.factored(polynomial) for polynomial in polynomials]
        if not all(map(_fits_doubles, written)):
            raise TooLarge
        return written


def _fits_doubles(expression: Expr) -> bool:
    """Whether its numbers are short enough to be read. A model's long decimals get raised to high powers."""
    return all(bits(number) <= _MOST_BITS for number in expression.atoms(se.Rational))
