"""A parameter p with a logarithmic range is written as c exp(q), where c is the geometric mean of the range.

q keeps the name of p. Its range lies evenly around zero, whatever the units of p are.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import symengine as se

from bifkit.model.system import System, substituted

_BELOW_ALL = -700.0  # stands for the logarithm of a value that has none; its exponential is about the least number


def logarithm(value: float, centre: float) -> float:
    return math.log(value / centre) if value > 0 else _BELOW_ALL


def with_logarithmic_parameters(system: System, centres: Mapping[str, float]) -> System:
    if not centres:
        return system
    exact = {se.Symbol(name): se.Rational(*centre.as_integer_ratio()) for name, centre in centres.items()}
    written = {symbol: centre * se.exp(symbol) for symbol, centre in exact.items()}
    values = {name: logarithm(system.parameters[name], centre) for name, centre in centres.items()}
    return replace(
        substituted(system, written),
        parameters={**system.parameters, **values},
        derived={name: formula.xreplace(written) for name, formula in system.derived.items() if name not in centres},
    )
