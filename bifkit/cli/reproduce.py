"""`bifkit reproduce`."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace

import bifkit as bk
from bifkit.cli import output


def configure(parser: ArgumentParser) -> None:
    from bifkit.papers.claims import registered_papers

    names = ", ".join(registered_papers()).replace("%", "%%")
    parser.add_argument("paper", nargs="?", metavar="PAPER", help=f"one of {names} (default: all)")
    part = parser.add_mutually_exclusive_group()
    part.add_argument("--claims-only", action="store_true", help="draw no figures, and write files only with --out")
    part.add_argument("--figure", action="append", default=[], metavar="NAME", help="draw only this figure")
    parser.add_argument("--out", metavar="DIR", help="the folder for the report and the figures (default: figures)")
    parser.add_argument("--workers", type=int, metavar="N", help="run N jobs at a time (default: one on each core)")
    output.add_outputs(parser, figure=False)


def run(arguments: Namespace) -> int:
    out = "figures" if arguments.out is None and not arguments.claims_only else arguments.out
    with output.progress() as progress:
        result = bk.reproduce(
            arguments.paper,
            out=out,
            claims_only=arguments.claims_only,
            figures=arguments.figure,
            workers=arguments.workers,
            progress=progress or _log,
        )
    output.deliver(result, arguments)
    return 1 if result.failures else 0


def _log(message: str, _: float | None) -> None:
    """A run takes minutes, so a log that cannot show a bar gets a line for each job."""
    print(f"bifkit: {message}", file=sys.stderr, flush=True)
