"""Fills for the regions of a map that stay distinct in grey: each has its own place on a ladder of lightness."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_rgb

_LUMA = np.array([0.299, 0.587, 0.114])  # the grey that printers make of red, green and blue (ITU-R BT.601)
# A step of 0.07 is plain in print, and black text is still clear on the darkest.
_LADDER = (0.96, 0.885, 0.81, 0.735, 0.66, 0.585, 0.51)
_MOST_CHROMA = 0.3  # the spread of red, green and blue, beyond which a fill would outshine the curves
_YELLOW, _BLUE, _GREEN, _RED, _GREY = "#e6b800", "#0072b2", "#009e73", "#d5401e", "#404040"
_VIOLET, _PINK, _ORANGE = "#6a3fb5", "#c2408f", "#d97a00"
# A label that maps often share keeps its hue and its rung from one to the next.
_USUAL = {
    "I": (_RED, 4),
    "II": (_ORANGE, 2),
    "III": (_BLUE, 1),
    "III*": (_BLUE, 3),
    "IV": (_GREEN, 0),
    "IV*": (_GREEN, 5),
    "IIIC": (_PINK, 6),
    "equilibrium": (_BLUE, 1),
    "fixed point": (_BLUE, 1),
    "cycle": (_YELLOW, 0),
    "equilibrium + cycle": (_GREEN, 2),
    "extinction": (_GREY, 3),
    "resource only": (_GREY, 3),
    "2 cycles": (_PINK, 5),
    "irregular": (_VIOLET, 4),
}
_HUES = (_GREEN, _ORANGE, _BLUE, _RED, _VIOLET, _YELLOW, _PINK)
_RUNGS = (0, 2, 4, 1, 3, 5, 6)  # in the order of use, so that a few fills are far apart
_HATCHES = ("////", "....", "\\\\\\\\", "xxxx", "----", "||||", "ooo", "++++")

#: The labels that have a fill of their own, and may be named whether a map has them or not.
COMMON_LABELS = (*_USUAL, "failed")


class Fill(NamedTuple):
    colour: Any
    hatch: str | None = None


def fills(labels: Sequence[str], hatched: bool) -> list[Fill]:
    """One for each label, which come by falling area and may repeat. A rung that is used again is hatched."""
    chosen: dict[int, tuple[str, int]] = {}
    for index, label in enumerate(labels):
        if label in _USUAL and _USUAL[label][1] not in [rung for _, rung in chosen.values()]:
            chosen[index] = _USUAL[label]
    for index in range(len(labels)):
        hues, rungs = ([pair[k] for pair in chosen.values()] for k in (0, 1))
        chosen.setdefault(index, (min(_HUES, key=hues.count), min(_RUNGS, key=rungs.count)))
    hatches, found = itertools.cycle(_HATCHES), []
    for index, label in enumerate(labels):
        hue, rung = chosen[index]
        repeats = hatched * index or any(chosen[earlier][1] == rung for earlier in range(index))
        found.append(
            Fill(
                (1.0, 1.0, 1.0) if label == "failed" else _tint(hue, _LADDER[rung]), next(hatches) if repeats else None
            )
        )
    return found


def _tint(hue: str, luma: float) -> tuple[float, ...]:
    """The hue, mixed with white or black until it has this grey."""
    colour = np.array(to_rgb(hue))
    own = colour @ _LUMA
    mixed = 1 - (1 - colour) * (1 - luma) / (1 - own) if luma > own else colour * luma / own
    return tuple((luma + (mixed - luma) * min(1.0, _MOST_CHROMA / (np.ptp(mixed) or 1.0))).tolist())
