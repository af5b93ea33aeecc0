"""`bifkit diagram`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from functools import partial

import bifkit as bk
from bifkit.cli import options, output
from bifkit.cli.main import INTERRUPTED


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_vary(parser)
    parser.add_argument(
        "--at",
        action="append",
        default=[],
        type=partial(options.number, where="--at"),
        metavar="VALUE",
        help="also give the exact solutions at this value of the parameter",
    )
    parser.add_argument("--equilibria-only", action="store_true", help="do not trace cycles")
    parser.add_argument("--from-init", action="store_true", help="start from the initial state only, without a search")
    parser.add_argument("--no-audit", action="store_true", help="skip the audit, which is quicker and less sure")
    parser.add_argument("--tolerance", type=float, metavar="T", help="the relative accuracy to aim for (default 1e-8)")
    parser.add_argument("--max-doublings", type=int, metavar="N", help="period doublings to follow (default 3)")
    parser.add_argument("--effort", type=float, metavar="E", help="multiply the budgets of steps and branches by this")
    parser.add_argument("--engine", choices=("native", "pycont"), help="what traces the branches (default native)")
    parser.add_argument("--all", action="store_true", help="show every point and branch of a large diagram")
    output.add_outputs(parser)
    output.add_axes(parser)
    output.add_names(parser)


def run(arguments: Namespace) -> int:
    system = options.read_model(arguments)
    ranges = options.read_ranges(arguments, system)
    axes = output.read_axes(arguments)
    if axes:
        from bifkit.formats.record import record
        from bifkit.plot.diagram import check_axes

        check_axes(record(system), {name: ends[:2] for name, ends in ranges.items()}, system.auxiliary, axes)
    given = {name: getattr(arguments, name) for name in ("tolerance", "max_doublings", "effort", "engine")}
    with output.progress() as progress:
        diagram = bk.diagram(
            system,
            ranges,
            start=system.initial if arguments.from_init else None,
            cycles=not arguments.equilibria_only,
            audit=not arguments.no_audit,
            at=tuple(arguments.at),
            progress=progress,
            **{name: value for name, value in given.items() if value is not None},
        )
    output.deliver(diagram, arguments, partial(diagram.report, full=arguments.all), full=arguments.all, **axes)
    return INTERRUPTED if diagram.settings.get("interrupted") else 0
