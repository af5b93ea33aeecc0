"""Windows of opportunity: the end of the run for each time and size of an intervention."""

from __future__ import annotations

from matplotlib.axes import Axes

from bifkit.plot.basins import caption, paint
from bifkit.plot.labels import label
from bifkit.plot.style import add_legend, finish
from bifkit.results.windows import Windows

_WORDS = {"scale": "factor on", "add": "amount added to", "set": "new value of"}


def draw(result: Windows, ax: Axes, *, log_x: bool = False, log_y: bool = False, legend: bool = True) -> None:
    _, action = result.axes
    size = f"{_WORDS.get(action, 'change of')} {label(result.target, result.model.labels)}"
    finish(ax, "time of the intervention", size, log_x=log_x, log_y=log_y)
    captions = [caption(fate, result.attractors) for fate in result.attractors]
    captions[result.baseline] += ", as if left alone"
    entries = paint(result, ax, captions)
    if legend:
        add_legend(ax, entries, columns=2)
