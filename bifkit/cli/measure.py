"""`bifkit measure`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from bifkit.cli import options, output


def configure(parser: ArgumentParser) -> None:
    options.add_model(parser)
    add_measure(parser)
    output.add_outputs(parser, figure=False)


def add_measure(parser: ArgumentParser) -> None:
    """--measure and --state, which `bifkit sweep` has too."""
    from bifkit.analysis.measures import MEASURES

    names = f"one of {', '.join(MEASURES)}; or a condition such as 'x < 1', for the time until it holds"
    parser.add_argument("--measure", required=True, metavar="NAME", help=names)
    parser.add_argument("--state", metavar="NAME", help="the state to measure (default: the consumer, or the first)")


def run(arguments: Namespace) -> int:
    from bifkit.analysis.measures import named_measure

    system = options.read_model(arguments)
    *_, measure = named_measure(system, arguments.measure, arguments.state)
    output.deliver(measure(system), arguments)
    return 0
