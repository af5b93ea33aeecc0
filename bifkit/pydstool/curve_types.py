"""PyCont's types of curve, calling the Generator's functions directly.

PyCont's own calls translate every name each time, which takes most of a run, and given a map's Jacobian they recurse
without end.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bifkit.arrays import Array
from bifkit.pydstool.compat import PyDSTool

FLOW_CURVES = {"equilibrium": "EP-C", "fold": "LP-C", "hopf": "H-C2"}
MAP_CURVES = {"equilibrium": "FP-C", "fold": "FD-C", "period_doubling": "FL-C", "torus": "NS-C"}
_DIFFERENCE = 1e-6  # as in PyCont


class _Direct:
    gensys: Any
    parsdict: dict[str, float]
    freepars: list[str]
    varsdim: int

    @cached_property
    def _parameters(self) -> tuple[list[float], list[int]]:
        names = sorted(self.parsdict)
        return [self.parsdict[name] for name in names], [names.index(name) for name in self.freepars]

    def _call(self, function: str, point: Array) -> Array:
        (parameters, slots), values = self._parameters, point.tolist()
        for slot, value in zip(slots, values[self.varsdim :], strict=False):
            parameters[slot] = value
        return getattr(self.gensys, function)(0, values, parameters)

    def _system(self, point: Array) -> Array:
        return self._call(self.gensys.funcspec.spec[1], point)

    def _systemjac(self, point: Array, columns: Sequence[int] | None = None) -> Array:
        size = self.varsdim
        columns = range(len(point)) if columns is None else columns
        slopes = np.zeros((size, len(point)))
        if columns[0] < size:
            slopes[:, :size] = self._call(self.gensys.funcspec.auxfns["Jacobian"][1], point)
        for column in range(max(size, columns[0]), min(size + len(self.freepars), columns[-1] + 1)):
            shift = np.zeros(len(point))
            shift[column] = _DIFFERENCE
            slopes[:, column] = (self._system(point + shift) - self._system(point - shift)) / (2 * _DIFFERENCE)
        return slopes[:, columns[0] : columns[-1] + 1]


class Family(PyDSTool.ContClass):
    curve_list: Any = {  # noqa: RUF012
        code: type(curve.__name__, (_Direct, curve), {}) for code, curve in PyDSTool.ContClass.curve_list.items()
    }
