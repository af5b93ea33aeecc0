"""How kernels are compiled: once, to a cache on disk."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with Numba. Division by zero gives infinity or NaN, which the callers test for."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
