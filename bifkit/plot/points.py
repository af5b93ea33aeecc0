"""Bifurcation points: a marker for each kind, and its name."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from bifkit.plot.labels import text
from bifkit.plot.names import Names
from bifkit.plot.placement import add_labels
from bifkit.plot.style import BLACK, BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION, YELLOW, is_narrow
from bifkit.results.branch import Point
from bifkit.results.words import in_words

# Kinds that can share a figure differ in shape or in darkness, so that colour is never needed.
_MARKERS = {
    "fold": ("o", BLACK),
    "branch_point": ("s", "white"),
    "hopf": ("D", VERMILION),
    "cycle_fold": ("o", "white"),
    "cycle_branch_point": ("s", BLACK),
    "period_doubling": ("v", ORANGE),
    "torus": ("p", PURPLE),
    "homoclinic": ("*", YELLOW),
    "grazing": ("^", GREEN),
    "border_collision": ("X", SKY),
    "cusp": ("^", BLACK),
    "bogdanov_takens": ("s", YELLOW),
    "bautin": ("D", "white"),
    "zero_hopf": ("P", GREEN),
    "double_hopf": ("h", VERMILION),
    "cycle_cusp": ("^", "white"),
    "generalized_doubling": ("v", "white"),
    "chenciner": ("p", "white"),
    "resonance_1_1": ("o", PURPLE),
    "resonance_1_2": ("d", ORANGE),
    "resonance_1_3": ("<", SKY),
    "resonance_1_4": (">", BLUE),
    "fold_flip": ("X", BLACK),
    "fold_torus": ("P", "white"),
    "flip_torus": ("X", "white"),
    "double_torus": ("h", "white"),
}
_MOST_LABELS, _MOST_WHEN_NARROW = 14, 5


def mark_points(
    ax: Axes,
    places: Sequence[tuple[Point, float, ArrayLike]],
    *,
    labels: bool | None = None,
    discrete: bool = False,
    names: Names | None = None,
    named: Sequence[tuple[Point, str]] = (),
) -> list[Line2D]:
    """Mark each (point, x, ys), and name it at its highest y. By default, names are written if there is room.

    `named` has the user's names for single points. Returns legend entries for the markers, if the points are not named.
    """
    entries = {}
    names = names or Names(None)
    written: list[tuple[str, float, float]] = []
    own: list[tuple[str, float, float]] = []
    for point, x, ys in places:
        heights = np.unique(ys)
        heights = heights[np.isfinite(heights)]
        if not len(heights) or not np.isfinite(x):
            continue
        shape, colour = _MARKERS.get(point.kind, ("o", SKY))
        kind = names.of(in_words(point.kind, discrete=discrete), point.kind)
        # White markers are larger and lie beneath, so that two points at one place both show.
        size = {"*": 9.5, "D": 4.8, "s": 5.2, "^": 5.2, "v": 5.2}.get(shape, 5.6) * (1.2 if colour == "white" else 1)
        layer = 4.9 if colour == "white" else 5
        look: dict[str, Any] = {"markersize": size, "mfc": colour, "mec": BLACK, "mew": 0.7}
        ax.plot([x] * len(heights), heights, shape, zorder=layer, gid=f"{point.kind}-{len(written)}", **look)
        entries[kind] = Line2D([], [], marker=shape, linestyle="none", label=kind, **look)
        form = point.form if point.kind in ("branch_point", "homoclinic", "grazing", "border_collision") else None
        name = next((name for other, name in named if other is point), None) or names.own(form, point.kind)
        written.append((name or (text(form) if form else kind.removesuffix(" resonance")), x, heights[-1]))
        own += written[-1:] if name else []
    if labels or (labels is None and len(written) <= (_MOST_WHEN_NARROW if is_narrow(ax) else _MOST_LABELS)):
        add_labels(ax, written)
        return []
    add_labels(ax, own)
    return [entry for kind, entry in entries.items() if not any(kind == name for name, _, _ in own)]
