"""Systems from Python functions, and from SymPy or SymEngine expressions."""

from __future__ import annotations

import inspect
import numbers
import re
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import symengine as se

from bifkit.errors import ModelError, suggestion
from bifkit.formats.rebinding import traceable
from bifkit.formats.symbolic import converter, name_of
from bifkit.formats.tracing import Traced, as_traced_array, expression
from bifkit.model.language import limits
from bifkit.model.language.expressions import TIME, Expr, symbols
from bifkit.model.language.parser import Evaluator
from bifkit.model.machine_code.field import Compiled
from bifkit.model.system import System

_TIME_NAMES = ("t", "time", "_t", "_")


def from_expressions(
    equations: Mapping[Any, Any],
    parameters: Mapping[Any, float] | None = None,
    *,
    initial: Mapping[Any, float] | None = None,
    discrete: bool = False,
    name: str = "model",
) -> System:
    """The System with these right-hand sides, as in from_expressions({x: r*x*(1 - x)}, {r: 2.0}).

    Keys are symbols or names. Right-hand sides come from SymPy or SymEngine, or are text in .ode syntax. A symbol
    called t is time, unless it is a state or a parameter.
    """
    if not all(isinstance(given, Mapping) for given in (equations, parameters or {}, initial or {})):
        raise ModelError("equations, parameters and initial must be dictionaries, such as {x: r*x} and {r: 2.0}")
    values = {name_of(key): value for key, value in (parameters or {}).items()}
    system = _declared([name_of(key) for key in equations], values, discrete, name)
    system = system.with_initial({name_of(key): value for key, value in (initial or {}).items()})
    return _completed(system, map(converter([*system.states, *values]), equations.values()))


def from_function(
    function: Callable[..., Any],
    states: Mapping[str, float] | Sequence[str] | Sequence[float],
    parameters: Mapping[str, Any] | None = None,
    *,
    discrete: bool = False,
    name: str | None = None,
) -> System:
    """The System whose right-hand side is a function as SciPy takes it: f(t, y, a, b), f(y, t, a, b) or f(y, a, b).

    `states` gives names with initial values, or names alone, or values alone. `parameters` are passed by name, or
    together as one argument; without it, arguments with numeric defaults are the parameters. The function is called
    once with symbols, and the result is checked against calls with numbers.
    """
    if not callable(function):
        raise ModelError(f"from_function takes a function, not {type(function).__name__}")
    call = _Call(function, parameters)
    initial = _initial(states, call.state)
    values = {element: value for key, given in call.parameters.items() for element, value in _elements(key, given)}
    title = name or getattr(function, "__name__", "")
    system = _declared(list(initial), values, discrete, title if name or title.isidentifier() else "model")
    system = system.with_initial(initial)
    state = as_traced_array([Traced(symbol) for symbol in symbols(system.states)])
    try:
        result = call(traceable(function), Traced(TIME), state, {key: Traced(se.Symbol(key)) for key in values})
        if result is None or isinstance(result, Mapping):
            raise ModelError("the function must return a list or an array, with one entry for each state")
        equations = [expression(entry) for entry in np.asarray(result, dtype=object).ravel()]
    except Exception as error:
        raise _untraceable(error) from error
    system = _completed(system, equations)
    _compare(system, partial(call, function))
    return system


def _declared(states: list[str], parameters: Mapping[str, float], discrete: bool, name: str) -> System:
    """A System with its names and values checked, and its equations yet to come."""
    if len(states) > limits.STATES:
        raise ModelError(f"the model has more states than the limit of {limits.STATES:,}")
    seen = set()
    for key in [*states, *parameters]:
        if not isinstance(key, str) or key[:1] in ("", "%"):
            raise ModelError(f"{key!r} cannot be the name of a state or a parameter")
        if key in seen:
            raise ModelError(f"'{key}' names two states or parameters")
        seen.add(key)
    blank = System(tuple(states), (se.S.Zero,) * len(states), dict.fromkeys(parameters, 0.0), {}, discrete, name=name)
    return blank.with_parameters(parameters)


def _completed(system: System, equations: Iterable[Expr]) -> System:
    try:
        return replace(system, equations=tuple(Evaluator({}).checked(equation) for equation in equations))
    except RecursionError:
        raise ModelError(f"operations are nested deeper than the limit of {limits.DEPTH}") from None


def _initial(states: Any, prefix: str) -> dict[str, float]:
    if isinstance(states, Mapping):
        return dict(states)
    entries: list[Any] = states.replace(",", " ").split() if isinstance(states, str) else np.ravel(states).tolist()
    if not all(isinstance(entry, str) for entry in entries):
        return {f"{prefix}{index}": value for index, value in enumerate(entries)}
    if len(set(entries)) < len(entries):
        raise ModelError("two states have the same name")
    return dict.fromkeys(entries, 0.0)


