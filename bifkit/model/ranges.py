"""Checks that every analysis over a range of parameters makes first."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any

from bifkit.errors import SettingError
from bifkit.model.system import System

Ranges = Mapping[str, tuple[float, float]]
#: As a user gives it: (low, high), or (low, high, "log") for one that is divided evenly in the logarithm.
Range = tuple[float, float] | tuple[float, float, str]

# Narrower than this part of its ends, a range holds too few distinct numbers to take steps in.
_NARROWEST = 1e-11


def check_system(system: object) -> None:
    if not isinstance(system, System):
        raise SettingError(f"the model must be a System, from bifkit.load or bifkit.parse, not {type(system).__name__}")


def without_scales(vary: Mapping[str, Any], spelled: Callable[[str], str]) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The ranges without the word "log", and the names, as they are `spelled`, of those that had it."""
    if not isinstance(vary, Mapping):
        raise SettingError("give one or two parameters with their ranges, as in {'a': (0, 1)}")
    plain, logarithmic = dict(vary), []
    for name, given in vary.items():
        if not (isinstance(given, tuple | list) and len(given) == 3 and isinstance(given[2], str)):
            continue
        if given[2] != "log":
            raise SettingError(f"the range of '{name}' ends in {given[2]!r}; the only word that it takes is 'log'")
        if not all(isinstance(end, Real) and float(end) > 0 for end in given[:2]):
            raise SettingError(f"a logarithmic range must be positive, but '{name}' goes from {given[0]} to {given[1]}")
        plain[name] = tuple(given[:2])
        logarithmic.append(spelled(name))
    return plain, tuple(logarithmic)


def with_scales(ranges: Ranges, logarithmic: Collection[str]) -> dict[str, Range]:
    """The inverse of `without_scales`."""
    return {name: (low, high, "log") if name in logarithmic else (low, high) for name, (low, high) in ranges.items()}


def checked_ranges(system: System, vary: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """One or two ranges, each from low to high, by the parameters' names as the model spells them."""
    check_system(system)
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise SettingError("give one or two parameters with their ranges, as in {'a': (0, 1)}")
    if logarithmic := without_scales(vary, str)[1]:
        raise SettingError(f"this analysis takes no logarithmic range, which '{logarithmic[0]}' has")
    ranges = {}
    for name, ends in vary.items():
        try:
            low, high = sorted(map(float, ends))
        except (TypeError, ValueError, OverflowError) as error:
            raise SettingError(f"the range of '{name}' must be two numbers, not {ends!r}") from error
        if not math.isfinite(high - low):
            raise SettingError(f"the range of '{name}' must be finite, not {low:g} to {high:g}")
        if high - low <= _NARROWEST * max(abs(low), abs(high)):
            raise SettingError(f"the range of '{name}' is empty: {low:.15g} to {high:.15g}")
        ranges[system.parameter_name(name)] = low, high
    if len(ranges) < len(vary):
        raise SettingError(f"'{next(iter(ranges))}' is varied twice")
    return ranges
