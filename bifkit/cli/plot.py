"""`bifkit plot`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import bifkit as bk
from bifkit.cli import output


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("saved", metavar="SAVED.json", help="a file written by --save")
    output.add_plot(parser, required=True)
    output.add_axes(parser)


def run(arguments: Namespace) -> int:
    output.write_figure(bk.reopen(arguments.saved), arguments.plot, **output.read_axes(arguments))
    return 0
