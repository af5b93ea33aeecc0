"""Equations and names typeset in LaTeX, for notebooks and papers."""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping, Sequence

import symengine as se

from bifkit.model.language.expressions import TIME, Expr
from bifkit.model.language.printing import ATOM, POWER, PRODUCT, SUM, Piece, Printer, whole

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_LETTERS = {name: f"\\{name}" for name in _GREEK.split()} | {"eps": r"\varepsilon", "lam": r"\lambda"}
_SYMBOL = re.compile(rf"({'|'.join(_LETTERS)}|[A-Za-zΑ-Ωα-ω])(?:_([A-Za-z0-9]+(?:_[A-Za-z0-9]+)*)|([0-9]+))?")
_ESCAPES = {character: f"\\{character}" for character in "_#$%{} "} | {"\\": r"\backslash "}
_COMMANDS = {
    **{name: f"\\{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "max", "min")},
    "log": r"\ln",
    "asin": r"\arcsin",
    "acos": r"\arccos",
    "atan": r"\arctan",
    "loggamma": r"\ln\Gamma",
}
_FENCES = {"abs": r"\left|%s\right|", "floor": r"\left\lfloor %s\right\rfloor", "sqrt": r"\sqrt{%s}"}
_RELATIONS = {"<=": r"\leq", ">=": r"\geq", "==": "=", "!=": r"\neq", "<": "<", ">": ">"}
_MOST_SHOWN = 40  # equations, resets or parameters
_PASSES = {1: "rises through", -1: "falls through", 0: "passes"}

_Reset = tuple[Expr, int, Sequence[tuple[str, Expr]]]  # its condition, direction and assignments


def symbol_latex(name: str) -> str | None:
    """LaTeX for a name that is one letter with an optional subscript, such as delta_1; None for a word."""
    match = _SYMBOL.fullmatch(name)
    if match is None:
        return None
    letter, index = match[1], match[2] or match[3]
    subscript = f"_{{{_LETTERS.get(index, index).replace('_', ',')}}}" if index else ""
    return _LETTERS.get(letter, letter) + subscript


def name_latex(name: str) -> str:
    """LaTeX for any name, without dollar signs. A word is set upright, and never acts as a command or as markup."""
    characters = (_ESCAPES.get(c, c if c.isalnum() or c in "[](),.+-'" else "?") for c in name)
    return symbol_latex(name) or rf"\mathrm{{{''.join(characters)}}}"


def system_latex(
    equations: Mapping[str, Expr],
    parameters: Mapping[str, float],
    labels: Mapping[str, str],
    discrete: bool,
    resets: Sequence[_Reset] = (),
) -> str:
    """The equations, the resets and the parameters' values as one display, between double dollar signs."""
    names = {name: labels.get(name) or name_latex(name) for name in (*equations, *parameters)}
    printer = _LatexPrinter(names)
    rows = []
    for state, equation in list(equations.items())[:_MOST_SHOWN]:
        left = rf"{names[state]} &\mapsto" if discrete else rf"\frac{{d{{{names[state]}}}}}{{dt}} &="
        rows.append(f"{left} {printer.text(equation)}")
    if len(equations) > _MOST_SHOWN:
        rows.append(r"&\vdots")
    for condition, direction, assignments in resets[:_MOST_SHOWN]:
        jumps = r",\; ".join(rf"{names[state]} \mapsto {printer.text(value)}" for state, value in assignments)
        rows.append(rf"&{jumps} \quad \text{{when }} {printer.text(condition)} \text{{ {_PASSES[direction]} }} 0")
    if len(resets) > _MOST_SHOWN:
        rows.append(r"&\vdots")
    values = [f"{names[name]} = {_scientific(f'{value:.6g}')}" for name, value in parameters.items()]
    values[_MOST_SHOWN:] = [r"\ldots"] if len(values) > _MOST_SHOWN else []
    rows += ["&" + r",\quad ".join(values[first : first + 6]) for first in range(0, len(values), 6)]
    return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"


def formula_latex(formula: Expr, labels: Mapping[str, str]) -> str:
    """An exact formula, without dollar signs."""
    names = (symbol.name for symbol in formula.free_symbols)
    return _ExactPrinter({name: labels.get(name) or name_latex(name) for name in names}).text(formula)


def _scientific(digits: str) -> str:
    mantissa, _, exponent = digits.partition("e")
    if not exponent:
        return mantissa
    return ("" if mantissa == "1" else rf"{mantissa} \cdot ") + f"10^{{{int(exponent)}}}"


class _LatexPrinter(Printer):
    longest = 5_000  # a notebook stalls on much more

    def __init__(self, names: Mapping[str, str]) -> None:
        super().__init__({TIME: "t", se.pi: r"\pi"} | {se.Symbol(name): tex for name, tex in names.items()})

    def abbreviation(self, text: str) -> str:
        return r"\ldots"

    def bracketed(self, text: str) -> str:
        return rf"\left({text}\right)"

    def quotient(self, above: list[Expr], below: list[Expr]) -> Piece:
        def joined(factors: list[Expr]) -> str:
            if len(factors) == 1 and below:
                return self.text(factors[0])
            texts = [self.text(factor, PRODUCT) for factor in factors]
            return re.sub(r"\0(?=\{?\d)", r" \\cdot ", "\0".join(texts)).replace("\0", r"\,") or "1"

        return (rf"\frac{{{joined(above)}}}{{{joined(below)}}}" if below else joined(above)), PRODUCT

    def number(self, value: Expr) -> Piece:
        digits = self.digits(value) if value.is_Rational else ""
        if digits is None:
            return rf"\frac{{{value.p}}}{{{value.q}}}", PRODUCT
        text = _scientific(digits if 0 < len(digits) < 12 else f"{float(value):.10g}")
        return text, PRODUCT if "^" in text else ATOM

    def power(self, base: Expr, exponent: Expr) -> Piece:
        return f"{{{self.text(base, ATOM)}}}^{{{self.text(exponent)}}}", POWER

    def function(self, name: str, arguments: tuple[Expr, ...]) -> Piece:
        if name in ("and", "or"):
            return rf" \text{{ {name} }} ".join(sorted(self.text(part, PRODUCT) for part in arguments)), SUM
        inside = ", ".join(self.text(argument) for argument in arguments)
        if name in _FENCES:
            return _FENCES[name] % inside, ATOM
        return _COMMANDS.get(name, rf"\operatorname{{{name}}}") + self.bracketed(inside), POWER

    def choice(self, condition: Expr, then: Expr, otherwise: Expr) -> Piece:
        if (then, otherwise) == (1, 0):
            return rf"\mathbf{{1}}\left[{self.text(condition)}\right]", POWER
        first = rf"{self.text(then)} & \text{{if }} {self.text(condition)}"
        return rf"\begin{{cases}} {first} \\ {self.text(otherwise)} & \text{{otherwise}} \end{{cases}}", SUM

    def relation(self, left: Expr, operator: str, right: Expr) -> Piece:
        return f"{self.text(left)} {_RELATIONS[operator]} {self.text(right)}", PRODUCT


class _ExactPrinter(_LatexPrinter):
    longest = sys.maxsize

    def digits(self, fraction: Expr) -> str | None:
        return whole(fraction)

    def number(self, value: Expr) -> Piece:
        return (str(value), ATOM) if value.is_Integer else super().number(value)
