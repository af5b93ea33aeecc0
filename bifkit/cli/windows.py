"""`bifkit windows`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import Any

import bifkit as bk
from bifkit.cli import executors, options, output

_ACTIONS = {"*": "scale", "+": "add"}


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--change",
        required=True,
        metavar="NAME*=LO:HI",
        help="a state or parameter, and the range of factors on it; += gives amounts to add, and = new values",
    )
    parser.add_argument("--times", required=True, metavar="LO:HI", help="the range of times at which to intervene")
    parser.add_argument("--grid", type=int, default=41, metavar="N", help="times, and sizes (default 41)")
    parser.add_argument("--steps", type=int, default=20_000, metavar="N", help="the most steps of one run after that")
    executors.add_executor(parser)
    output.add_outputs(parser)


def run(arguments: Namespace) -> int:
    system = options.read_model(arguments)
    left, equals, bounds = (part.strip() for part in arguments.change.partition("="))
    if not (left and equals) or left.endswith(("-", "/")):
        raise bk.SettingError(f"--change {arguments.change}: write NAME*=LO:HI, NAME+=LO:HI or NAME=LO:HI")
    sizes: dict[str, Any] = {_ACTIONS.get(left[-1], "set"): options.interval(bounds, f"--change {arguments.change}")}
    times = options.interval(arguments.times, f"--times {arguments.times}")
    with executors.read_executor(arguments) as executor, output.progress() as progress:
        result = bk.windows(
            system,
            left.rstrip("*+ "),
            times,
            **sizes,
            grid=arguments.grid,
            steps=arguments.steps,
            executor=executor,
            progress=progress,
        )
    output.deliver(result, arguments)
    return 0
