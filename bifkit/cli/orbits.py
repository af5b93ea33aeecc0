"""`bifkit orbits`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import bifkit as bk
from bifkit.cli import executors, options, output


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_vary(parser)
    parser.add_argument("--state", metavar="NAME", help="the state to show, or 'interval' for the time between resets")
    parser.add_argument("--grid", type=int, default=400, metavar="N", help="values of the parameter (default 400)")
    parser.add_argument("--points", type=int, default=200, metavar="N", help="points of a run that does not settle")
    parser.add_argument("--steps", type=int, default=10_000, metavar="N", help="the most steps of one run")
    executors.add_executor(parser)
    output.add_outputs(parser)
    parser.add_argument("--log-x", action="store_true", help="make the x axis logarithmic")
    parser.add_argument("--log-y", action="store_true", help="make the y axis logarithmic")
    parser.set_defaults(x=None, y=None)


def run(arguments: Namespace) -> int:
    system = options.read_model(arguments)
    ranges, axes = options.read_ranges(arguments, system), output.read_axes(arguments)
    with executors.read_executor(arguments) as executor, output.progress() as progress:
        result = bk.orbit_diagram(
            system,
            ranges,
            arguments.state,
            grid=arguments.grid,
            points=arguments.points,
            steps=arguments.steps,
            executor=executor,
            progress=progress,
        )
    output.deliver(result, arguments, **axes)
    return 0
