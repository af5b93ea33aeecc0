"""`bifkit export`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace

import bifkit as bk
from bifkit.cli import options
from bifkit.results.files import replacing, writable


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    target = parser.add_mutually_exclusive_group()
    target.add_argument("--out", type=writable, metavar="FILE", help="write the .ode text to a file, not the screen")
    target.add_argument("--auto", metavar="DIR", help="write Fortran and constants for AUTO, to continue in --vary")
    options.add_vary(parser)


def run(arguments: Namespace) -> int:
    system = options.read_model(arguments)
    if arguments.auto:
        print(*bk.to_auto(system, options.read_ranges(arguments, system), arguments.auto), sep="\n")
        return 0
    ranges = options.read_ranges(arguments, system, default=0)
    ranges = {name: ends[:2] for name, ends in ranges.items()}  # An .ode file has no logarithmic ranges.
    text = bk.to_ode(replace(system, ranges=ranges or system.ranges))
    if arguments.out:
        with replacing(arguments.out) as scratch:
            scratch.write_text(text, encoding="utf-8")
    else:
        print(text, end="")
    return 0
