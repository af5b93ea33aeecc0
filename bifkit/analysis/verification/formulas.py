"""Reading what a user expects: a kind of point, and formulas or conditions for where it lies."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import symengine as se

from bifkit.analysis.verification.expectation import ANY_KIND, Expectation, Value
from bifkit.errors import ModelError, SettingError, suggestion
from bifkit.model.language.derived import followers
from bifkit.model.language.expressions import Expr
from bifkit.model.language.multiprecision import Precise, as_written
from bifkit.model.language.parser import Spellings, parse_expression
from bifkit.model.language.syntax import NAME, plain, shortened
from bifkit.model.ranges import Ranges
from bifkit.model.system import System
from bifkit.results.branch import CODIMENSION_ONE, CODIMENSION_TWO

Expect = str | Iterable[str] | Mapping[str, object]
Kind = tuple[str, str | None]  # with the form that the point must have

_DECIMAL = re.compile(r"[+-]?((\d+\.\d*|\.\d+)(e[+-]?\d{1,4})?|\d+e[+-]?\d{1,4})", re.IGNORECASE | re.ASCII)
_EQUALS = r"(?<![<>!=])==?(?!=)"
_SYNONYMS: dict[str, Kind] = {
    "saddle_node": ("fold", None),
    "transcritical": ("branch_point", "transcritical"),
    "pitchfork": ("branch_point", "pitchfork"),
    "flip": ("period_doubling", None),
    "neimark_sacker": ("torus", None),
    "snic": ("homoclinic", "SNIC"),
    "heteroclinic": ("homoclinic", "heteroclinic"),
    "pseudo_saddle_loop": ("homoclinic", "pseudo-saddle loop"),
    "persistence": ("border_collision", "persistence"),
    "non_smooth_fold": ("border_collision", "non-smooth fold"),
    **{f"{way}_sliding": ("grazing", f"{way}-sliding") for way in ("grazing", "crossing", "switching", "adding")},
    "bt": ("bogdanov_takens", None),
    "takens_bogdanov": ("bogdanov_takens", None),
    "generalized_hopf": ("bautin", None),
    "fold_hopf": ("zero_hopf", None),
    "hopf_hopf": ("double_hopf", None),
}
_CALCULATED = 1e-14  # the relative error of a float that has come out of a calculation
_ANYWHERE = (0.3719, 0.8147)  # parts of the ranges, at which only an identity is likely to hold


def last_place(text: str) -> float | None:
    """One unit in the last digit of a decimal such as 0.33 or 6.5e5. None for a whole number or a formula."""
    digits = plain(text).strip()
    return float(f"1e{Decimal(digits).as_tuple().exponent}") if _DECIMAL.fullmatch(digits) else None


def read_expectations(expect: Expect, system: System, ranges: Ranges) -> list[Expectation]:
    """From {"hopf": formula}, where the formula may be a list, or from one or several of "hopf=formula"."""
    reader = _Reader(system, ranges)
    expectations = []
    if isinstance(expect, Mapping):
        for word, given in expect.items():
            kind = reader.kind(str(word))
            several = given if isinstance(given, list | tuple) and not reader.is_pair(given) else [given]
            expectations += [reader.expectation(kind, each) for each in several]
    else:
        items = expect if isinstance(expect, Iterable) and not isinstance(expect, str) else [expect]
        expectations = [reader.item(str(item)) for item in items]
    if not expectations:
        raise SettingError("there is nothing to verify; name a kind of point and a formula, as in hopf=1+a^2")
    return expectations


class _Reader:
    def __init__(self, system: System, ranges: Ranges) -> None:
        self.system, self.ranges = system, ranges
        following = followers(system.derived, system.initial, ranges)
        moving = {se.Symbol(name): formula for name, formula in following.items() if name in system.parameters}
        names = {name: se.Symbol(name) for name in (*system.states, *system.parameters)}
        self.names = {k: v.xreplace(moving) for k, v in {**system.quantities, **system.auxiliary, **names}.items()}

    def item(self, text: str) -> Expectation:
        """From KIND=FORMULA, KIND: CONDITION, or a condition alone, which any kind of point may meet."""
        word, *rest = re.split(r"[=:]", text, maxsplit=1)
        if not rest:
            raise SettingError(
                f"'{shortened(text)}': write what you expect as KIND=FORMULA, as in hopf=1+a^2, "
                "or as a condition, as in 'branch_point: beta/gamma = 1'"
            )
        is_condition = text[len(word)] == "=" and (
            Spellings(self.names).find(word.strip()) or re.search("[*/+^]", word)
        )
        if is_condition and _spelled(word) not in (*CODIMENSION_ONE, *CODIMENSION_TWO, *_SYNONYMS):
            return self.expectation((ANY_KIND, None), text)
        return self.expectation(self.kind(word), rest[0])

    def kind(self, given: str) -> Kind:
        word = _spelled(given)
        kind, form = _SYNONYMS.get(word, (word, None))
        if kind not in (*CODIMENSION_ONE, *CODIMENSION_TWO):
            known = [*CODIMENSION_ONE, *_SYNONYMS] if len(self.ranges) == 1 else CODIMENSION_TWO
            raise SettingError(
                f"there is no kind of point '{shortened(given.strip())}', and the model has no quantity of that name"
                + suggestion(word[:100], known)
            )
        if kind in CODIMENSION_TWO and len(self.ranges) == 1:
            raise SettingError(f"a {kind} point needs two parameters; vary both, and give the value of each")
        if kind in CODIMENSION_ONE and len(self.ranges) == 2:
            raise SettingError(f"for a {kind} point verify varies one parameter; the formula may contain the others")
        return "torus" if kind == "hopf" and self.system.discrete else kind, form

    def expectation(self, kind: Kind, given: Any) -> Expectation:
        statements = self._statements(given)
        text = ", ".join(" = ".join(str(side).strip() for side in sides) for sides in statements)
        if any(len(sides) == 1 for sides in statements):
            if len(statements) != len(self.ranges):
                raise SettingError(f"'{shortened(text)}': give one formula for each of {', '.join(self.ranges)}")
            pairs = list(zip(self.ranges, statements, strict=True))
            values = {name: self._value(name, sides[0]) for name, sides in pairs if len(sides) == 1}
        elif len(statements) > len(self.ranges):
            raise SettingError(f"'{shortened(text)}' has more equations than there are parameters that vary")
        else:
            values = {}
        conditions = []
        for left, right in (sides for sides in statements if len(sides) == 2):
            first, second = self._expression(left), self._expression(right)
            name = first.name if first.is_Symbol else ""
            if name in self.ranges and name not in values and not self._varies(second):
                values[name] = self._value(name, right)
            else:
                conditions.append(self._condition(first - second, f"{str(left).strip()} = {str(right).strip()}"))
        others = Spellings(self.names.keys() - self.ranges.keys())
        general = any(others.find(word) for word in re.findall(rf"(?<![\w.]){NAME}(?![\w(])", plain(text)))
        return Expectation(*kind, text, values, tuple(conditions), general)

    def is_pair(self, given: Sequence[Any]) -> bool:
        """Whether these are the two coordinates of one point, and not two points."""
        return len(given) == len(self.ranges) == len(self._statements(given)) == 2

    def _statements(self, given: Any) -> list[list[Any]]:
        """Each as the two sides of an equation, or as a formula alone."""
        if isinstance(given, Mapping):
            return [[name, formula] for name, formula in given.items()]
        if isinstance(given, list | tuple):
            return [sides for part in given for sides in self._statements(part)]
        if type(given).__name__ == "Equality":
            return [list(given.args)]
        if not isinstance(given, str):
            return [[given]]
        text = given.strip()
        if text[:1] + text[-1:] == "()" and len(_split(text, ",")) == 1 and len(_split(text[1:-1], ",")) > 1:
            text = text[1:-1]
        statements = [_split(part, _EQUALS) for part in _split(text, "[,;]")]
        if any(len(sides) > 2 for sides in statements):
            raise SettingError(f"'{shortened(text)}' has too many '='; a condition has one, as in beta/gamma = 1")
        return statements

    def _value(self, name: str, given: Any) -> Value:
        formula, text = self._expression(given), str(given).strip()
        if varied := self._varies(formula):
            raise SettingError(
                f"the formula '{shortened(text)}' contains {varied}, the parameter that varies; give the value of "
                f"{name} in terms of the other parameters, or a condition with '='"
            )
        if isinstance(given, float):  # A float is the outcome of a calculation, not a rounding.
            return Value(formula, _CALCULATED * abs(given) if as_written(given) is None else 0.0)
        unit = last_place(text)
        return Value(formula, (unit or 0.0) / 2, unit is not None)

    def _condition(self, expression: Expr, text: str) -> Expr:
        if not self._varies(expression) or self._is_identity(expression):
            raise SettingError(f"the condition '{shortened(text)}' does not depend on {' or '.join(self.ranges)}")
        return expression

    def _is_identity(self, expression: Expr) -> bool:
        """Whether its value is only rounding, which shrinks as the digits grow."""
        parts = zip(self.ranges.items(), _ANYWHERE, strict=False)
        values = {**self.system.parameters, **{name: low + part * (high - low) for (name, (low, high)), part in parts}}
        with suppress(ArithmeticError):
            rough, fine = (
                precise.evaluate([expression], {se.Symbol(k): precise.number(v) for k, v in values.items()})[0]
                for precise in (Precise(50), Precise(100))
            )
            return not (rough and abs(fine) > abs(rough) / 2)
        return False

    def _varies(self, expression: Expr) -> str | None:
        return next((name for name in self.ranges if se.Symbol(name) in expression.free_symbols), None)

    def _expression(self, given: Any) -> Expr:
        if isinstance(given, bool) or given is None or (callable(given) and not hasattr(given, "free_symbols")):
            raise SettingError(f"a formula is text, a number or a SymPy expression, not {type(given).__name__}")
        text = str(given).strip()
        fraction = as_written(given) if isinstance(given, float) and math.isfinite(given) else None
        try:
            expression = parse_expression(text if fraction is None else str(fraction), self.names)
        except ModelError as error:
            raise SettingError(f"in the formula '{shortened(text)}': {error}") from error
        if stray := {symbol.name for symbol in expression.free_symbols} - self.system.parameters.keys():
            raise SettingError(
                f"the formula '{shortened(text)}' contains {min(stray).lstrip('%')}, which is not a parameter; "
                "write it in the parameters alone"
            )
        return expression


def _spelled(kind: str) -> str:
    return re.sub(r"[\s-]+", "_", plain(kind).strip().lower())


def _split(text: str, separator: str) -> list[str]:
    """The parts between the separators that are outside all brackets."""
    parts, start = [], 0
    for match in re.finditer(separator, text):
        before = text[: match.start()]
        if sum(map(before.count, "([")) == sum(map(before.count, ")]")):
            parts.append(text[start : match.start()])
            start = match.end()
    return [*parts, text[start:]]
