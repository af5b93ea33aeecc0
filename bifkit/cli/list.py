"""`bifkit list`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from bifkit.cli import output


def configure(parser: ArgumentParser) -> None:
    output.add_json(parser)


def run(arguments: Namespace) -> int:
    from bifkit.formats.registry import registered
    from bifkit.model.system import kind_of
    from bifkit.results.base import document
    from bifkit.results.table import Table

    systems = registered().values()
    if arguments.json:
        shown = ("name", "description", "citation", "discrete", "states", "parameters", "initial", "ranges")
        listed = [{name: getattr(system, name) for name in shown} for system in systems]
        output.print_json(document("Systems", {"systems": listed}))
        return 0
    rows = [(system.name, kind_of(system), len(system.states), system.description) for system in systems]
    print(Table(("model", "kind", "states", "description"), rows))
    print("\n'bifkit export MODEL' shows a model's equations, values and source.")
    return 0
