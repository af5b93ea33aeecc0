"""Import this module first, and `import PyDSTool` works on today's Python, NumPy and SciPy.

PyDSTool's files run unmodified. Each of its modules gets built-ins of its own, whose `__import__` hands out the
stand-ins for what has since been removed, so no other code sees any change.
"""

from __future__ import annotations

import importlib
import sys
import warnings
from collections.abc import Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

from bifkit.pydstool.stand_ins import BUILTINS

__all__ = ["PyDSTool"]


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType | None:
        with warnings.catch_warnings():
            # Its source compares strings with `is`, and has stray backslashes.
            warnings.simplefilter("ignore", SyntaxWarning)
            warnings.simplefilter("ignore", DeprecationWarning)
            return super().get_code(fullname)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = BUILTINS
        path = list(sys.path)
        try:
            super().exec_module(module)
        finally:
            sys.path[:] = path


class _Finder(MetaPathFinder):
    """Stays installed, because PyDSTool's toolboxes are imported when a script asks for them."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname.partition(".")[0] != "PyDSTool":
            return None
        spec = PathFinder.find_spec(fullname, path)
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(fullname, spec.loader.path)
        return spec


sys.meta_path.insert(0, _Finder())
PyDSTool: Any = importlib.import_module("PyDSTool")
