"""Sliding and resets as further modes of a flow, which the sides of its surfaces select (`bifkit.modes`)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import symengine as se

from bifkit.coordinates import LogCoordinates
from bifkit.model.language.expressions import TIME, Expr, derivative
from bifkit.model.rewriting.logarithms import map_in_logarithms
from bifkit.model.rewriting.switches import Switched, SwitchedReset, switched
from bifkit.modes import ESCAPING, FIRST_RESET, SLIDING

_HALF = se.Rational(1, 2)


class Sliding(NamedTuple):
    """The `surfaces` along which a flow may slide, and the `rate` κ at which a state beside one is drawn onto it."""

    surfaces: tuple[int, ...] = ()
    rate: float = 1.0


class Filippov(NamedTuple):
    """The fields f₀ and f₁ on the two sides of a surface g = 0, and the rates σ₀ and σ₁ of g along them.

    Filippov, Differential Equations with Discontinuous Righthand Sides, section 4.
    """

    below: list[Expr]
    above: list[Expr]
    rise_below: Expr
    rise_above: Expr

    @classmethod
    def at(cls, flow: Switched, index: int, states: Sequence[Expr]) -> Filippov:
        surface, side = flow.surfaces[index], flow.sides[index]
        below, above = ([equation.subs({side: value}) for equation in flow.equations] for value in (0, 1))
        gradient = [derivative(surface, state) for state in states]
        rises = (
            se.Add(derivative(surface, TIME), *(slope * rate for slope, rate in zip(gradient, rates, strict=True)))
            for rates in (below, above)
        )
        return cls(below, above, *rises)

    def weight(self, rise: Expr = se.S.Zero) -> Expr:
        """The λ for which g has this rate along f₀ + λ (f₁ - f₀)."""
        return (self.rise_below - rise) / (self.rise_below - self.rise_above)

    def mixture(self, weight: Expr) -> tuple[Expr, ...]:
        return tuple(low + weight * (high - low) for low, high in zip(self.below, self.above, strict=True))


def with_sliding(flow: Switched, states: Sequence[Expr], sliding: Sliding) -> Switched:
    """The flow with Filippov's field on each of these surfaces, while its side is SLIDING or ESCAPING.

    That field is tangent to every level of g, so none of its equilibria is isolated. It is therefore made to give
    g' = -κ g, or +κ g where it escapes (Baumgarte 1972), which changes nothing on the surface itself.

    Each surface gets two more, its exits to the sides 0 and 1. They are positive for as long as the mode lasts, and are
    1 in any other mode.
    """
    equations, exits, names = list(flow.equations), [], []
    for index in sliding.surfaces:
        side, fields = flow.sides[index], Filippov.at(flow, index, states)
        sign, slides = (2 * side - int(SLIDING + ESCAPING)), side < -_HALF
        mixed = fields.mixture(fields.weight(-sign * sliding.rate * flow.surfaces[index]))
        for k, rate in enumerate(mixed):
            if fields.below[k] != fields.above[k]:
                equations[k] = se.Piecewise((rate, slides), (equations[k], True))
        exits += [se.Piecewise((sign * rise, slides), (1, True)) for rise in (fields.rise_below, -fields.rise_above)]
        names += [se.Symbol(f"%exit{index}to{target}") for target in (0, 1)]
    return replace(flow, equations=tuple(equations), surfaces=(*flow.surfaces, *exits), sides=(*flow.sides, *names))


def with_resets(
    flow: Switched, resets: tuple[SwitchedReset, ...], states: Sequence[Expr], coordinates: LogCoordinates
) -> Switched:
    """The flow, which is already in these coordinates, with the images of the resets as modes."""
    equations = flow.equations
    for number, reset in enumerate(resets):
        fires = flow.sides[reset.surface] > int(FIRST_RESET) + number - _HALF
        image = _in_coordinates(reset.image, states, coordinates)
        equations = tuple(se.Piecewise((new, fires), (old, True)) for new, old in zip(image, equations, strict=True))
    return replace(flow, equations=equations, resets=resets)


def _in_coordinates(image: tuple[Expr, ...], states: Sequence[Expr], coordinates: LogCoordinates) -> list[Expr]:
    """A value that has no logarithm is NaN."""
    flips = {states[index]: -states[index] for index in coordinates.negative}
    image = tuple((-1 if state in flips else 1) * x.xreplace(flips) for state, x in zip(states, image, strict=True))
    values = []
    for value in map_in_logarithms(image, states, coordinates.logarithmic):
        unreal = value.has(se.zoo) or value.has(se.nan) or any(not n.is_real for n in value.atoms(se.Number))
        # Without states, `switched` makes no surfaces, and only writes each max as a choice that has a derivative.
        values.append(se.Float(float("nan")) if unreal else switched((value,), ()).equations[0])
    return values
