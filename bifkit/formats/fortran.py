"""Expressions as Fortran 90 statements in double precision."""

from __future__ import annotations

from collections.abc import Mapping

from bifkit.errors import ModelError
from bifkit.model.language.expressions import Expr
from bifkit.model.language.operations import as_float
from bifkit.model.language.printing import ATOM, POWER, SUM, Piece, Printer

_INTRINSICS = "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh exp log sqrt erf erfc"
_FUNCTIONS = {name: f"{name.upper()}(%s)" for name in _INTRINSICS.split()} | {
    "floor": "DBLE(FLOOR(%s, 8))",
    "ceiling": "DBLE(CEILING(%s, 8))",
    "not": "(.NOT. (%s))",
    "pi": "(4*ATAN(1D0%s))",
}
_WIDTH = 100


def literal(value: float) -> str:
    digits = repr(float(value))
    return digits.replace("e", "D") if "e" in digits else f"{digits}D0"


class FortranPrinter(Printer):
    """Collects assignments in `lines`. Long subexpressions go into the array W, of which `parts` entries are used."""

    def __init__(self, names: Mapping[Expr, str]) -> None:
        super().__init__(names)
        self.lines: list[str] = []
        self.parts = 0

    def assign(self, target: str, text: str) -> None:
        statement = f"{target} = {text}"
        pieces = [statement[first : first + _WIDTH] for first in range(0, len(statement), _WIDTH)]
        self.lines.append("  " + "&\n    &".join(pieces))

    def abbreviation(self, text: str) -> str:
        self.parts += 1
        self.assign(f"W({self.parts})", text)
        return f"W({self.parts})"

    def number(self, value: Expr) -> Piece:
        return literal(as_float(value)), ATOM

    def power(self, base: Expr, exponent: Expr) -> Piece:
        # Fortran allows a negative base only under an exponent of integer type.
        order = str(exponent) if exponent.is_Integer and exponent < 2**31 else self.text(exponent, ATOM)
        return f"{self.text(base, ATOM)}**{order}", POWER

    def function(self, name: str, arguments: tuple[Expr, ...]) -> Piece:
        if name in ("and", "or"):
            return f" .{name.upper()}. ".join(sorted(self.text(part, ATOM) for part in arguments)), SUM
        if name not in _FUNCTIONS:
            raise ModelError(f"Fortran lacks the function '{name}' or its derivative")
        return _FUNCTIONS[name] % ", ".join(map(self.text, arguments)), ATOM

    def choice(self, condition: Expr, then: Expr, otherwise: Expr) -> Piece:
        return f"MERGE({self.text(then)}, {self.text(otherwise)}, {self.text(condition)})", ATOM

    def relation(self, left: Expr, operator: str, right: Expr) -> Piece:
        return f"{self.text(left)} {operator.replace('!', '/')} {self.text(right)}", SUM
