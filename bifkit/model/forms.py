"""The second and third derivatives of a system's equations along a direction."""

from __future__ import annotations

from functools import lru_cache

import symengine as se

from bifkit.model.compiled import Compiled, Field
from bifkit.model.expressions import derivative, symbols
from bifkit.model.system import Expr


@lru_cache(maxsize=64)
def directional_derivatives(field: Field) -> Compiled:
    """[B(v, v), C(v, v, v)] as a function of the field's inputs followed by the direction v."""
    directions = symbols(f"%v{index}" for index in range(field.states))
    along = dict(zip(field.inputs, directions, strict=False))

    def differentiated(expression: Expr) -> Expr:
        return se.Add(*(derivative(expression, x) * along[x] for x in expression.free_symbols & along.keys()))

    second = [differentiated(differentiated(equation)) for equation in field.smooth.equations]
    return Compiled([*field.inputs, *directions], [*second, *map(differentiated, second)])
