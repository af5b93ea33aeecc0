"""`bifkit verify`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import bifkit as bk
from bifkit.cli import options, output

DISAGREES = 1


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_vary(parser)
    parser.add_argument(
        "--expect",
        action="append",
        required=True,
        metavar="KIND=FORMULA",
        help="where a point should lie: 'hopf=1+a^2', 'branch_point: R0 = 1' or 'cusp: a=0, b=0'; may be repeated",
    )
    parser.add_argument("--digits", type=int, metavar="N", help="solve again in mpmath, and ask for N digits to agree")
    parser.add_argument(
        "--trials", type=int, default=6, metavar="N", help="other parameter sets to test a formula at (default 6)"
    )
    options.add_hold(parser, "keep these parameters as they are in the trials")
    output.add_outputs(parser, figure=False)


def run(arguments: Namespace) -> int:
    system = options.read_model(arguments)
    ranges = options.read_ranges(arguments, system)
    with output.progress() as progress:
        result = bk.verify(
            system,
            ranges,
            arguments.expect,
            digits=arguments.digits,
            trials=arguments.trials,
            hold=options.read_hold(arguments),
            progress=progress,
        )
    output.deliver(result, arguments)
    return 0 if result.agrees else DISAGREES
