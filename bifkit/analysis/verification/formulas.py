"""Reading what a user expects: a kind of point, and a formula for where it lies."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal

import symengine as se

from bifkit.errors import ModelError, SettingError, suggestion
from bifkit.model.language.expressions import Expr
from bifkit.model.language.multiprecision import Number, Precise, as_written
from bifkit.model.language.parser import Spellings, parse_expression
from bifkit.model.language.syntax import NAME, plain, shortened
from bifkit.model.system import System
from bifkit.results.branch import CODIMENSION_ONE, CODIMENSION_TWO, Point

Expect = str | Iterable[str] | Mapping[str, object]

_DECIMAL = re.compile(r"[+-]?((\d+\.\d*|\.\d+)(e[+-]?\d{1,4})?|\d+e[+-]?\d{1,4})", re.IGNORECASE | re.ASCII)
# Other names for a kind, each with the form that the point must then have.
_SYNONYMS = {
    "saddle_node": ("fold", None),
    "transcritical": ("branch_point", "transcritical"),
    "pitchfork": ("branch_point", "pitchfork"),
    "flip": ("period_doubling", None),
    "neimark_sacker": ("torus", None),
    "snic": ("homoclinic", "SNIC"),
    "heteroclinic": ("homoclinic", "heteroclinic"),
}


@dataclass(frozen=True)
class Expectation:
    """`rounding` is how far the true value may be from a rounded `decimal` or a float, and 0 for what is exact."""

    kind: str
    form: str | None
    text: str
    formula: Expr
    rounding: float
    decimal: bool
    general: bool  # whether the text names a parameter, even one that cancels

    @property
    def parameters(self) -> set[str]:
        return {symbol.name for symbol in self.formula.free_symbols}

    def suits(self, point: Point) -> bool:
        return point.kind == self.kind and (self.form is None or point.form in (None, self.form))

    def value(self, precise: Precise, parameters: Mapping[str, float]) -> Number | None:
        """The formula at these parameter values, or None if it has no real value that a double can hold."""
        values = {se.Symbol(name): precise.number(parameters[name]) for name in self.parameters}
        try:
            (value,) = precise.evaluate([self.formula], values)
        except ArithmeticError:
            return None
        return value if abs(value) < 1e300 else None


def last_place(text: str) -> float | None:
    """One unit in the last digit of a decimal such as 0.33 or 6.5e5. None for a whole number or a formula."""
    digits = plain(text).strip()
    return float(f"1e{Decimal(digits).as_tuple().exponent}") if _DECIMAL.fullmatch(digits) else None


def read_expectations(expect: Expect, system: System, varied: str) -> list[Expectation]:
    """From {"hopf": formula}, where the formula may be a list, or from one or several of "hopf=formula"."""
    pairs: list[tuple[str, object]] = []
    if isinstance(expect, Mapping):
        for kind, given in expect.items():
            pairs += [(str(kind), formula) for formula in (given if isinstance(given, list | tuple) else [given])]
    else:
        for item in expect if isinstance(expect, Iterable) and not isinstance(expect, str) else [expect]:
            kind, equals, formula = str(item).partition("=")
            if not equals:
                raise SettingError(f"'{shortened(str(item))}': write what you expect as KIND=FORMULA, as in hopf=1+a^2")
            pairs.append((kind, formula))
    if not pairs:
        raise SettingError("there is nothing to verify; name a kind of point and a formula, as in hopf=1+a^2")
    return [_expectation(_kind(kind, system), formula, system, varied) for kind, formula in pairs]


def _kind(given: str, system: System) -> tuple[str, str | None]:
    word = re.sub(r"[\s-]+", "_", plain(given).strip().lower())
    kind, form = _SYNONYMS.get(word, (word, None))
    if kind in CODIMENSION_TWO:
        raise SettingError(f"a {kind} point needs two parameters, and verify varies one; see 'diagram'")
    if kind not in CODIMENSION_ONE:
        known = [*CODIMENSION_ONE, *_SYNONYMS]
        raise SettingError(f"there is no kind of point '{shortened(given.strip())}'{suggestion(word[:100], known)}")
    return "torus" if kind == "hopf" and system.discrete else kind, form


def _expectation(kind: tuple[str, str | None], given: object, system: System, varied: str) -> Expectation:
    if isinstance(given, bool) or given is None or (callable(given) and not hasattr(given, "free_symbols")):
        raise SettingError(f"a formula is text, a number or a SymPy expression, not {type(given).__name__}")
    text = str(given).strip()
    unit = None if isinstance(given, float) else last_place(text)
    source, rounding = text, (unit or 0.0) / 2
    if isinstance(given, float) and abs(given) < 1e300:  # A float is the outcome of a calculation, not a rounding.
        fraction = as_written(given)
        source, rounding = (text, 1e-14 * abs(given)) if fraction is None else (str(fraction), 0.0)
    names = {name: se.Symbol(name) for name in (*system.states, *system.parameters)}
    try:
        formula = parse_expression(source, {**system.auxiliary, **names})
    except ModelError as error:
        raise SettingError(f"in the formula '{shortened(text)}': {error}") from error
    for name in sorted(symbol.name for symbol in formula.free_symbols):
        if name == varied or name not in system.parameters:
            role = "the parameter that varies" if name == varied else "which is not a parameter"
            raise SettingError(
                f"the formula '{shortened(text)}' contains {name.lstrip('%')}, {role}; "
                f"give the value of {varied} in terms of the other parameters"
            )
    spellings = Spellings(system.parameters)
    named = any(spellings.find(word) for word in re.findall(rf"(?<![\w.]){NAME}(?![\w(])", plain(source)))
    return Expectation(*kind, text, formula, rounding, unit is not None, named or bool(formula.free_symbols))
