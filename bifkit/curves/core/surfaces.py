"""What a flow can do on each of its surfaces, as trials at random points of them show."""

from collections.abc import Iterator

import numpy as np

from bifkit.arrays import TINY, Array
from bifkit.curves.core import tolerances as tol
from bifkit.kernels.field import choose_sides
from bifkit.model.machine_code.field import Field
from bifkit.modes import EITHER_SIDE, FIRST_RESET

_PROJECTIONS = 12  # of Newton's steps onto a surface
_ON_IT = 1e-12  # of a surface's terms: what rounding leaves of its value
_AHEAD = 1e-4  # of the states' sizes: a move that shows where a run heads


class SurfaceTrials:
    """`starts` are rows of the field's inputs, with states of about these `sizes`."""

    def __init__(self, field: Field, starts: Array, sizes: Array) -> None:
        self.field, self.starts, self.sizes, self.n = field, starts, sizes, field.states

    def can_slide(self, surface: int) -> bool:
        """Whether the flow's component across the surface jumps there."""
        for inputs, gradient in self._points_on(surface):
            below, above = (self._rates(inputs, surface, side) for side in (0.0, 1.0))
            if abs(gradient @ (above - below)) > tol.NEGLIGIBLE * abs(gradient) @ (abs(above) + abs(below)):
                return True
        return False

    def is_barrier(self, reset: int) -> bool:
        """Whether a reset sends every run that reaches its surface back, so that none gets beyond it."""
        surface, side = self.field.resets[reset].tolist()
        returns: tuple[list[bool], list[bool]] = [], []  # of the points from which runs leave, and at which they arrive
        for inputs, gradient in () if side == EITHER_SIDE else self._points_on(surface):
            arrives = bool(gradient @ self._rates(inputs, surface, 1.0 - side) > 0) == side
            inputs[: self.n] = self._rates(inputs, surface, FIRST_RESET + reset)
            rates = self._evaluate(inputs)[0][: self.n]
            inputs[: self.n] += _AHEAD * rates / (abs(rates / self.sizes).max() + TINY)
            returns[arrives].append((self._evaluate(inputs)[0][self.n + surface] > 0) != side)
        return all(returns[True] or returns[False] or [False])

    def _points_on(self, surface: int) -> Iterator[tuple[Array, Array]]:
        """The inputs there, and the surface's gradient."""
        for inputs in self.starts.copy():
            for _ in range(_PROJECTIONS):
                values, jacobian = self._evaluate(inputs)
                height, gradient = values[self.n + surface], jacobian[self.n + surface, : self.n]
                if abs(height) < _ON_IT * abs(gradient) @ (abs(inputs[: self.n]) + self.sizes):
                    yield inputs, gradient
                    break
                inputs[: self.n] -= height * gradient * self.sizes**2 / (gradient**2 @ self.sizes**2 + TINY)

    def _evaluate(self, inputs: Array) -> tuple[Array, Array]:
        choose_sides(self.field.layout, inputs, np.empty(self.field.function.outputs))
        return self.field.evaluate(inputs)

    def _rates(self, inputs: Array, surface: int, side: float) -> Array:
        chosen = inputs.copy()
        chosen[self.n + surface] = side
        return self.field.function(chosen)[: self.n]
