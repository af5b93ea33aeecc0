"""The options that commands share: the model, its values, and the ranges to vary."""

from __future__ import annotations

import math
from argparse import Action, ArgumentParser, Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from bifkit.errors import SettingError

if TYPE_CHECKING:
    from bifkit.model.system import System


def add_model(parser: ArgumentParser) -> None:
    """MODEL, --set, --init and --nonnegative, which `read_model` reads."""
    parser.add_argument("model", metavar="MODEL", help="an .ode or SBML file, or a name from 'bifkit list'")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="set a parameter")
    parser.add_argument("--init", action="append", default=[], metavar="STATE=VALUE", help="set an initial value")
    parser.add_argument(
        "--nonnegative",
        nargs="?",
        const="",
        action=_AfterModel,
        metavar="STATE,...",
        help="keep these states, or all of them, at or above zero",
    )


class _AfterModel(Action):
    """An option whose value is optional, and which would swallow MODEL if it came first."""

    def __call__(self, parser: ArgumentParser, namespace: Namespace, values: Any, option: str | None = None) -> None:
        if values and namespace.model is None:
            parser.error(f"put MODEL before {option}")
        setattr(namespace, self.dest, values)


def add_vary(parser: ArgumentParser) -> None:
    """--vary, which `read_ranges` reads."""
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="P=LO:HI",
        help="a parameter and its range; LO:HI:log is logarithmic, and P alone takes the model's own range",
    )


def read_model(arguments: Namespace) -> System:
    """The model, with the values that the options give it."""
    from bifkit.formats.registry import load

    system = load(arguments.model)
    system = system.with_parameters(assignments(arguments.set, "--set"))
    system = system.with_initial(assignments(arguments.init, "--init"))
    if arguments.nonnegative is not None:
        system = system.with_nonnegative(*arguments.nonnegative.replace(",", " ").split())
    return system


def read_ranges(arguments: Namespace, system: System, *, default: int = 1) -> dict[str, Any]:
    """The ranges of --vary. Without any, the first `default` of the model's own."""
    ranges: dict[str, Any] = {}
    for item in arguments.vary or list(system.ranges)[:default]:
        given, equals, bounds = item.partition("=")
        name = system.parameter_name(given.strip())
        if name in ranges:
            raise SettingError(f"--vary names '{name}' twice")
        if not equals and name not in system.ranges:
            raise SettingError(f"the model has no range for '{name}'; give one as --vary {name}=LO:HI")
        plain = bounds.removesuffix(":log")
        ends = interval(plain, f"--vary {item}") if equals else system.ranges[name]
        ranges[name] = ends if plain == bounds else (*ends, "log")
    if len(ranges) < default:
        wanted = "a parameter and its range" if default == 1 else f"{default} parameters and their ranges"
        known = f"has the parameters {', '.join(system.parameters)}" if system.parameters else "has no parameters"
        raise SettingError(f"name {wanted} with --vary P=LO:HI; the model {known}")
    return ranges


def add_hold(parser: ArgumentParser, meaning: str) -> None:
    """--hold, which `read_hold` reads."""
    parser.add_argument("--hold", action="append", default=[], metavar="NAME,...", help=meaning)


def read_hold(arguments: Namespace) -> list[str]:
    return ",".join(arguments.hold).replace(",", " ").split()


def assignments(items: Iterable[str], option: str) -> dict[str, float]:
    """The values in items such as "a=1" or "a=1,b=2"."""
    values: dict[str, float] = {}
    for item in items:
        pairs = [part.partition("=") for part in item.split(",")]
        if not all(name.strip() and equals for name, equals, _ in pairs):
            raise SettingError(f"{option} {item}: write NAME=VALUE, with a point for decimals")
        values |= {name.strip(): number(value, f"{option} {item}") for name, _, value in pairs}
    return values


def interval(text: str, where: str) -> tuple[float, float]:
    """The bounds in "LO:HI". `where` names the option in a refusal."""
    if text.count(":") != 1:
        raise SettingError(f"{where}: write the range as LO:HI")
    low, high = (number(part, where) for part in text.split(":"))
    if not low < high:
        raise SettingError(f"{where}: the range is empty; LO must be less than HI")
    return low, high


def number(text: str, where: str) -> float:
    """A finite number, or a fraction such as 8/3. `where` names the option in a refusal."""
    top, slash, bottom = text.replace("−", "-").partition("/")
    try:
        value = float(top) / (float(bottom) if slash else 1.0)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        raise SettingError(f"{where}: '{text.strip()}' is not a finite number")
    return value
