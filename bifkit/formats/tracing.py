"""Numbers and arrays that record what NumPy does to them, as SymEngine expressions."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NoReturn

import numpy as np
import symengine as se
from numpy.lib.mixins import NDArrayOperatorsMixin

from bifkit.errors import ModelError
from bifkit.model.language.expressions import Expr
from bifkit.model.language.operations import OPERATIONS, exact, power, reciprocal

_OURS = {name: operation for name, (_, operation) in OPERATIONS.items()}
_SYNONYMS = {
    "negative": "-", "reciprocal": "/", "power": "^", "float_power": "^", "absolute": "abs", "fabs": "abs",
    "less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "==", "not_equal": "!=",
    "logical_and": "&", "bitwise_and": "&", "logical_or": "|", "bitwise_or": "|", "logical_not": "not", "invert": "not",
    "fmax": "max", "fmin": "min", "remainder": "mod", "gammaln": "lgamma",
    "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2",
    "arcsinh": "asinh", "arccosh": "acosh", "arctanh": "atanh",
}  # fmt: skip


def _bounded(extremum: type, bound: Expr, value: Expr) -> Expr:
    """A System holds no infinity, so a bound that never binds is dropped."""
    return value if bound == (se.oo if extremum is se.Min else -se.oo) else extremum(value, bound)


# By their names in NumPy, in scipy.special and in math.
FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **_OURS,
    **{name: _OURS[ours] for name, ours in _SYNONYMS.items()},
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": lambda a, b: a * reciprocal(b),
    "floor_divide": lambda a, b: se.floor(a * reciprocal(b)),
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "square": lambda x: x**2,
    "cbrt": lambda x: se.sign(x) * power(se.Abs(x), se.Rational(1, 3)),
    "hypot": lambda a, b: se.sqrt(a**2 + b**2),
    "exp2": lambda x: power(se.Integer(2), x),
    "expm1": lambda x: se.exp(x) - 1,
    "exprel": lambda x: (se.exp(x) - 1) / x,
    "expit": lambda x: 1 / (1 + se.exp(-x)),
    "log": lambda x, base=se.E: se.log(x) / se.log(base),
    "log1p": lambda x: se.log(1 + x),
    "log2": lambda x: se.log(x) / se.log(2),
    "logaddexp": lambda a, b: se.log(se.exp(a) + se.exp(b)),
    "deg2rad": lambda x: x * se.pi / 180,
    "radians": lambda x: x * se.pi / 180,
    "heaviside": lambda x, at_zero: at_zero * _OURS["heav"](x) + (1 - at_zero) * _OURS[">"](x, se.S.Zero),
    "clip": lambda x, low, high: _bounded(se.Min, high, _bounded(se.Max, low, x)),
    "minimum": lambda a, b: _bounded(se.Min, b, a),
    "maximum": lambda a, b: _bounded(se.Max, b, a),
}
_CONSTANTS = {math.pi: se.pi, math.e: se.E, math.inf: se.oo, -math.inf: -se.oo}


def expression(value: Any) -> Expr:
    """What a traced or a plain number stands for."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, Traced):
        return value.expression
    if isinstance(value, numbers.Rational):
        return se.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, numbers.Real | np.bool_):
        return _CONSTANTS.get(float(value)) or exact(float(value))
    if isinstance(value, numbers.Complex):
        raise ModelError("complex numbers cannot be traced; write the real and imaginary parts as two states")
    raise ModelError(f"expected a number, but found {type(value).__name__}")


def traced(name: str, *arguments: Any) -> Traced:
    """One of `FUNCTIONS`, applied to single numbers."""
    return Traced(FUNCTIONS[name](*map(expression, arguments)))


def is_traced(*values: Any) -> bool:
    """Whether anything in these numbers, lists and arrays depends on a state or a parameter."""
    return any(isinstance(leaf, Traced) for leaf in _leaves(values))


