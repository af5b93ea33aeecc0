"""`bifkit simulate`."""

from __future__ import annotations

import re
import sys
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

import bifkit as bk
from bifkit.cli import options, output

if TYPE_CHECKING:
    from bifkit.analysis.simulation.simulate import Intervention

_CHANGE = re.compile(r"([^:]+):\s*(\w+)\s*([-+*]?)=(.+)")


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument("--time", metavar="T", help="how long to run; for a map, how many steps")
    parser.add_argument("--stop", action="append", default=[], metavar="CONDITION", help="stop where, say, 'R < K_min'")
    parser.add_argument("--mark", action="append", default=[], metavar="CONDITION", help="list when it comes to hold")
    parser.add_argument(
        "--at",
        action="append",
        default=[],
        metavar="T:NAME=VALUE",
        help="change a state or parameter at time T; also +=, -= and *=",
    )
    parser.add_argument("--samples", type=int, metavar="N", help="keep N evenly spaced samples")
    parser.add_argument("--tolerance", default="1e-10", help="the relative error of one step (default 1e-10)")
    parser.add_argument("--steps", default="1e6", metavar="N", help="the most steps that a flow may take (default 1e6)")
    output.add_outputs(parser)
    parser.add_argument("--x", metavar="NAME", help="the figure's x axis, in place of time")
    parser.add_argument("--y", metavar="NAME,...", help="the states or auxiliary quantities to draw")
    parser.add_argument("--log-x", action="store_true", help="make the x axis logarithmic")
    parser.add_argument("--log-y", action="store_true", help="make the y axis logarithmic")
    parser.add_argument("--portrait", action="store_true", help="draw the phase portrait of the states --x and --y")
    parser.add_argument("--window", action="append", default=[], metavar="STATE=LO:HI", help="a range of the portrait")


def run(arguments: Namespace) -> int:
    system = options.read_model(arguments)
    if arguments.portrait and not arguments.plot:
        raise bk.SettingError("--portrait needs --plot FILE")
    if arguments.window and not arguments.portrait:
        raise bk.SettingError("--window needs --portrait")
    window = {
        system.state_name(item.partition("=")[0].strip()): options.interval(item.partition("=")[2], f"--window {item}")
        for item in arguments.window
    }
    with output.progress() as progress:
        trajectory = bk.simulate(
            system,
            None if arguments.time is None else options.number(arguments.time, "--time"),
            thresholds=[*arguments.mark, *(bk.Threshold(condition, stop=True) for condition in arguments.stop)],
            interventions=[_intervention(text) for text in arguments.at],
            samples=arguments.samples,
            tolerance=options.number(arguments.tolerance, "--tolerance"),
            steps=int(options.number(arguments.steps, "--steps")),
            progress=progress,
        )
    if trajectory.outcome not in ("finished", "threshold") and arguments.json:
        print(f"bifkit: stopped at t = {trajectory.time:.8g}, where {trajectory.reason}", file=sys.stderr)
    if not arguments.portrait:
        output.deliver(trajectory, arguments, **output.read_axes(arguments))
        return 0

    from bifkit.analysis.scans.phase_portrait import portrait

    figure, arguments.plot = arguments.plot, None
    output.deliver(trajectory, arguments)
    drawn = portrait(system, x=arguments.x, y=arguments.y, ranges=window, trajectories=[trajectory])
    output.write_figure(drawn, figure, arguments.width)
    return 0


def _intervention(text: str) -> Intervention:
    match = _CHANGE.fullmatch(text)
    if match is None:
        raise bk.SettingError(f"--at {text}: write T:NAME=VALUE, or use +=, -= or *=")
    time, amount = (options.number(match[group], f"--at {text}") for group in (1, 4))
    action = {"": "set", "*": "scale"}.get(match[3], "add")
    return bk.Intervention(time, **{action: {match[2]: -amount if match[3] == "-" else amount}})
