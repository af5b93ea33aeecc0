"""The second and third derivatives of a system's equations along a direction."""

from __future__ import annotations

from functools import lru_cache

import symengine as se

from bifkit.model.language.expressions import derivative, symbols
from bifkit.model.machine_code.field import Compiled, Field


@lru_cache(maxsize=64)
def directional_derivatives(field: Field) -> Compiled:
    """[B(v, v), C(v, v, v)] as a function of the field's inputs followed by the direction v."""
    directions, distance = symbols(f"%v{index}" for index in range(field.states)), se.Symbol("%distance")
    # Along the line x + s v there is one variable, which keeps the expressions far smaller than sums of partials.
    line = {x: x + distance * v for x, v in zip(field.inputs, directions, strict=False)}
    second = [derivative(derivative(f.xreplace(line), distance), distance) for f in field.smooth.equations]
    third = [derivative(f, distance) for f in second]
    return Compiled([*field.inputs, *directions], [f.xreplace({distance: se.Integer(0)}) for f in (*second, *third)])
