"""`bifkit equilibria`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import bifkit as bk
from bifkit.cli import options, output


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    output.add_outputs(parser, figure=False)


def run(arguments: Namespace) -> int:
    output.deliver(bk.equilibria(options.read_model(arguments)), arguments)
    return 0
