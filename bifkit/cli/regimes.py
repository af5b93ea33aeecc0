"""`bifkit regimes`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import bifkit as bk
from bifkit.cli import executors, options, output


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_vary(parser)
    parser.add_argument(
        "--by",
        choices=("attractors", "cases"),
        default="attractors",
        help="the attractors that coexist (default), or cases I to IV of a consumer-resource model",
    )
    parser.add_argument("--consumer", metavar="STATE", help="the state that consumes (default: the model's own)")
    parser.add_argument(
        "--populations",
        metavar="STATE,...",
        help="the states that cannot be negative and can die out, or 'none' (default: read from the equations)",
    )
    parser.add_argument(
        "--grid", type=int, default=41, metavar="N", help="values of each parameter in the table of labels (default 41)"
    )
    executors.add_executor(parser)
    output.add_outputs(parser)
    output.add_axes(parser)
    output.add_names(parser)
    output.add_map_options(parser)
    parser.add_argument(
        "--mark",
        action="append",
        default=[],
        metavar="[TEXT:]P=V,Q=V",
        help="mark a point of your own in the figure",
    )
    parser.epilog = "Without --vary, the model is classified at its own values of the parameters."


def run(arguments: Namespace) -> int:
    system, axes = options.read_model(arguments), output.read_axes(arguments)
    if arguments.mark and not arguments.plot:
        raise bk.SettingError("--mark is for a figure; add --plot FILE")
    populations = arguments.populations
    if populations is not None:
        populations = [] if populations == "none" else populations.replace(",", " ").split()
    if not arguments.vary:
        if arguments.plot:
            raise bk.SettingError("a figure needs two parameters and their ranges; name them with --vary P=LO:HI")
        output.deliver(
            bk.classify(system, arguments.by, consumer=arguments.consumer, populations=populations), arguments
        )
        return 0
    ranges = options.read_ranges(arguments, system, default=2)
    marks = []
    for item in arguments.mark:
        text, _, values = item.rpartition(":")
        given = options.assignments([values], "--mark")
        marks.append((text, {system.parameter_name(name): value for name, value in given.items()}))
    if arguments.plot and len(ranges) == 2:
        from bifkit.formats.record import record
        from bifkit.plot.regimes import check_options

        shown = {name: axes[name] for name in ("x", "y", "log_x", "log_y") if name in axes}
        check_options(record(system), {name: ends[:2] for name, ends in ranges.items()}, points=marks, **shown)
    with executors.read_executor(arguments) as executor, output.progress() as progress:
        result = bk.regimes(
            system,
            ranges,
            arguments.by,
            consumer=arguments.consumer,
            populations=populations,
            grid=arguments.grid,
            executor=executor,
            progress=progress,
        )
    output.deliver(result, arguments, points=marks, **axes)
    return 0
