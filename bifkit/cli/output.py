"""Where a command's result goes, and how it shows its progress."""

from __future__ import annotations

import json
import re
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifkit.cli.options import number
from bifkit.errors import SettingError
from bifkit.plot import plot
from bifkit.results.files import FIGURE_SUFFIXES, RESULT_SUFFIXES, writable

if TYPE_CHECKING:
    from bifkit.results.base import Result


def add_outputs(parser: ArgumentParser, *, figure: bool = True) -> None:
    """--plot, --save and --json, for `deliver`. A file that cannot be written is refused before any work is done."""
    parser.set_defaults(plot=None, width=None)
    if figure:
        add_plot(parser)
    results = partial(writable, suffixes=RESULT_SUFFIXES)
    parser.add_argument("--save", type=results, metavar="FILE", help="save the result (.json or .csv)")
    add_json(parser)


def add_plot(parser: ArgumentParser, *, required: bool = False) -> None:
    """--plot alone."""
    figures = partial(writable, suffixes=FIGURE_SUFFIXES)
    parser.add_argument("--plot", type=figures, required=required, metavar="FILE", help="draw it (.pdf, .svg or .png)")
    parser.add_argument("--width", type=_width, metavar="INCHES", help="the figure's width; a journal's column is 3.4")


def _width(text: str) -> float:
    from bifkit.plot.style import checked_width

    return checked_width(number(text, "--width"))


def add_names(parser: ArgumentParser) -> None:
    """--name, which `read_axes` reads."""
    parser.add_argument(
        "--name",
        action="append",
        metavar="WHAT:TEXT",
        help="your name, which may hold $TeX$, for a label, a kind of curve or point, or what lies at a value V or V,V",
    )


def add_map_options(parser: ArgumentParser) -> None:
    """--keys, --hatch and --portraits, which `read_axes` reads."""
    parser.add_argument("--keys", choices=("letters", "numerals"), help="put a short key in every region of a map")
    parser.add_argument("--hatch", action="store_true", help="hatch the regions of a map")
    parser.add_argument("--portraits", action="store_true", help="add a small phase portrait for each region of a map")


def add_axes(parser: ArgumentParser) -> None:
    """--x, --y, --log-x and --log-y, which `read_axes` reads."""
    parser.add_argument("--x", metavar="FORMULA", help="the figure's x axis, as an expression of the parameters")
    parser.add_argument(
        "--y",
        metavar="NAME",
        help="its y axis: a state, an auxiliary quantity or 'period'; with two parameters, an expression of them",
    )
    parser.add_argument("--log-x", action="store_true", help="make the x axis logarithmic")
    parser.add_argument("--log-y", action="store_true", help="make the y axis logarithmic")


def read_axes(arguments: Namespace) -> dict[str, Any]:
    """The options for the figure that were given, as `plot` takes them."""
    names = "x", "y", "log_x", "log_y", "name", "keys", "hatch", "portraits"
    axes = {name: getattr(arguments, name) for name in names if getattr(arguments, name, None)}
    if axes and not arguments.plot:
        raise SettingError(f"--{next(iter(axes)).replace('_', '-')} is for a figure; add --plot FILE")
    if "name" in axes:
        axes["names"] = dict(map(_name, axes.pop("name")))
    return axes


def _name(item: str) -> tuple[Any, str]:
    what, colon, words = item.partition(":")
    if not (colon and what.strip()):
        raise SettingError(f"--name {item}: write WHAT:TEXT, as in 'cycle:boom and bust' or '0.2,1.5:poverty trap'")
    if re.fullmatch(r"[-+.\d ][-+.\deE/ ]*(,[-+.\deE/ ]+)?", what):
        return tuple(number(value, f"--name {item}") for value in what.split(",")), words
    return what.strip(), words


def add_json(parser: ArgumentParser) -> None:
    """--json alone."""
    parser.add_argument("--json", action="store_true", help="print one JSON document instead of tables")


def deliver(result: Result, arguments: Namespace, text: Callable[[], str] | None = None, **figure_options: Any) -> None:
    """Save the result, print it or its `text`, and draw it. Each is tried even if another fails, so no work is lost."""
    from bifkit.results.saving import save

    with ExitStack() as steps:  # They run from last to first.
        if arguments.plot:
            steps.callback(write_figure, result, arguments.plot, arguments.width, **figure_options)
        steps.callback(
            lambda: print_json(result.to_dict()) if arguments.json else print(text() if text else result, flush=True)
        )
        if arguments.save:
            steps.callback(save, result, arguments.save)


def print_json(document: dict[str, Any]) -> None:
    """Print one strict JSON document."""
    print(json.dumps(document, allow_nan=False), flush=True)


def write_figure(result: Result, path: Path, width: float | None = None, **options: Any) -> None:
    """Draw the result to a file. Options that are None or False were not given, and are not passed on."""
    from bifkit.plot.style import new_axes, save_figure

    given = {name: value for name, value in options.items() if value is not None and value is not False}
    save_figure(plot(result, new_axes(pyplot=False, width=width), **given).figure, path)


@contextmanager
def progress() -> Iterator[Callable[[str, float | None], None] | None]:
    """A `progress` callback that shows a bar on standard error, or None if that is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TimeElapsedColumn(), BarColumn(bar_width=24), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)

        def show(message: str, done: float | None) -> None:
            bar.update(task, description=message, completed=done, total=None if done is None else 1.0)

        yield show
