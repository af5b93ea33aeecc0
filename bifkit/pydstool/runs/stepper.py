"""LSODA's steps through one smooth region."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.integrate import LSODA, Radau

from bifkit.arrays import TINY, Array
from bifkit.pydstool.runs.region import Region

_NO_END = 1e300  # The caller stops asking for steps, and interpolates within the last.
_STABILITY = 0.2  # a step times the fastest rate of decay, which accuracy alone would keep well below this
_FIRST_CHANGE = 1e4  # times its allowed error: what a state may change by in a first step, which is of first order


class Stepper:
    """Time is counted from `origin`, so that steps can be far shorter than the last digit of the time itself.

    The last step began at the time `begun` with the values `before`, and has the `length` and the `values` at its end.
    A `stiff` stepper uses Radau's method, which is slower, where LSODA fails to notice the stiffness.
    """

    def __init__(
        self,
        region: Region,
        origin: float,
        values: Array,
        relative: Array,
        absolute: Array,
        first: float,
        longest: float,
        stiff: bool,
    ) -> None:
        self._region, self.origin, self.relative, self.absolute = region, origin, relative, absolute
        pace = (abs(self._rates(0.0, values)) / (absolute + relative * abs(values))).max()
        self.length = max(min(first, _FIRST_CHANGE / pace if pace else first), TINY)
        self.begun, self.before, self.values = 0.0, values, values
        self.stiff, self._jacobians = stiff, 0
        self._solver = (Radau if stiff else LSODA)(
            self._rates, 0.0, values.copy(), _NO_END, first_step=self.length, max_step=longest,
            rtol=relative.max() if stiff else relative, atol=absolute,
            jac=lambda time, values: region.jacobian(origin + time, values),
        )  # fmt: skip

    @property
    def time(self) -> float:
        return self.origin + (self.begun + self.length)

    def step(self) -> bool:
        """Whether a step could be taken, to a point at which the equations have a value."""
        solver = self._solver
        solver.step()
        if solver.status != "running" or not solver.t > solver.t_old:
            return False
        self.begun, self.length, self.before, self.values = solver.t_old, solver.t - solver.t_old, self.values, solver.y
        vars(self).pop("_interpolant", None)
        return math.isfinite(solver.y.sum() + self._region.rates(self.time, solver.y).sum())

    def overlooks_stiffness(self) -> bool:
        """Whether stability has held the steps back since the last call, and yet they have all been explicit.

        LSODA tells stiffness from its error estimates, and cannot where these are no more than rounding.
        """
        explicit, self._jacobians = self._solver.njev == self._jacobians, self._solver.njev
        if self.stiff or not explicit:
            return False
        decay = -np.linalg.eigvals(self._region.jacobian(self.time, self.values)).real.min()
        return bool(decay * self.length > _STABILITY)

    def path(self, fractions: Array) -> tuple[Array, Array]:
        """The times, and a row of values for each, at these fractions of the last step."""
        times = self.begun + fractions * self.length
        return self.origin + times, self._interpolant(times).T

    def point(self, fraction: float) -> tuple[float, Array]:
        times, values = self.path(np.array([fraction]))
        return float(times[0]), values[0]

    @cached_property
    def _interpolant(self) -> Callable[[Array], Array]:
        return self._solver.dense_output()

    def _rates(self, time: float, values: Array) -> Array:
        # LSODA would accept a step with NaN in it, whereas a jump to zero makes it try a shorter one.
        rates = self._region.rates(self.origin + time, values)
        return rates if math.isfinite(rates.sum()) else np.zeros(len(values))