def _elements(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A parameter's name and value, or for an array those of each element: A_0_0, A_0_1, ..."""
    for index, element in np.ndenumerate(np.asarray(value, dtype=object)):
        yield (reduce("{}_{}".format, index, name), element)


class _Parameters(dict[str, Any]):
    """All parameters as one argument, to be read as p["a"], p.a or p[0], or unpacked as in a, b = p."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"there is no parameter '{name}'{suggestion(name, self.keys())}")
        return self[name]

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(key) if isinstance(key, str) else list(self.values())[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.values())


class _Call:
    """How a function takes time, the state and the parameters, as read from its signature."""

    def __init__(self, function: Callable[..., Any], parameters: Mapping[str, Any] | None) -> None:
        try:
            arguments = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            arguments = []
        if not arguments:
            raise ModelError("the function must take the state, as in f(t, y, a, b)")
        if parameters is None:
            parameters = {a.name: a.default for a in arguments[1:] if _is_number(a.default) and a.name != "t"}
        if not isinstance(parameters, Mapping):
            raise ModelError("parameters must be a dictionary of names and values, such as {'r': 2.0}")
        self.parameters = dict(parameters)
        first, second = arguments[0], arguments[1] if len(arguments) > 1 else None
        if second is None or second.name in parameters or second.kind > second.POSITIONAL_OR_KEYWORD:
            self.order = ["state"]
        elif second.name in _TIME_NAMES:
            self.order = ["state", "time"]
        elif first.name not in _TIME_NAMES and len(arguments) == 2 and parameters:
            self.order = ["state"]
        else:
            self.order = ["time", "state"]
        self.state = arguments[self.order.index("state")].name
        self.rest = arguments[len(self.order) :]

    def __call__(self, function: Callable[..., Any], time: Any, state: Any, values: Mapping[str, Any]) -> Any:
        leading = [time if role == "time" else state for role in self.order]
        given = {key: _assembled(key, value, values) for key, value in self.parameters.items()}
        kinds = [argument.kind for argument in self.rest]
        named = [argument.name for argument in self.rest]
        if given.keys() <= set(named) or inspect.Parameter.VAR_KEYWORD in kinds:
            return function(*leading, **given)
        if kinds[:1] == [inspect.Parameter.VAR_POSITIONAL]:
            return function(*leading, *given.values())
        if sum(argument.default is argument.empty for argument in self.rest) == 1 and given.keys().isdisjoint(named):
            return function(*leading, _Parameters(given))
        stray = next(key for key in given if key not in named)
        raise ModelError(f"the function has no argument '{stray}'{suggestion(stray, named)}")


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _assembled(name: str, like: Any, values: Mapping[str, Any]) -> Any:
    elements = [values[element] for element, _ in _elements(name, like)]
    if not np.ndim(like):
        return elements[0]
    return (np.array if all(map(_is_number, elements)) else as_traced_array)(elements).reshape(np.shape(like))


def _untraceable(error: Exception) -> ModelError:
    """The cause, with the innermost line of the user's own code."""
    frames = [
        frame
        for frame, (running, _) in zip(
            traceback.extract_tb(error.__traceback__), traceback.walk_tb(error.__traceback__), strict=True
        )
        if running.f_globals.get("__name__", "").partition(".")[0] not in ("bifkit", "numpy", "scipy")
    ]
    place = f" at line {frames[-1].lineno}{f' ({frames[-1].line})' if frames[-1].line else ''}" if frames else ""
    cause = error.__cause__ if isinstance(error.__cause__, ModelError) else error
    reason = cause if isinstance(cause, ModelError) else f"{type(error).__name__}: {error}"
    if isinstance(error, IndexError) and "must be of integer" in str(error):
        reason = "a mask cannot depend on a state or a parameter; for y[y < 0] = 0 write y = np.where(y < 0, 0, y)"
    elif re.search(r"dtype\('O'\)|Traced", str(reason)):
        reason = "this works only on plain numbers; write it with arithmetic, dense arrays and NumPy's exp, where, ..."
    return ModelError(f"cannot trace the function{place}: {reason}")


def _compare(system: System, evaluate: Callable[..., Any]) -> None:
    """Refuse a function that does with numbers something other than it did with symbols."""
    compiled = Compiled([*symbols(system.states), *symbols(system.parameters), TIME], system.equations)
    start = np.array(list(system.initial.values()))
    random = np.random.default_rng(0)
    misses = []
    for time in random.uniform(size=4):
        state = np.where(start == 0, 1, start) * random.uniform(0.5, 1, start.size)
        expected = compiled([*state, *system.parameters.values(), time])
        try:
            with np.errstate(all="ignore"):
                actual = np.asarray(evaluate(time, state, system.parameters), dtype=float).ravel()
        except (ArithmeticError, ValueError, TypeError):
            continue  # outside the function's domain
        wrong = np.abs(actual - expected) > 1e-6 * np.abs(expected) + 1e-12 * np.abs(expected).max()
        misses += [system.states[int(wrong.argmax())]] if wrong.any() else []
    if len(misses) > 1:  # a single miss may be rounding at a switch
        raise ModelError(
            f"the function gives other values for '{misses[0]}' with numbers than with symbols; it must not draw "
            "random numbers, remember earlier calls, or test the types of its arguments"
        )
