"""The operators and functions of formulas, on SymEngine expressions, in the forms that a System promises."""

from __future__ import annotations

import decimal
import math
from collections.abc import Callable, Mapping
from fractions import Fraction

import symengine as se

from bifkit.errors import ModelError
from bifkit.model.language.expressions import TIME, Expr

EXACT_BITS = 4_000  # A fraction longer than this is rounded; every double is shorter.
OVERFLOW = "a constant overflows: it is beyond 1.8e308, the largest floating-point number"
_LARGEST_EXPONENT = 10_000
_ROUNDING = decimal.Context(prec=60, Emax=400, Emin=-400, traps=[])


def exact(value: float | str) -> Expr:
    """The fraction that a decimal spells; for a float, the shortest decimal that gives it."""
    nearest = float(value)
    if not math.isfinite(nearest):
        raise ModelError(OVERFLOW if math.isinf(nearest) else "a constant is not a number (NaN)")
    spelled = isinstance(value, str) and nearest != 0 and len(value) < 400
    return se.Rational(*Fraction(value if spelled else repr(nearest)).as_integer_ratio())


def as_float(constant: Expr) -> float:
    """The nearest double to an expression free of symbols, which must be real and finite."""
    try:
        value = int(constant.p) / int(constant.q) if constant.is_Rational else float(constant)
    except OverflowError:
        value = math.inf
    except (TypeError, RuntimeError):
        value = math.nan
    if math.isnan(value) or constant in (se.zoo, se.oo, -se.oo):
        raise ModelError("a constant has no real value, like 1/0, log(0) or sqrt(-1)")
    if math.isinf(value):
        raise ModelError(OVERFLOW)
    return value


def value_at(formula: Expr, values: Mapping[Expr, float]) -> float:
    """The formula at these values of its symbols and at time zero. It must be real and finite."""
    if not formula.free_symbols:
        return as_float(formula)
    safe = {symbol: se.Dummy() for symbol in [*values, TIME]}
    function = se.Lambdify(list(safe.values()), [formula.xreplace(safe)], backend="lambda")
    return as_float(exact(float(function([*values.values(), 0.0])[0])))


def bits(fraction: Expr) -> int:
    return max(int(fraction.p).bit_length(), int(fraction.q).bit_length())


def rounded(fraction: Expr, exponent: Expr = se.S.One) -> Expr:
    """A power of a fraction to 60 digits, where the exact value would be too long to work with."""
    base, order = (_ROUNDING.divide(int(number.p), int(number.q)) for number in (fraction, exponent))
    return exact(str(_ROUNDING.power(base, order)))


def power(base: Expr, exponent: Expr) -> Expr:
    """base^exponent. SymEngine works out powers of fractions in full, which for 9^(9^9) would never end."""
    if base.is_Rational and exponent.is_Rational and base != 0:
        if base < 0 and not exponent.is_Integer:
            raise ModelError("a constant has no real value: it is a fractional power of a negative number")
        if bits(base) * abs(as_float(exponent)) > EXACT_BITS or bits(exponent) > 30:
            return rounded(base, exponent)
    offset = exponent.args[0] if exponent.is_Add else exponent
    if offset.is_Rational and base != se.E and not base.is_Symbol and abs(as_float(offset)) > _LARGEST_EXPONENT:
        raise ModelError(f"an exponent beyond the limit of {_LARGEST_EXPONENT} overflows")
    return base**exponent


def reciprocal(value: Expr) -> Expr:
    if value == 0:
        raise ModelError("division by zero")
    return 1 / value


def indicator(condition: Expr) -> Expr:
    """1 where the condition holds, and 0 elsewhere."""
    return choice(condition, se.S.One, se.S.Zero)


def choice(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    return then if then == otherwise else se.Piecewise((then, condition), (otherwise, True))


def truth(value: Expr) -> Expr:
    """The condition that a number stands for: that it is not zero."""
    if isinstance(value, se.Piecewise) and value.args[::2] == (1, 0):
        return value.args[1]
    return se.Ne(value, 0)


def _comparison(relation: Callable[[Expr, Expr], Expr]) -> Callable[[Expr, Expr], Expr]:
    return lambda left, right: indicator(relation(left, right))


_SMOOTH = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp log erf erfc"

# For each name, the number of arguments (None for two or more) and the operation.
OPERATIONS: dict[str, tuple[int | None, Callable[..., Expr]]] = {
    **{name: (1, getattr(se, name)) for name in _SMOOTH.split()},
    "-": (1, lambda x: -x),
    "/": (1, reciprocal),
    "^": (2, power),
    "<": (2, _comparison(se.Lt)),
    "<=": (2, _comparison(se.Le)),
    ">": (2, _comparison(se.Gt)),
    ">=": (2, _comparison(se.Ge)),
    "==": (2, _comparison(se.Eq)),
    "!=": (2, _comparison(se.Ne)),
    "&": (2, lambda a, b: indicator(se.And(truth(a), truth(b)))),
    "|": (2, lambda a, b: indicator(se.Or(truth(a), truth(b)))),
    "not": (1, lambda a: indicator(se.Not(truth(a)))),
    "if": (3, lambda condition, then, otherwise: choice(truth(condition), then, otherwise)),
    "pow": (2, power),
    "sqrt": (1, lambda x: power(x, se.S.Half)),
    "ln": (1, se.log),
    "log10": (1, lambda x: se.log(x) / se.log(10)),
    "lgamma": (1, lambda x: exact(math.lgamma(as_float(x))) if x.is_Integer and x > 20 else se.loggamma(x)),
    "atan2": (2, se.atan2),
    "abs": (1, se.Abs),
    "sign": (1, se.sign),
    "heav": (1, lambda x: indicator(se.Ge(x, 0))),
    "max": (None, se.Max),
    "min": (None, se.Min),
    "flr": (1, se.floor),
    "floor": (1, se.floor),
    "ceil": (1, lambda x: -se.floor(-x)),
    "mod": (2, lambda a, b: a - b * se.floor(a * reciprocal(b))),
}
