"""Tables as text and as HTML, and numbers with the digits that they deserve."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Table:
    """Rows under a header. Numbers are shown with six digits, and a column without any entry is left out."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    title: str = ""

    def __str__(self) -> str:
        lines = self._cells()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        text = ["  " + "  ".join(map(str.ljust, line, widths)) for line in lines]
        return "\n".join(line.rstrip() for line in ([self.title] if self.title else []) + text)

    def _repr_html_(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            inner = "".join(f'<{tag} style="text-align:left">{html.escape(text)}</{tag}>' for text in cells)
            return f"<tr>{inner}</tr>"

        header, *rows = self._cells()
        caption = f'<caption style="text-align:left">{html.escape(self.title)}</caption>' if self.title else ""
        body = "".join(row(cells, "td") for cells in rows)
        return f"<table>{caption}<thead>{row(header, 'th')}</thead><tbody>{body}</tbody></table>"

    def _cells(self) -> list[list[str]]:
        lines = [[printable(cell(value)) for value in row] for row in (self.header, *self.rows)]
        filled = [i for i in range(len(self.header)) if not self.rows or any(line[i] for line in lines[1:])]
        return [[line[i] for i in filled] for line in lines]


def printable(text: str) -> str:
    """The text on one line, without control characters that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def cell(value: object) -> str:
    """A value as a table shows it. None and NaN are blank, and a mapping reads `a = 1, b = 2`."""
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value + 0.0:.6g}"
    if isinstance(value, complex):
        return f"{value.real + 0.0:.6g}{value.imag:+.6g}i" if value.imag else cell(value.real)
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {cell(item)}" for name, item in value.items())
    return str(value)


def supported(value: float, error: float, *, most: int = 12) -> str:
    """The value with at most `most` digits, the last of which is off by no more than one for the given error."""
    if not math.isfinite(value) or not math.isfinite(error):
        return f"{value:.3g}"
    if abs(value) <= error or value == 0:
        return "0"
    digits = most
    if error > 0:
        last = math.ceil(math.log10(2 * error))
        leading = math.floor(math.log10(abs(round(value, -last) or value)))
        digits = min(max(leading - last + 1, 1), most)
    return f"{value:#.{digits}g}".replace(".e", "e").removesuffix(".")


def spectrum(values: np.ndarray, multipliers: bool, *, most: int = 4) -> str:
    """The eigenvalues or multipliers that matter most for stability, with each complex pair written once."""
    upper = [complex(value) for value in values if not np.isnan(value) and value.imag >= 0]
    upper.sort(key=lambda value: -abs(value) if multipliers else -value.real)
    texts = [f"{value.real + 0.0:.4g}" + (f" ± {value.imag:.4g}i" if value.imag else "") for value in upper]
    return ", ".join(texts[:most] + ["..."] * (len(texts) > most)).replace("inf", "∞")
