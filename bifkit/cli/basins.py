"""`bifkit basins`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import bifkit as bk
from bifkit.cli import executors, options, output


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="STATE=LO:HI",
        help="a state and the range of its initial values; give one or two",
    )
    parser.add_argument("--grid", type=int, default=41, metavar="N", help="values of each state (default 41)")
    parser.add_argument("--steps", type=int, metavar="N", help="the most steps of one run (default 20000)")
    executors.add_executor(parser)
    output.add_outputs(parser)
    parser.epilog = "'bifkit windows' maps interventions in the same way, and 'bifkit threshold' finds one boundary."


def run(arguments: Namespace) -> int:
    system = options.read_model(arguments)
    ranges = {}
    for item in arguments.vary:
        given, _, bounds = item.partition("=")
        ranges[system.state_name(given.strip())] = options.interval(bounds, f"--vary {item}")
    if len(ranges) not in (1, 2) or len(ranges) < len(arguments.vary):
        example = " ".join(f"--vary {state}=LO:HI" for state in system.states[:2])
        raise bk.SettingError(f"name one or two different states and their ranges, as in {example}")
    steps = {} if arguments.steps is None else {"steps": arguments.steps}
    with executors.read_executor(arguments) as executor, output.progress() as progress:
        result = bk.basins(system, ranges, grid=arguments.grid, executor=executor, progress=progress, **steps)
    output.deliver(result, arguments)
    return 0
