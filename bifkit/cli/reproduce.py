"""`bifkit reproduce`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import bifkit as bk
from bifkit.cli import output


def configure(parser: ArgumentParser) -> None:
    from bifkit.analysis.paper import registered_papers

    names = ", ".join(registered_papers()).replace("%", "%%")
    parser.add_argument("paper", nargs="?", metavar="PAPER", help=f"one of {names} (default: all)")
    part = parser.add_mutually_exclusive_group()
    part.add_argument("--claims-only", action="store_true", help="draw no figures, and write files only with --out")
    part.add_argument("--figure", action="append", default=[], metavar="NAME", help="draw only this figure")
    parser.add_argument("--out", metavar="DIR", help="the folder for the report and the figures (default: figures)")
    output.add_outputs(parser, figure=False)


def run(arguments: Namespace) -> int:
    out = "figures" if arguments.out is None and not arguments.claims_only else arguments.out
    with output.progress() as progress:
        result = bk.reproduce(
            arguments.paper, out=out, claims_only=arguments.claims_only, figures=arguments.figure, progress=progress
        )
    output.deliver(result, arguments)
    return 1 if result.failures else 0
