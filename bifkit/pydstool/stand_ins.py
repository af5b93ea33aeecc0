"""The modules and built-in functions as PyDSTool knew them. Only PyDSTool's own code sees these."""

from __future__ import annotations

import builtins
import importlib
import sys
import sysconfig
import token
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any, NoReturn

import numpy as np
import scipy.optimize
import scipy.special

from bifkit.pydstool import syntax_trees


class _View(ModuleType):
    """A module with some names added or replaced. The module itself is left as it is."""

    def __init__(self, name: str, module: ModuleType | None = None, /, **names: Any) -> None:
        super().__init__(name)
        vars(self).update(names)
        if module is not None:
            vars(self)["__getattr__"] = lambda attribute: getattr(module, attribute)


def _removed(name: str) -> Callable[..., NoReturn]:
    def refuse(*arguments: Any, **options: Any) -> NoReturn:
        raise NotImplementedError(f"this part of PyDSTool needs {name}, which no longer exists")

    return refuse


def _array(values: Any, dtype: Any = None, copy: bool | None = True, **options: Any) -> Any:
    """Before NumPy 2, copy=False meant "only if needed"."""
    return np.array(values, dtype, copy=True if copy else None, **options)


def _numpy() -> ModuleType:
    renamed = {
        "Inf": np.inf,
        "Infinity": np.inf,
        "NaN": np.nan,
        "alltrue": np.all,
        "sometrue": np.any,
        "product": np.prod,
        "mat": np.asmatrix,
        "trapz": np.trapezoid,
        "int0": np.intp,
        "float_": np.float64,
        "complex_": np.complex128,
    }
    exported = {*np.__all__, *renamed} - {"max", "min", "abs", "round", "bool", "pow"}
    exported -= {"core", "f2py", "testing", "typing"}  # importing these is slow, or warns
    kinds = {"int": int, "float": float, "complex": complex}
    return _View("numpy", np, **renamed, **kinds, array=_array, __all__=sorted(exported))


def _modules() -> dict[str, ModuleType]:
    numpy = _numpy()
    lost = [name for name in ("btdtr", "btdtri", "lpn", "lpmn", "sph_harm") if name not in dir(scipy.special)]
    special = _View("scipy.special", scipy.special, **{name: _removed(f"scipy.special.{name}") for name in lost})
    optimize = _View("scipy.optimize", scipy.optimize, minpack=scipy.optimize, zeros=scipy.optimize)
    borrowed = ("alltrue", "arctan", "arctan2", "isfinite", "linspace", "mean", "mod", "polyfit", "sign", "sometrue")
    from_numpy = {name: getattr(numpy, name) for name in borrowed}
    # PyDSTool builds its C integrators and its interface to AUTO with these.
    build = {name: _removed("numpy.distutils") for name in ("setup", "Extension")}
    views = [
        numpy,
        special,
        optimize,
        _View("scipy", scipy, **from_numpy, special=special, optimize=optimize, who=_removed("scipy.who")),
        _View("scipy.misc", factorial=scipy.special.factorial),
        _View("token", token, tok_name=dict(token.tok_name)),
        _View("parser", syntax_trees),
        _View("symbol", syntax_trees),
        _View("distutils"),
        _View("distutils.core", **build),
        _View("distutils.sysconfig", get_python_inc=lambda: sysconfig.get_path("include")),
        _View("distutils.util", get_platform=sysconfig.get_platform),
        _View("numpy.distutils", misc_util=_View("misc_util", get_shared_lib_extension=lambda *_: ".so")),
        _View("numpy.distutils.core", **build),
    ]
    return {view.__name__: view for view in views}


_MODULES = _modules()


def _import(
    name: str,
    globals: Mapping[str, Any] | None = None,
    locals: Mapping[str, Any] | None = None,
    fromlist: Sequence[str] | None = (),
    level: int = 0,
) -> ModuleType:
    if level > 0:
        return builtins.__import__(name, globals, locals, fromlist, level)
    if name == "defaults":  # PyDSTool would find this on the entry that it adds to sys.path.
        return importlib.import_module("PyDSTool.Toolbox.optimizers.defaults")
    module = _MODULES.get(name) or builtins.__import__(name, globals, locals, fromlist)
    return module if fromlist else _MODULES.get(name.partition(".")[0], module)


def _repr(value: object) -> str:
    """PyDSTool writes code with repr, and cannot read np.float64(1.0) back."""
    with np.printoptions(legacy="1.25"):
        return repr(value)


def _exec(code: Any, *namespaces: Any) -> None:
    """From Python 3.13 on, what a plain exec defines in a function no longer shows in that function's locals()."""
    caller = sys._getframe(1)
    exec(code, *(namespaces or (caller.f_globals, caller.f_locals)))


BUILTINS = {**vars(builtins), "__import__": _import, "repr": _repr, "exec": _exec}
