"""`bifkit threshold`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import bifkit as bk
from bifkit.cli import executors, options, output


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--vary", action="append", required=True, metavar="NAME=LO:HI", help="a parameter, or a state's initial value"
    )
    parser.add_argument(
        "--outcome", metavar="CONDITION", help="whether this comes to hold (default: where the run ends)"
    )
    parser.add_argument("--time", metavar="T", help="the time by which the outcome must come to hold")
    parser.add_argument("--grid", type=int, default=17, metavar="N", help="values to scan first (default 17)")
    parser.add_argument("--tolerance", default="1e-6", help="the accuracy, as a share of the range (default 1e-6)")
    parser.add_argument("--steps", type=int, default=100_000, metavar="N", help="the most steps of one run")
    executors.add_executor(parser)
    output.add_outputs(parser, figure=False)


def run(arguments: Namespace) -> int:
    system = options.read_model(arguments)
    if len(arguments.vary) > 1:
        raise bk.SettingError("a threshold is found along one parameter or state")
    name, equals, bounds = arguments.vary[0].partition("=")
    if equals:
        ranges = {name.strip(): options.interval(bounds, f"--vary {arguments.vary[0]}")}
    else:
        ranges = options.read_ranges(arguments, system)
    with executors.read_executor(arguments) as executor, output.progress() as progress:
        result = bk.threshold(
            system,
            ranges,
            outcome=arguments.outcome,
            time=None if arguments.time is None else options.number(arguments.time, "--time"),
            grid=arguments.grid,
            tolerance=options.number(arguments.tolerance, "--tolerance"),
            steps=arguments.steps,
            executor=executor,
            progress=progress,
        )
    output.deliver(result, arguments)
    return 0
