"""An axis that shows a varied parameter, or an expression of the parameters such as "c/r"."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import symengine as se
from numpy.typing import ArrayLike

from bifkit.arrays import Array
from bifkit.errors import ModelError, SettingError
from bifkit.model.language.parser import parse_expression
from bifkit.plot.labels import formula, label
from bifkit.results.record import ModelRecord


class Coordinate:
    """The value of `expression`, or without one of the `index`-th parameter in `ranges`.

    Call it with the values of the varied parameters, as numbers or arrays. The others keep the model's values.
    """

    def __init__(
        self, model: ModelRecord, ranges: Mapping[str, tuple[float, float]], expression: str | None, index: int
    ) -> None:
        self._ranges = ranges
        self._text = list(ranges)[index] if expression is None else expression
        self._function = None
        if self._text in ranges:
            self.label = label(self._text, model.labels)
            return
        varied = {name: se.Symbol(name) for name in ranges}
        try:
            fixed = {name: se.RealDouble(value) for name, value in model.parameters.items()}
            parsed = parse_expression(self._text, fixed | varied)
        except ModelError as error:
            raise SettingError(f"the axis '{self._text}' must be an expression of the parameters: {error}") from error
        if not parsed.free_symbols or not parsed.free_symbols <= set(varied.values()):
            raise SettingError(f"the axis '{self._text}' must depend on {' or '.join(ranges)}, and on parameters only")
        self._function = se.Lambdify(list(varied.values()), [parsed], backend="llvm")
        self.label = formula(self._text, model.labels)

    def __call__(self, values: Mapping[str, ArrayLike]) -> Array:
        if self._function is None:
            return np.asarray(values[self._text], dtype=float)
        inputs = np.stack(np.broadcast_arrays(*(values[name] for name in self._ranges)), axis=-1).astype(float)
        return np.reshape(self._function(inputs), inputs.shape[:-1])

    def limits(self, log: bool = False) -> tuple[float | None, float]:
        """The least and greatest value over the ranges. The least is None where a logarithmic axis cannot show it."""
        grid = np.meshgrid(*(np.linspace(*bounds, 41) for bounds in self._ranges.values()))
        values = self(dict(zip(self._ranges, grid, strict=True)))
        values = values[np.isfinite(values)]
        if not (values > 0 if log else values).any():
            raise SettingError(f"the axis '{self._text}' has no {'positive ' * log}values to show")
        return None if log and values.min() <= 0 else float(values.min()), float(values.max())


def is_logarithmic(
    asked: bool | None, expression: str | None, index: int, names: Sequence[str], logarithmic: Collection[str]
) -> bool:
    """Unless the user has `asked` otherwise, an axis is logarithmic if the range of the parameter that it shows is."""
    shown = names[index] if expression is None and index < len(names) else expression
    return shown in logarithmic if asked is None else asked


def places(ranges: Mapping[str, tuple[float, float]], logarithmic: Collection[str], values: Mapping[str, Any]) -> Array:
    """Values of the parameters as parts of their ranges, with a row for each point."""
    columns = []
    for name, ends in ranges.items():
        scaled = np.log if name in logarithmic else np.asarray
        with np.errstate(all="ignore"):
            columns.append((scaled(values[name]) - scaled(ends[0])) / np.ptp(scaled(ends)))
    return np.column_stack(columns)
