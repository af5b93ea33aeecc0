"""What the drivers share: a grid of lettered panels, colours, derived formulas, and the wording for what is new."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from string import ascii_lowercase
from typing import TYPE_CHECKING, Any

import bifkit as bk

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

NOT_REPORTED = "not reported"

# Okabe and Ito's colours, as in `bifkit.plot`.
BLUE, VERMILION, GREEN, PURPLE, ORANGE = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"


def derived(system: bk.System, vary: Mapping[str, tuple[float, float]], hold: Iterable[str] = ()) -> dict[str, str]:
    """The formula that `bk.derive` gives for each kind of point, as an equation with what it assumes."""
    (name,) = vary
    return {
        each.kind: f"{name} = {each.formula}" + f", for {each.assumptions}" * bool(each.assumptions)
        for each in bk.derive(system, vary, hold=hold).formulas
        if each.formula is not None
    }


def panels(figure: Figure, rows: int, columns: int, *, height: float = 3.0, skip: int | None = None) -> list[Axes]:
    """Size the figure and fill it with axes, row by row, leaving the place `skip` empty. Several get letters."""
    figure.set_size_inches(min(1.5 + 3.7 * columns, 11), 0.4 + height * rows)
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    if skip is not None:
        axes.pop(skip).remove()
    for ax, letter in zip(axes, ascii_lowercase if len(axes) > 1 else "", strict=False):
        ax.set_title(letter, loc="left", fontweight="bold")
    return axes


def shared_legend(figure: Figure, columns: int = 4) -> None:
    """One legend below the figure, in place of those of its panels."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        if legend := ax.get_legend():
            words = [text.get_text().replace("\n", " ") for text in legend.texts]
            entries |= dict(zip(words, legend.legend_handles, strict=True))
            legend.remove()
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    style: dict[str, Any] = {"loc": "outside lower center", "ncols": columns, "frameon": False, "fontsize": "small"}
    figure.legend(list(entries.values()), list(entries), **style)
