"""Checks that every analysis over a range of parameters makes first."""

from __future__ import annotations

import math
from collections.abc import Mapping

from bifkit.errors import ModelError, SettingError
from bifkit.model.system import System

Ranges = Mapping[str, tuple[float, float]]

# Narrower than this part of its ends, a range holds too few distinct numbers to take steps in.
_NARROWEST = 1e-11


def check_system(system: object) -> None:
    if not isinstance(system, System):
        raise SettingError(f"the model must be a System, from bifkit.load or bifkit.parse, not {type(system).__name__}")


def checked_ranges(system: System, vary: Ranges) -> dict[str, tuple[float, float]]:
    """One or two ranges, each from low to high, by the parameters' names as the model spells them."""
    check_system(system)
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise SettingError("give one or two parameters with their ranges, as in {'a': (0, 1)}")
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


def require_autonomous(system: System) -> None:
    if not system.autonomous:
        raise ModelError(
            "the equations depend on the time t, so they have no equilibria or cycles to continue; simulate them, "
            "or write a periodic forcing as an oscillator with two more states"
        )
