"""How kernels are compiled: once, to a cache on disk.

Numba keeps the cache in NUMBA_CACHE_DIR if that is set, else beside the source, else in the user's cache folder.
"""

from __future__ import annotations

import gc
import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, codegen, compiler, event, registry

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel is passed as a C function, and leaving out its wrapper saves a tenth of the time to compile.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^\s*(?:from|import) bifkit([.\w]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)
_PACKAGE = Path(__file__).parents[1]


def kernel(function: Function) -> Function:
    """Compile with Numba. Division by zero gives infinity or NaN, which the callers test for."""
    dispatcher: Any = _Kernel(function, targetoptions={"nopython": True, **_OPTIONS})
    with suppress(RuntimeError):  # No folder can be written, so every run compiles.
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def uncompiled(function: Function) -> Function:
    """A kernel as plain Python, which can take any object as an argument."""
    return cast(Any, function).py_func


class _Kernel(registry.CPUDispatcher):
    """Other kernels see a twin that is only linked into them, which saves a quarter of the time to compile.

    Numba would optimise a function and make machine code for it, and do both again in each caller up the chain.
    """

    @cached_property
    def _twin(self) -> Any:
        options = {**_OPTIONS, "no_cpython_wrapper": True}
        return numba.njit(pipeline_class=_TwinCompiler, **options)(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        return self._twin._numba_type_


class _TwinCompiler(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _TwinLibrary(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _TwinLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """The kernel that Python calls is optimised as a whole."""

    def _finalize_final_module(self) -> None:
        # The callers get a copy that is taken here. LLVM makes no machine code for what is available externally.
        self._finalized = True
        self._get_module_for_linking()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class _Cache(caching.FunctionCache):
    """Numba looks at a kernel's own file only, although the machine code holds every kernel that it calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _fingerprint(Path(function.__code__.co_filename))
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except (EOFError, OSError, pickle.UnpicklingError):  # A damaged cache is only a miss.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk must not stop the analysis.
            super().save_overload(sig, data)


@cache
def _fingerprint(path: Path) -> bytes:
    """A hash of a source file and of bifkit's modules that it imports, directly or not."""
    source = path.read_text(encoding="utf-8")
    parts = []
    for module, names in _IMPORT.findall(source):
        stem = _PACKAGE.joinpath(*module.split("."))
        candidates = [stem.with_suffix(".py"), *(stem / f"{name}.py" for name in re.findall(r"\w+", names))]
        parts += [_fingerprint(file) for file in candidates if file.exists()]
    return hashlib.sha256(b"".join([source.encode(), *parts])).digest()


class _Compiling(event.Listener):
    """Explains the wait when a kernel is not in the cache, and has garbage collected less often, which shortens it."""

    announced = False
    outermost: Any = None
    thresholds: tuple[int, ...] = ()

    def on_start(self, event: Any) -> None:
        dispatcher = event.data["dispatcher"]
        if self.outermost or not str(dispatcher.py_func.__module__).startswith("bifkit."):
            return
        self.outermost, self.thresholds = dispatcher, gc.get_threshold()
        gc.set_threshold(100_000)
        if self.announced:
            return
        self.announced = True
        if isinstance(dispatcher._cache, _Cache):
            sequel = "This happens once, and can take a minute."
        else:
            sequel = "To do this only once, set NUMBA_CACHE_DIR to a folder that can be written."
        print(f"bifkit: compiling the numerical kernels. {sequel}", file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        if event.data["dispatcher"] is self.outermost:
            self.outermost = None
            gc.set_threshold(*self.thresholds)


event.register("numba:compile", _Compiling())
