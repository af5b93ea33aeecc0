"""`bifkit plot`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import bifkit as bk
from bifkit.cli import output


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("saved", metavar="SAVED.json", help="a file written by --save")
    output.add_plot(parser, required=True)
    output.add_axes(parser)
    output.add_names(parser)
    output.add_map_options(parser)


def run(arguments: Namespace) -> int:
    output.write_figure(bk.reopen(arguments.saved), arguments.plot, arguments.width, **output.read_axes(arguments))
    return 0
