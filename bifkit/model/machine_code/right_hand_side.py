"""A system's equations as a simulation needs them: with floors as surfaces, sliding, and in logarithms."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import symengine as se

from bifkit.coordinates import LogCoordinates
from bifkit.model.language.expressions import TIME, Expr, is_autonomous, rewriter, symbols, terms
from bifkit.model.machine_code.field import Field
from bifkit.model.resets import Reset
from bifkit.model.rewriting.logarithms import in_logarithms, map_in_logarithms
from bifkit.model.rewriting.modes import Filippov, with_resets
from bifkit.model.rewriting.proportions import in_fine_logarithms, proportions_of
from bifkit.model.rewriting.ratios import with_safe_quotients, with_same_sign
from bifkit.model.rewriting.removable import without_removable_singularities
from bifkit.model.rewriting.saturation import with_finite_derivatives
from bifkit.model.rewriting.switches import Switched, switched
from bifkit.model.system import System

_MOST_SHARED = 8  # states; beyond that, derivatives that nobody reads cost more than compiling without them


class RightHandSide:
    """The compiled equations of one part of a run. Make one with `right_hand_side`.

    `stairs` are the surfaces g whose side is floor(g). While the run slides, the surfaces from `first_exit` on are
    positive. `proportions` are in logarithms that keep their distance from one.
    `ready` is a Field of the same equations, which is used where it can be, to spare compiling them.
    """

    def __init__(
        self,
        equations: tuple[Expr, ...],
        resets: tuple[Reset, ...],
        states: tuple[str, ...],
        parameters: tuple[str, ...],
        discrete: bool,
        logarithmic: tuple[bool, ...],
        sliding: tuple[int, ...],
        zeros: tuple[str, ...],
        ready: Field | None,
    ) -> None:
        self._states, self._parameters = symbols(states), symbols(parameters)
        self.autonomous = is_autonomous((*equations, *(formula for reset in resets for formula in reset.formulas)))
        self.coordinates = LogCoordinates(logarithmic)
        unfit = not ready or any(logarithmic) or sliding or _has_stairs(ready.smooth) or (discrete and ready.surfaces)
        self.proportions: list[int] = []
        self.ready = ready = None if unfit else ready
        if ready:
            self.written, self.stairs, self.first_exit = ready.smooth, range(0), ready.surfaces
            self.field = self.with_jacobian = ready
            if len(states) > _MOST_SHARED:
                self.field = Field(ready.smooth, self._states, self._parameters, None)
            return
        if any(logarithmic):
            small = {state for state, chosen in zip(self._states, logarithmic, strict=True) if chosen}
            equations = tuple(map(_accurate_near_zero(small, set(symbols(zeros))), equations))
        if discrete:
            self.written, self.stairs = Switched(equations, (), ()), range(0)
            smooth = Switched(map_in_logarithms(equations, self._states, logarithmic), (), ())
        else:
            self.written, self.stairs = _with_stairs(switched(equations, states, resets), {*self._states, TIME})
            smooth = self.written
            for surface in sliding:
                smooth = _sliding(smooth, surface, self._states, len(self.written.surfaces))
            self.proportions = (
                [k for k in proportions_of(equations, states) if logarithmic[k] and not sliding]
                if any(logarithmic) and not resets
                else []
            )
            others = [chosen and k not in self.proportions for k, chosen in enumerate(logarithmic)]
            smooth = in_logarithms(in_fine_logarithms(smooth, self._states, self.proportions), self._states, others)
            rates, surfaces = tuple(map(without_removable_singularities, smooth.equations)), smooth.surfaces
            if sum(logarithmic) > 1:
                rates = tuple(map(with_safe_quotients, rates))
                surfaces = tuple(g if k in self.stairs else with_same_sign(g) for k, g in enumerate(surfaces))
            smooth = with_resets(
                Switched(rates, surfaces, smooth.sides), self.written.resets, self._states, self.coordinates
            )
        self.first_exit = len(self.written.surfaces)
        self.field = Field(smooth, self._states, self._parameters, None, self.stairs)

    @cached_property
    def with_jacobian(self) -> Field:
        """The field with its derivatives, which only a stiff run needs."""
        smooth = self.field.smooth
        finite = replace(smooth, equations=tuple(map(with_finite_derivatives, smooth.equations)))
        return Field(finite, self._states, self._parameters, [], self.stairs)

    def independent(self, surfaces: Sequence[int]) -> bool:
        """Whether these surfaces' jumps simply add up. Otherwise sliding on all of them has no unique meaning."""
        sides = {self.written.sides[surface] for surface in surfaces}
        return all(len(sides & term.free_symbols) < 2 for value in self.written.equations for term in terms(value))


