"""Solving a point again with its parameters nudged, to make the `Witness` that guides the algebra."""

from __future__ import annotations

import random
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import symengine as se

from bifkit.analysis.derivation.defining_equations import OSCILLATION, Task
from bifkit.analysis.derivation.witness import DIGITS, as_fraction
from bifkit.analysis.diagrams.posing import essential
from bifkit.curves.core.problem import Problem
from bifkit.curves.equilibria.extended_systems import Imperfect, Resolved, resolve
from bifkit.model.language.expressions import Expr, rewriter, symbols
from bifkit.model.language.multiprecision import Precise, written_fraction
from bifkit.model.structure.conserved import reduce_by_totals
from bifkit.model.structure.scales import natural_scales
from bifkit.model.system import System, with_followers_written_out
from bifkit.results.branch import Point
from bifkit.results.diagram import Diagram

_NUDGE = Fraction(1, 10**15)  # as a part of a value: too little to move the point out of the reach of Newton's method
_RANDOM_BITS = 64

Groups = Sequence[tuple[str, ...]]  # the parameters of each have one value, which is nudged as one


@dataclass(frozen=True)
class Nudged:
    """The point as a `task`. It exists for all values of the `free` parameters, if the `tied` ones equal those."""

    task: Task
    free: list[str]
    tied: Mapping[str, str]


class Nudger:
    """For the points of one diagram, and the parameters that are to stay symbols."""

    def __init__(self, system: System, diagram: Diagram, free: Sequence[str]) -> None:
        self._diagram, self._free = diagram, free
        ((self._name, ends),) = diagram.ranges.items()
        # A total that follows from the parameters must stay a formula in them.
        general = with_followers_written_out(essential(system, diagram.ranges), [self._name, *free])
        typical = {name: general.parameters[name] for name in free} | {self._name: max(ends, key=abs)}
        reduction = reduce_by_totals(general, typical, natural_scales(general, typical).states)
        self._eliminated, self._problem = reduction.eliminated, Problem(reduction.system, diagram.ranges)
        self._values = {name: written_fraction(value) for name, value in general.parameters.items()}
        self._precise = Precise(2 * DIGITS)

    def nudged(self, point: Point) -> Nudged | None:
        """With every parameter nudged that the point survives a nudge of. None if it cannot be solved at all."""
        groups: Groups = [(name,) for name in self._free]
        resolved = self._resolved(point, groups)
        if resolved is None:
            if self._resolved(point, []) is None:
                return None
            groups = self._survived(point)
            resolved = self._resolved(point, groups)
        assert resolved is not None
        tied = {name: group[0] for group in groups for name in group[1:]}
        free = [name for name in self._free if any(name == group[0] for group in groups)]
        return Nudged(self._task(point, resolved, groups), free, tied)

    def _survived(self, point: Point) -> Groups:
        """An imperfection removes a pitchfork, but a symmetry survives if equal parameters stay equal."""
        values = self._values
        kept: list[tuple[str, ...]] = [(name,) for name in self._free if values[name]]
        if not self._resolved(point, kept):
            kept = []
        for name in sorted(self._free, key=lambda name: not values[name]):
            if (name,) not in kept and self._resolved(point, [*kept, (name,)]):
                kept.append((name,))
        fragile = [name for name in self._free if (name,) not in kept and values[name]]
        for group in dict.fromkeys(tuple(name for name in fragile if values[name] == values[k]) for k in fragile):
            if len(group) > 1 and self._resolved(point, [*kept, group]):
                kept.append(group)
        return kept

    def _changes(self, groups: Groups) -> dict[str, Fraction]:
        least = min((abs(value) for value in self._values.values() if value), default=1)
        changes: dict[str, Fraction] = {}
        for group in groups:
            part = 1 + Fraction(random.Random(group[0]).getrandbits(_RANDOM_BITS), 2**_RANDOM_BITS)
            value = self._values[group[0]]
            changes |= dict.fromkeys(group, value + _NUDGE * part * (value or least))
        return changes

    def _resolved(self, point: Point, groups: Groups) -> Resolved | None:
        mp = self._precise.mp
        changes = {name: mp.mpf(v.numerator) / v.denominator for name, v in self._changes(groups).items()}
        with suppress(Imperfect):
            return resolve(self._problem, self._diagram, point, DIGITS, changes)
        return None

    def _task(self, point: Point, resolved: Resolved, groups: Groups) -> Task:
        system, parameter = self._problem.system, se.Symbol(self._name)
        states, changes = symbols(system.states), self._changes(groups)
        fixed = {se.Symbol(k): se.Rational(v.numerator, v.denominator) for k, v in self._values.items()}
        fixed = {symbol: value for symbol, value in fixed.items() if symbol.name not in (self._name, *changes)}
        fixed |= {se.Symbol(name): se.Symbol(group[0]) for group in groups for name in group[1:]}
        values = {se.Symbol(name): value for name, value in changes.items()}
        values |= zip([*states, parameter], map(as_fraction, resolved.unknowns), strict=True)
        sizes = dict(zip([*states, parameter], resolved.sizes, strict=True))
        if point.kind in ("hopf", "torus"):
            assert resolved.eigenvalue is not None
            oscillation = resolved.eigenvalue.real if system.discrete else resolved.eigenvalue.imag**2
            values[OSCILLATION], sizes[OSCILLATION] = as_fraction(oscillation), float(system.discrete)
        given = {se.Symbol(name): system.parameters[name] for name in changes}
        here = _Region(self._precise, resolved, fixed, values)
        rates = [here(f) - state * int(system.discrete) for state, f in zip(states, resolved.equations, strict=True)]
        special = {se.Symbol(name): rest for name, rest in self._problem.reduction.eliminated.items()}
        totals = {se.Symbol(name): rest.xreplace(special) for name, rest in self._eliminated.items()} | special
        return Task(
            kind=point.kind,
            discrete=system.discrete,
            parameter=parameter,
            rates=dict(zip(states, rates, strict=True)),
            surfaces=list(map(here, resolved.surfaces)),
            totals={state: here(rest) for state, rest in totals.items()},
            vanishing=[states[index] for index in resolved.vanishing],
            values=values,
            sizes=sizes,
            given=given | {parameter: point.parameters[self._name]},
        )


class _Region:
    """Writes an expression as it is at the point: with the held parameters' values, and every choice made."""

    def __init__(
        self, precise: Precise, resolved: Resolved, fixed: Mapping[Expr, Expr], values: Mapping[Expr, Fraction]
    ) -> None:
        self._precise = precise
        self._fixed = {**fixed, **{side: se.Integer(int(value)) for side, value in resolved.sides[0].items()}}
        self._values = {symbol: precise.mp.mpf(v.numerator) / v.denominator for symbol, v in values.items()}
        self._decided = rewriter(self._decide)

    def __call__(self, expression: Expr) -> Expr:
        return self._decided(expression.xreplace(self._fixed))

    def _decide(self, node: Expr) -> Expr:
        if isinstance(node, se.Piecewise):
            pairs = zip(node.args[::2], node.args[1::2], strict=True)
            return next(value for value, holds in pairs if self._precise.evaluate([holds], self._values)[0])
        if isinstance(node, se.floor | se.ceiling):
            return se.Integer(int(self._precise.evaluate([node], self._values)[0]))
        return node
