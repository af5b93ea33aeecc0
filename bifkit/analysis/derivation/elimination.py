"""Eliminating unknowns from polynomial equations by resultants (Cox, Little and O'Shea 2015, chapter 3).

The resultant of f and g in x is free of x, and vanishes wherever they have a common root. If f is linear in x, it is
what substitution gives. Resultants have spurious factors, so each is factored, and only what vanishes at the witness
is kept.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from bifkit.analysis.derivation.polynomials import Polynomial, Ring, TooLarge
from bifkit.analysis.derivation.witness import Witness
from bifkit.model.language.expressions import Expr


@dataclass(frozen=True)
class _Equation:
    """An irreducible polynomial. `degrees` has its degree in each variable that it holds, by the variable's index."""

    text: str
    polynomial: Polynomial = field(compare=False)
    degrees: dict[int, int] = field(compare=False)
    terms: int = field(compare=False)


class Elimination:
    """Equations that hold at the witness, each given as the expression that vanishes.

    Raises TooLarge where it would have to factor more than `most_terms`.
    """

    def __init__(
        self, equations: Sequence[Expr], unknowns: Collection[Expr], witness: Witness, most_terms: float
    ) -> None:
        self._most_terms = most_terms
        self.ring = ring = Ring(equations, witness)
        self._unknowns = {index for index, variable in enumerate(ring.variables) if variable in unknowns}
        self._start = self._factors(ring.quotient(equation)[0] for equation in equations)
        self._resultants: dict[tuple[_Equation, _Equation, int], list[_Equation]] = {}

    def isolated(self, target: Expr, limit: float) -> list[Polynomial] | None:
        """The coefficients of an equation in no unknown but the target, or None if the equations imply none.

        Raises TooLarge in place of a resultant that may have more terms than the limit.
        """
        if target not in self.ring.variables:
            return None
        kept, equations = self.ring.variables.index(target), self._start
        while any(kept in f.degrees for f in equations):
            found = [f for f in equations if self._unknowns & f.degrees.keys() == {kept}]
            if not found:
                equations = self._step(equations, kept, limit)
            elif (rest := self._without_leading_term(lowest := _lowest(found, kept), kept, equations)) is not None:
                equations = rest
            else:
                return self.ring.coefficients(lowest.polynomial, kept)
        return None

    def conditions(self, limit: float) -> list[Polynomial]:
        """What is left when every unknown is eliminated."""
        equations = self._start
        while any(self._unknowns & f.degrees.keys() for f in equations):
            equations = self._step(equations, None, limit)
        return [f.polynomial for f in equations]

    def _step(self, equations: list[_Equation], kept: int | None, limit: float) -> list[_Equation]:
        """The equations without the unknown whose resultants promise to be shortest."""
        choices = []
        for index in self._unknowns - {kept}:
            if holding := [f for f in equations if index in f.degrees]:
                pivot = _lowest(holding, index)
                others = [f for f in holding if f is not pivot]
                choices.append((sum(_bound(pivot, other, index) for other in others), index, pivot, others))
        terms, index, pivot, others = min(choices, key=lambda choice: choice[:2])
        if (rest := self._without_leading_term(pivot, index, equations)) is not None:
            return rest
        if terms > limit:
            raise TooLarge
        rest = [f for f in equations if index not in f.degrees]
        return list(dict.fromkeys([*rest, *(f for other in others for f in self._resultant(pivot, other, index))]))

    def _without_leading_term(self, f: _Equation, index: int, equations: list[_Equation]) -> list[_Equation] | None:
        """If its leading coefficient vanishes, f says less about the unknown than it seems to, and is two equations."""
        leading = self.ring.coefficients(f.polynomial, index)[-1]
        if not self.ring.vanishes(leading):
            return None
        parts = self._factors([leading, f.polynomial - leading * self.ring.power(index, f.degrees[index])])
        return list(dict.fromkeys([*(other for other in equations if other is not f), *parts]))

    def _resultant(self, f: _Equation, g: _Equation, index: int) -> list[_Equation]:
        if (f, g, index) not in self._resultants:
            self._resultants[f, g, index] = self._factors([f.polynomial.resultant(g.polynomial, index)])
        return self._resultants[f, g, index]

    def _factors(self, polynomials: Iterable[Polynomial]) -> list[_Equation]:
        equations = []
        for polynomial in polynomials:
            if len(polynomial) > self._most_terms:
                raise TooLarge
            for factor in self.ring.vanishing_factors(polynomial):
                degrees = {index: int(degree) for index, degree in enumerate(factor.degrees()) if degree}
                equations.append(_Equation(str(factor), factor, degrees, len(factor)))
        return list(dict.fromkeys(equations))


def _lowest(equations: Iterable[_Equation], index: int) -> _Equation:
    return min(equations, key=lambda f: (f.degrees[index], f.terms))


def _bound(f: _Equation, g: _Equation, index: int) -> int:
    """A bound on the resultant's terms. It has the degree n in the coefficients of f, and m in those of g."""
    m, n = f.degrees[index], g.degrees[index]
    products = math.comb(f.terms + n - 1, n) * math.comb(g.terms + m - 1, m)
    others = (f.degrees.keys() | g.degrees.keys()) - {index}
    return min(products, math.prod(n * f.degrees.get(k, 0) + m * g.degrees.get(k, 0) + 1 for k in others))
