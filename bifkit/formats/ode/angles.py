"""XPPAUT's options for angles: each `fold` names one, and `tor_per` is the period of them all."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import Decimal

from bifkit.errors import ModelError, suggestion
from bifkit.formats.ode.statements import Statements
from bifkit.model.language.operations import as_float
from bifkit.model.language.parser import Spellings, parse_expression
from bifkit.model.language.syntax import shortened

_FEWEST_DECIMALS = 2  # of a number that stands for 2π: 6.28 does, and 6.3 does not


def read_angles(found: Statements) -> dict[str, float]:
    """The period of each angle, by its name in the file."""
    states, names = Spellings(found.states), []
    for name, line in found.folds:
        with line:
            if state := states.find(name):
                names.append(state)
            else:
                line.warn(
                    f"fold={shortened(name)} names no state, and is ignored{suggestion(name[:100], found.states)}"
                )
    return dict.fromkeys(names, _period(found)) if names else {}


def angle_options(periods: Mapping[str, float]) -> tuple[list[str], dict[str, float]]:
    """The lines for the angles that share the first one's period, and the periods that those lines do not give back."""
    if not periods:
        return [], {}
    common = next(iter(periods.values()))
    lines = [f"@ fold={name}" for name, period in periods.items() if period == common]
    exceptions = {name: period for name, period in periods.items() if period != common or period != _meant(common)}
    return [*lines, f"@ tor_per={float(common)!r}"], exceptions


def _period(found: Statements) -> float:
    given = [option for key, option in found.options.items() if key.startswith("tor_per")]
    if not given:
        return math.tau
    text, line = given[-1]
    with line:
        value = as_float(parse_expression(text, []))
        if value <= 0:
            raise ModelError(f"the period of an angle must be positive, not tor_per={shortened(text)}")
    try:
        return _meant(float(text))
    except ValueError:
        line.warn(f"tor_per={shortened(text)} is worked out; XPPAUT would read only its first number")
        return value


def _meant(period: float) -> float:
    """2π for its first digits, whether they are rounded or cut off."""
    decimals = -int(Decimal(repr(float(period))).as_tuple().exponent)
    return math.tau if decimals >= _FEWEST_DECIMALS and abs(period - math.tau) < 10.0**-decimals else period