_cached = lru_cache(maxsize=128)(RightHandSide)


def right_hand_side(
    system: System,
    parameters: Mapping[str, float],
    logarithmic: Sequence[bool],
    sliding: tuple[int, ...],
    ready: Field | None = None,
) -> RightHandSide:
    """The system with the marked states in logarithms, sliding along the given surfaces. It is compiled once."""
    names = system.states, tuple(system.parameters)
    offsets = _offsets(system.equations, *names) if any(logarithmic) else ()
    zeros = tuple(name for name in offsets if parameters[name] == 0)
    return _cached(system.equations, system.resets, *names, system.discrete, tuple(logarithmic), sliding, zeros, ready)


@lru_cache(maxsize=64)
def _offsets(equations: tuple[Expr, ...], states: tuple[str, ...], parameters: tuple[str, ...]) -> tuple[str, ...]:
    """The parameters that are added to a state, as in z/(x + ε). Where one is zero, the state can be cancelled."""
    moving = set(symbols(states))
    sums = [total.args for equation in equations for total in equation.atoms(se.Add) if len(total.args) == 2]
    added = {str(summand) for pair in sums if not moving.isdisjoint(pair) for summand in pair if summand.is_Symbol}
    return tuple(name for name in parameters if name in added)


def _accurate_near_zero(small: set[Expr], zeros: set[Expr]) -> Callable[[Expr], Expr]:
    """A function that rewrites the sums in which a tiny state would be lost: x + 0 and c - c exp(g)."""

    def rule(node: Expr) -> Expr:
        if not node.is_Add or len(node.args) != 2 or small.isdisjoint(node.free_symbols):
            return node
        for first, second in (node.args, node.args[::-1]):
            if first in zeros:
                return second
            ratio = -second / first
            if ratio.is_Pow and ratio.args[0] == se.E and small.isdisjoint(first.free_symbols):
                return -first * se.tanh(ratio.args[1] / 2) * (1 + ratio)
        return node

    return rewriter(rule)


def _has_stairs(flow: Switched) -> bool:
    return any(value.atoms(se.floor, se.ceiling) for value in (*flow.equations, *flow.surfaces))


def _with_stairs(flow: Switched, moving: set[Expr]) -> tuple[Switched, range]:
    """The flow with a side in place of each floor that changes along a run, and the range of these new surfaces."""
    levels: dict[Expr, Expr] = {}
    moving = moving | set(flow.sides)

    def lower(node: Expr) -> Expr:
        if not isinstance(node, se.floor | se.ceiling) or moving.isdisjoint(node.free_symbols):
            return node
        sign = 1 if isinstance(node, se.floor) else -1
        argument = sign * node.args[0]
        moving.add(levels.setdefault(argument, se.Symbol(f"%level{len(levels)}")))
        return sign * levels[argument]

    if not _has_stairs(flow):
        return flow, range(0)
    rewrite = rewriter(lower)
    equations, surfaces = tuple(map(rewrite, flow.equations)), tuple(map(rewrite, flow.surfaces))
    stairs = range(len(surfaces), len(surfaces) + len(levels))
    return Switched(equations, (*surfaces, *levels), (*flow.sides, *levels.values()), flow.resets), stairs


def _sliding(flow: Switched, index: int, states: Sequence[Expr], first_exit: int) -> Switched:
    """The mixture of the two sides' fields that keeps to a surface, with two new surfaces for where one lets go."""
    side, fields = flow.sides[index], Filippov.at(flow, index, states)
    weight = fields.weight()
    surfaces = [se.Integer(1) if k == index else other for k, other in enumerate(flow.surfaces)]
    # Whether another surface lets go depends on this mixture too.
    for k in range(first_exit, len(surfaces)):
        high, low = (surfaces[k].subs({side: value}) for value in (1, 0))
        surfaces[k] = low + weight * (high - low)
    exits = symbols([f"%above{index}", f"%below{index}"])
    return Switched(fields.mixture(weight), (*surfaces, -fields.rise_above, fields.rise_below), (*flow.sides, *exits))
