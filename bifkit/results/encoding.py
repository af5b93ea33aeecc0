"""Dataclasses to strict JSON values and back. The annotations of the fields say what the plain values mean.

Strict JSON has no NaN or infinity: NaN is written as null, and the infinities as "Infinity" and "-Infinity".
Complex numbers and arrays are written as {"real": ..., "imag": ...}.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

_INFINITIES = {"Infinity": math.inf, "-Infinity": -math.inf}


class Mismatch(ValueError):
    """A plain value that does not fit its annotation."""


def encode(value: Any) -> Any:
    """The value as dictionaries, lists, strings, finite numbers, booleans and None."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, complex | np.ndarray) and np.iscomplexobj(value):
        return {"real": encode(value.real), "imag": encode(value.imag)}
    if isinstance(value, np.ndarray):
        plain = value.dtype.kind in "biuU" or (value.dtype.kind == "f" and np.isfinite(value).all())
        return value.tolist() if plain else encode(value.tolist())
    if is_dataclass(value):
        return {_key(field): encode(getattr(value, field.name)) for field in fields(value) if field.init}
    if isinstance(value, Mapping):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    raise TypeError(f"a {type(value).__name__} cannot be written as JSON")


def _key(field: Field[Any]) -> str:
    """A field may have another name in JSON, such as "from", which Python reserves."""
    return str(field.metadata.get("key", field.name))


def decode(value: Any, hint: Any, place: str) -> Any:
    """The inverse of `encode` for the annotation `hint`. `place` names the value in a `Mismatch`."""
    origin, arguments = get_origin(hint) or hint, get_args(hint)
    if hint in (Any, object) or (origin is Literal and value in arguments):
        return value
    if origin in (Union, UnionType):
        return _one_of(value, arguments, place)
    if is_dataclass(origin) and isinstance(value, dict):
        return _dataclass(value, origin, place)
    # NDArray[scalar] is ndarray[shape, dtype[scalar]] before NumPy 2.5, and an alias of its own from then on.
    if origin in (np.ndarray, NDArray) and isinstance(value, list | dict):
        scalar = (get_args(arguments[-1]) or arguments)[0] if arguments else Any
        return _array(value, scalar, place)
    if origin in (Mapping, dict) and isinstance(value, dict):
        return {key: decode(item, arguments[1], f"{place}.{key}") for key, item in value.items()}
    if origin in (Sequence, tuple, list) and isinstance(value, list):
        hints = arguments if origin is tuple and arguments[-1] is not ... else arguments[:1] * len(value)
        if len(hints) == len(value):
            items = (decode(item, hints[i], f"{place}[{i}]") for i, item in enumerate(value))
            return list(items) if origin is list else tuple(items)
    if hint is complex and isinstance(value, dict):
        return complex(*(decode(value.get(part, ""), float, place) for part in ("real", "imag")))
    if hint in (float, complex) and (value is None or value in list(_INFINITIES)):
        return _INFINITIES.get(value, math.nan)
    if hint is int and type(value) is float and value.is_integer():  # Some programs write every number with a point.
        return int(value)
    if type(value) is hint or (hint in (float, complex) and type(value) in (int, float) and abs(value) < 1e308):
        return value
    raise Mismatch(f"{place} cannot be {value!r:.40}")


def _one_of(value: Any, hints: Iterable[Any], place: str) -> Any:
    if value is None and NoneType in hints:
        return None
    failures = []
    for hint in hints:
        try:
            return decode(value, hint, place)
        except Mismatch as failure:
            failures.append(failure)
    raise failures[0]


_hints = cache(get_type_hints)


def _dataclass(value: dict[str, Any], kind: Any, place: str) -> Any:
    """Unknown keys are ignored, so that fields can be added without a new format number.

    A dataclass whose fields must agree with one another names what is wrong in a method `_fault`.
    """
    given = {}
    for field in fields(kind):
        if field.init and (key := _key(field)) in value:
            given[field.name] = decode(value[key], _hints(kind)[field.name], f"{place}.{key}")
        elif field.init and field.default is MISSING and field.default_factory is MISSING:
            raise Mismatch(f"{place} has no '{_key(field)}'")
    built = kind(**given)
    if fault := hasattr(built, "_fault") and built._fault():
        raise Mismatch(f"in {place}, {fault}")
    return built


def _array(value: Any, scalar: Any, place: str) -> np.ndarray:
    try:
        if scalar is np.complex128 and isinstance(value, dict):
            numbers = np.array(value["real"], dtype=float).astype(complex)
            numbers.imag = np.array(value["imag"], dtype=float)
            return numbers
        if scalar is np.bool_ and not np.isin(np.array(value, dtype=float), (0, 1)).all():
            raise ValueError("not booleans")
        return np.array(value, dtype=None if scalar is Any else scalar)
    except (KeyError, OverflowError, TypeError, ValueError) as error:
        raise Mismatch(f"{place} is not an array of the right kind") from error
