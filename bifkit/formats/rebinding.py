"""A copy of a Python function in which np.zeros, math.exp, max and their like accept traced numbers.

These offer no hook, unlike the rest of NumPy, so the copy is given stand-ins under the names that it knows them by.
The function itself, its module and NumPy are left untouched.
"""

from __future__ import annotations

import builtins
import contextlib
import inspect
import math
import sys
from collections.abc import Callable
from functools import partial, reduce
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from bifkit.formats.tracing import FUNCTIONS, as_traced_array, is_traced, traced

_LIBRARIES = {"numpy", "scipy", "numba", "bifkit", *sys.stdlib_module_names}


def traceable(function: Callable[..., Any]) -> Callable[..., Any]:
    """The copy. Functions of the user's own that it calls by name are copied too."""
    method = inspect.getattr_static(function, "__call__", None)  # of an object of the user's own class
    return _rebound(MethodType(method, function) if isinstance(method, FunctionType) else function, {})


def _rebound(value: Any, copies: dict[int, Any]) -> Any:
    if id(value) in copies:
        return copies[id(value)]
    if id(value) in _STAND_INS:
        return _STAND_INS[id(value)]
    if value is np or value is math:
        return _Module(value)
    if isinstance(value, MethodType):
        return MethodType(_rebound(value.__func__, copies), value.__self__)
    if isinstance(value, partial):
        return partial(_rebound(value.func, copies), *value.args, **value.keywords)
    if type(value).__module__.startswith("numba") and hasattr(value, "py_func"):
        return _rebound(value.py_func, copies)
    if isinstance(value, FunctionType) and str(value.__module__).partition(".")[0] not in _LIBRARIES:
        return _copied(value, copies)
    return value


def _copied(function: FunctionType, copies: dict[int, Any]) -> FunctionType:
    original = function.__globals__
    is_new = id(original) not in copies
    namespace = copies.setdefault(id(original), {"__builtins__": vars(builtins) | _BUILTINS})
    cells = tuple(CellType() for _ in function.__closure__ or ())
    copy = FunctionType(function.__code__, namespace, function.__name__, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    copies[id(function)] = copy
    for cell, old in zip(cells, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # the cell is still empty
            cell.cell_contents = _rebound(old.cell_contents, copies)
    if is_new:
        namespace |= {name: _rebound(value, copies) for name, value in original.items() if name != "__builtins__"}
    return copy


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._module, name)
        return _STAND_INS.get(id(value), value)


def _array_maker(make: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    def stand_in(*arguments: Any, **options: Any) -> np.ndarray:
        if make in (np.array, np.asarray) and is_traced(arguments):
            return as_traced_array(arguments[0])
        made = make(*arguments, **options)
        return as_traced_array(made) if made.dtype in (float, object) else made

    return stand_in


def _scalar_function(plain: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: traced(plain.__name__, *arguments) if is_traced(arguments) else plain(*arguments)


def _extremum(plain: Callable[..., Any]) -> Callable[..., Any]:
    def stand_in(*arguments: Any, **options: Any) -> Any:
        values = list(arguments[0]) if len(arguments) == 1 else arguments
        if options or not is_traced(values):
            return plain(values, **options)
        return reduce(partial(traced, plain.__name__), values)

    return stand_in


def _import(*arguments: Any, **options: Any) -> Any:
    return _rebound(builtins.__import__(*arguments, **options), {})


_BUILTINS = {"max": _extremum(max), "min": _extremum(min), "__import__": _import}
_MAKERS = "zeros empty ones full eye zeros_like empty_like ones_like array asarray"
_STAND_INS = {id(getattr(np, name)): _array_maker(getattr(np, name)) for name in _MAKERS.split()} | {
    id(function): _scalar_function(function)
    for name, function in vars(math).items()
    if name in FUNCTIONS and name != "remainder"  # NumPy's remainder is another function
}
