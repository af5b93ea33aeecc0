"""`bifkit derive`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from functools import partial
from typing import TYPE_CHECKING

import bifkit as bk
from bifkit.cli import options, output

if TYPE_CHECKING:
    from bifkit.results.derivation import Derivation


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_vary(parser)
    options.add_hold(parser, "keep these parameters at their values, and out of the formulas")
    parser.add_argument(
        "--effort", type=float, default=1.0, metavar="FACTOR", help="multiply the limits of size and time (default 1)"
    )
    parser.add_argument(
        "--as", dest="language", choices=("text", "latex", "sympy"), default="text", help="how to print the formulas"
    )
    output.add_outputs(parser, figure=False)


def run(arguments: Namespace) -> int:
    from bifkit.formats.to_sympy import sympy_script

    system = options.read_model(arguments)
    ranges = options.read_ranges(arguments, system)
    with output.progress() as progress:
        result = bk.derive(
            system, ranges, hold=options.read_hold(arguments), effort=arguments.effort, progress=progress
        )
    write = {"latex": _latex, "sympy": sympy_script}.get(arguments.language)
    output.deliver(result, arguments, partial(write, result) if write else None)
    return 0


def _latex(result: Derivation) -> str:
    from bifkit.results.table import printable

    blocks = []
    for formula in result.formulas:
        equation = f"% {printable(formula.note)}" if formula.latex is None else rf"\[ {formula.latex} \]"
        blocks.append(f"% {printable(result.title(formula))}\n{equation}")
    return "\n\n".join(blocks)