class Traced(NDArrayOperatorsMixin):
    """A number that depends on the states, the parameters or time."""

    def __init__(self, expression: Expr) -> None:
        self.expression = expression

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Callable[..., Any], types: Any, arguments: Any, options: Any) -> Any:
        return function(*_mapped(as_traced_array, arguments, Traced), **options)

    def __getattr__(self, name: str) -> Callable[..., Traced]:
        """On a plain array of objects, np.exp calls each element's own exp."""
        if name not in FUNCTIONS:
            raise AttributeError(f"a traced number has no attribute '{name}'")
        return partial(traced, name, self)

    def __bool__(self) -> NoReturn:
        raise ModelError(
            "a Python 'if', 'and', 'or' or 'while' cannot depend on a state or a parameter; write "
            "np.where(condition, a, b), join conditions with & and |, or use np.maximum and np.minimum"
        )

    def __float__(self) -> NoReturn:
        raise ModelError(
            "a state or a parameter was turned into a plain float; use NumPy's functions, such as np.exp, and "
            "return a list or fill an array made by np.zeros_like(state)"
        )

    def __index__(self) -> NoReturn:
        raise ModelError(
            "a state or a parameter was used as a count or an index; keep whole numbers out of `parameters`, "
            "and write np.floor(x) for int(x)"
        )

    def __repr__(self) -> str:
        return str(self.expression)


class TracedArray(np.ndarray):
    """An array of plain and traced numbers. A plain array of objects would turn each comparison into a bool."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Callable[..., Any], types: Any, arguments: Any, options: Any) -> Any:
        if function in (np.zeros_like, np.empty_like, np.ones_like):
            return as_traced_array(np.full(options.get("shape") or arguments[0].shape, float(function is np.ones_like)))
        if function in _ARRAY_FUNCTIONS and is_traced(arguments):
            return _wrapped(_ARRAY_FUNCTIONS[function](*arguments, **options))
        if function in _ARRAY_FUNCTIONS or function.__module__ == "numpy.linalg":
            return function(*_mapped(_as_floats, arguments, TracedArray), **options)
        return _wrapped(super().__array_function__(function, (np.ndarray,), arguments, options))

    def astype(self, dtype: Any, *arguments: Any, **options: Any) -> Any:
        return self.copy() if np.dtype(dtype) == float else super().astype(dtype, *arguments, **options)


def as_traced_array(values: Any) -> TracedArray:
    return np.array(values, dtype=object).view(TracedArray)


def _objects(values: Any) -> np.ndarray:
    return np.asarray(values, dtype=object)


def _as_floats(values: Any) -> np.ndarray:
    if is_traced(values):
        raise ModelError("np.linalg can be traced only on constant matrices; write inv(A) @ y for solve(A, y)")
    return np.asarray(values, dtype=float)


def _wrapped(result: Any) -> Any:
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(TracedArray) if result.ndim else result.item()
    return result


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, np.ndarray):
        yield from value.flat if value.dtype == object else ()
    elif isinstance(value, list | tuple):
        for member in value:
            yield from _leaves(member)
    else:
        yield value


def _mapped(convert: Callable[[Any], Any], value: Any, kind: type) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(_mapped(convert, member, kind) for member in value)
    return convert(value) if isinstance(value, kind) else value


def _ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    (target,) = options.pop("out", (None,))
    options = {key: value for key, value in options.items() if key not in ("dtype", "casting", "subok")}
    if method == "at":
        inputs = (_objects(inputs[0]), inputs[1], *map(_objects, inputs[2:]))
        return np.frompyfunc(partial(traced, ufunc.__name__), ufunc.nin, 1).at(*inputs)
    if not is_traced(inputs):
        result = getattr(ufunc, method)(*_mapped(_as_floats, inputs, TracedArray), **options)
        if isinstance(result, np.ndarray) and result.dtype == float:
            result = _objects(result)  # it may yet be filled with traced numbers
    elif ufunc is np.matmul:
        result = np.matmul(*map(_objects, inputs))
    elif ufunc.__name__ in FUNCTIONS:
        elementwise = np.frompyfunc(partial(traced, ufunc.__name__), ufunc.nin, 1, identity=ufunc.identity)
        result = getattr(elementwise, method)(*map(_objects, inputs), **options)
    else:
        raise ModelError(f"'{ufunc.__name__}' cannot be traced; write it with arithmetic, exp, log, np.where and so on")
    if isinstance(target, np.ndarray):
        target[...] = result
        return target
    return _wrapped(result)


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.frompyfunc(partial(traced, "if"), 3, 1)(_objects(condition), _objects(then), _objects(otherwise))


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = _where(condition, choice, default)
    return default


def _norm(values: Any, axis: int | None = None) -> Any:
    return np.sqrt(np.sum(as_traced_array(values) ** 2, axis=axis))


_ARRAY_FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {
    np.where: _where,
    np.select: _select,
    np.linalg.norm: _norm,
}
