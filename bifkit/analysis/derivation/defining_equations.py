"""The equations that define a bifurcation point, in polynomial form.

Besides F = 0 for the equilibrium or fixed point, the characteristic polynomial χ of the Jacobian has a factor:

    fold, branch point   λ, or for a map λ - 1         Hopf point             λ² + ω²
    period doubling      λ + 1                         Neimark–Sacker point   λ² - 2λ cos θ + 1

The remainder of χ by that factor vanishes, and eliminating ω² from it gives Hurwitz's determinant. At a border
collision the point lies on a switching surface instead.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import combinations

import networkx as nx
import symengine as se

from bifkit.analysis.derivation.functions import Functions
from bifkit.analysis.derivation.polynomials import MOST_TERMS, Ring, TooLarge
from bifkit.analysis.derivation.witness import Witness, is_zero
from bifkit.model.language.expressions import Expr

Entries = Mapping[tuple[int, int], Expr]

_EIGENVALUE, OSCILLATION = se.Symbol("%lambda"), se.Symbol("%oscillation")  # The latter is ω², or else cos θ.


@dataclass(frozen=True)
class Task:
    """A point in the smooth region that it lies in, as plain data for another process.

    `rates` is F and `surfaces` are the switching surfaces. `totals` gives the states that conserved totals determine.
    The states in `vanishing` tend to zero where F is 0/0. The last three are what makes a `Witness`.
    """

    kind: str
    discrete: bool
    parameter: Expr
    rates: Mapping[Expr, Expr]
    surfaces: Sequence[Expr]
    totals: Mapping[Expr, Expr]
    vanishing: Sequence[Expr]
    values: Mapping[Expr, Fraction]
    sizes: Mapping[Expr, float]
    given: Mapping[Expr, float]


class DefiningEquations:
    """`equilibrium` has the equations of the branch, and `critical` those that single out the point on it.

    `auxiliary` defines the further unknowns that the latter need.
    """

    def __init__(self, task: Task) -> None:
        self.task, self.witness = task, Witness(task.values, task.sizes, task.given)
        self.functions = Functions([task.parameter, *task.rates, *task.totals, OSCILLATION], self.witness)
        ratios = self._ratios()
        self._rates = [self.functions.replaced(rate.xreplace(ratios)) for rate in task.rates.values()]
        self.equilibrium = [*self._rates, *self._symmetries(), *self.functions.equations]
        self.equilibrium += [self.witness.named(rest, state) - rest for state, rest in task.totals.items()]
        if task.vanishing:
            self.critical = []
        elif task.kind == "border_collision":
            self.critical = [self.functions.replaced(s) for s in task.surfaces if self.witness.vanishes(s)]
        else:
            self.critical = list(self._spectral())
        self.auxiliary = [equation for equation in self.functions.equations if equation not in self.equilibrium]

    def _ratios(self) -> dict[Expr, Expr]:
        """Each vanishing state as a multiple of the first. Then 0/0 cancels, and the limit is a root of F."""
        ratios = {}
        for state in self.task.vanishing[1:]:
            first, ratio = self.task.vanishing[0], se.Symbol(f"%{state}")
            self.witness.place(
                ratio, self.witness.value(state / first), self.task.sizes[state] / self.task.sizes[first]
            )
            self.functions.unknowns.add(ratio)
            ratios[state] = ratio * first
        return ratios

    def _symmetries(self) -> Iterator[Expr]:
        """The states that are zero, equal or opposite. They follow from the other equations, but only with work."""
        zero = [state for state in self.task.rates if self.witness.vanishes(state)]
        yield from zero
        for first, second in combinations([state for state in self.task.rates if state not in zero], 2):
            yield from (first - other for other in (second, -second) if self.witness.equal(first, other))

    def _spectral(self) -> Iterator[Expr]:
        """The remainder of that irreducible factor of χ which has the critical eigenvalue."""
        divisor, entries = self._divisor(), self._jacobian()
        graph = nx.DiGraph(list(entries))
        graph.add_nodes_from(range(len(self._rates)))
        self.witness.place(_EIGENVALUE, self.witness.precise.mp.one)
        # χ is the product over the blocks of states that act on each other.
        for block in sorted(map(sorted, nx.strongly_connected_components(graph))):
            if not self._is_critical(entries, block):
                continue
            polynomial = _characteristic(self._named(entries, block), block)
            ring = Ring([polynomial, *divisor], self.witness)
            for factor, _ in ring.quotient(polynomial)[0].factor()[1]:
                rest = ring.coefficients(factor, ring.variables.index(_EIGENVALUE))
                while len(rest) > len(divisor):
                    leading = rest.pop()
                    for k, coefficient in enumerate(divisor, len(rest) - len(divisor)):
                        rest[k] -= leading * ring.quotient(coefficient)[0]
                if all(map(ring.vanishes, rest)):
                    yield from map(ring.expanded, rest)

    def _divisor(self) -> list[Expr]:
        """The coefficients of χ's critical factor from the constant term up, without the leading 1."""
        one, zero = se.S.One, se.S.Zero
        oscillating = {"hopf": [OSCILLATION, zero], "torus": [one, -2 * OSCILLATION], "period_doubling": [one]}
        return oscillating.get(self.task.kind, [-one if self.task.discrete else zero])

    def _jacobian(self) -> Entries:
        entries = {}
        for row, rate in enumerate(self._rates):
            for column, state in enumerate(self.task.rates):
                entry = self.functions.derivative(rate, state) + int(self.task.discrete and row == column)
                if entry != 0 and self.witness.vanishes(entry):
                    self.functions.equations.append(entry)
                elif entry != 0:
                    entries[row, column] = entry
        return entries

    def _is_critical(self, entries: Entries, block: Sequence[int]) -> bool:
        """Whether the critical factor, taken of the block's matrix, is singular."""
        mp, divisor = self.witness.precise.mp, [*self._divisor(), se.S.One]
        determinants = []
        for value in (self.witness.value, self.witness.apart):
            matrix = mp.matrix([[value(entries.get((i, j), se.S.Zero)) for j in block] for i in block])
            determinants.append(mp.det(sum((value(c) * matrix**k for k, c in enumerate(divisor)), 0 * matrix)))
        return is_zero(*determinants)

    def _named(self, entries: Entries, block: Sequence[int]) -> Entries:
        """The block with an unknown for each entry, so that each is simplified before they are multiplied."""
        named: dict[tuple[int, int], Expr] = {}
        for (i, j), entry in entries.items():
            if i not in block or j not in block:
                continue
            # Equal entries get one name, and so a symmetry shows in the factors of χ.
            equal = (name for other in named.values() for name in (other, -other) if self.witness.equal(entry, name))
            if entry.is_Rational:
                named[i, j] = entry
            elif (name := next(equal, None)) is None:
                named[i, j] = self.functions.unknown(entry)
            else:
                named[i, j] = name
                self.functions.equations.append(name - entry)
        return named


def _characteristic(entries: Entries, block: Sequence[int]) -> Expr:
    """det(λ - J) by Laplace's expansion, which passes over zeros."""

    @cache
    def minor(columns: tuple[int, ...]) -> tuple[Expr, int]:
        """That of the last rows and these columns, and its number of terms."""
        if not columns:
            return se.S.One, 1
        row, total, count = block[-len(columns)], se.S.Zero, 0
        for k, column in enumerate(columns):
            if (entry := _EIGENVALUE * int(row == column) - entries.get((row, column), 0)) != 0:
                rest, terms = minor(columns[:k] + columns[k + 1 :])
                total, count = total + (-1) ** k * entry * rest, count + terms
        if count > MOST_TERMS:
            raise TooLarge
        return total, count

    return minor(tuple(block))[0]
