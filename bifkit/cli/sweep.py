"""`bifkit sweep`."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, BooleanOptionalAction, Namespace

import bifkit as bk
from bifkit.cli import executors, options, output
from bifkit.cli.measure import add_measure


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_vary(parser)
    add_measure(parser)
    parser.add_argument("--grid", type=int, default=41, metavar="N", help="values of each parameter (default 41)")
    parser.add_argument(
        "--curves", action=BooleanOptionalAction, help="trace the bifurcations too (default: with --plot or --save)"
    )
    executors.add_executor(parser)
    output.add_outputs(parser)
    output.add_axes(parser)
    parser.epilog = "With --save FILE.json, the same command resumes an interrupted sweep."


def run(arguments: Namespace) -> int:
    system = options.read_model(arguments)
    ranges, axes = options.read_ranges(arguments, system), output.read_axes(arguments)
    if arguments.y and len(ranges) == 1:
        raise bk.SettingError("the y axis of a sweep over one parameter is its measure; choose its state with --state")
    curves = bool(arguments.plot or arguments.save) if arguments.curves is None else arguments.curves
    kept = None
    if arguments.save and arguments.save.suffix.lower() == ".json":
        kept, arguments.save = arguments.save, None
    try:
        with executors.read_executor(arguments) as executor, output.progress() as progress:
            result = bk.sweep(
                system,
                ranges,
                arguments.measure,
                state=arguments.state,
                grid=arguments.grid,
                curves=curves,
                save=kept,
                executor=executor,
                progress=progress,
            )
    except KeyboardInterrupt:
        if kept and kept.exists():
            print(f"bifkit: '{kept}' holds the finished cells; the same command resumes from there", file=sys.stderr)
        raise
    output.deliver(result, arguments, **axes)
    return 0
