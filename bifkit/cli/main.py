"""Choosing a command, and turning whatever happens into a message and an exit code."""

from __future__ import annotations

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from bifkit.errors import BifkitError, SettingError, interruptible, suggestion

COMMANDS = {
    "list": "show the models that can be named",
    "diagram": "trace the bifurcation diagram in one or two parameters",
    "equilibria": "find the equilibria and their stability",
    "regimes": "map the long-term behaviour over two parameters",
    "simulate": "follow the model in time",
    "measure": "read one number from a run, such as its period",
    "orbits": "draw the orbit diagram of a map or a chaotic flow",
    "sweep": "measure simulations over a grid of parameter values",
    "basins": "map which initial states end where",
    "windows": "map when, and how strongly, an intervention changes the end",
    "threshold": "find the value at which the outcome of a run changes",
    "verify": "check a formula for a bifurcation point",
    "derive": "derive exact conditions and formulas for bifurcation points",
    "reproduce": "check a paper's claims and draw its figures",
    "plot": "draw a saved result",
    "export": "write a model as an .ode file or for AUTO",
}
REFUSED, INTERRUPTED, BROKEN_PIPE = 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # Before Python 3.14, argparse takes -1e-3 for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise SettingError(f"{message} (see '{self.prog} --help')")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `bifkit` command and return its exit code."""
    # The matrices are small, so BLAS threads only cost time. This has to come before NumPy is imported.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), interruptible():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {' '.join(str(message).split())}")
            code = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except BifkitError as error:
        _say(f"error: {error}")
        return REFUSED
    except KeyboardInterrupt:
        _say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes again as it exits.
        return BROKEN_PIPE
    return code


def _run(words: list[str]) -> int:
    if words[:1] == ["--version"]:
        print("bifkit", import_module("importlib.metadata").version("bifkit"))
        return 0
    if not words or words[0] in ("-h", "--help"):
        print(_overview())
        return 0
    name, *rest = words
    if name not in COMMANDS:
        raise SettingError(f"there is no command '{name}'{suggestion(name, COMMANDS)}")
    command = import_module(f"bifkit.cli.{name}")
    parser = _Parser(prog=f"bifkit {name}", description=f"{COMMANDS[name][0].upper()}{COMMANDS[name][1:]}.")
    command.configure(parser)
    return command.run(parser.parse_args(rest))


def _overview() -> str:
    return "\n".join(
        [
            "usage: bifkit COMMAND [options]\n",
            "Bifurcation and continuation analysis with nothing to tune.\n",
            "commands:",
            *(f"  {name:<12}{summary}" for name, summary in COMMANDS.items()),
            "\nexample:\n  bifkit diagram model.ode --vary r=0:2 --plot diagram.pdf\n",
            "'bifkit COMMAND --help' shows a command's options, and 'bifkit --version' the version.",
        ]
    )


def _say(message: str) -> None:
    print(f"bifkit: {message}", file=sys.stderr)
