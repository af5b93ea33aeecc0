"""Saving results as JSON or CSV, and opening the JSON again."""

from __future__ import annotations

import csv
import json
import math
import os
import pkgutil
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import bifkit.results
from bifkit.errors import FileError, SettingError
from bifkit.results.base import FORMAT, Result, document
from bifkit.results.encoding import Mismatch, decode
from bifkit.results.files import RESULT_SUFFIXES, replacing, writable


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result to a .json file, which `reopen` reads, or its columns to a .csv file.

    The file is replaced in one step, so a failure leaves what was there before.
    """
    if not isinstance(result, Result):
        raise SettingError(f"save takes the result of an analysis and then a path, not a {type(result).__name__}")
    target = writable(path, RESULT_SUFFIXES)
    with replacing(target) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        if target.suffix.lower() == ".json":
            file.write(json.dumps(document(type(result).__name__, result), allow_nan=False) + "\n")
        else:
            columns = result.to_columns()
            rows = [tuple(columns), *zip(*columns.values(), strict=True)]
            csv.writer(file, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)


def reopen(path: str | os.PathLike[str]) -> Any:
    """The result that `save` or `--save` wrote to a .json file. Nothing in the file is executed."""
    content = _read(path)
    if not isinstance(content, dict) or type(content.get("format")) not in (int, float) or "type" not in content:
        raise FileError(f"'{path}' is not a result saved by bifkit")
    if content["format"] > FORMAT:
        raise FileError(f"'{path}' has format {content['format']}, and this bifkit reads {FORMAT}; upgrade bifkit")
    kind = _result_types().get(str(content["type"]))
    if kind is None:
        raise FileError(f"'{path}' holds a {content['type']!r:.40}, which this version of bifkit cannot open")
    try:
        return decode(content, kind, kind.__name__)
    except Mismatch as error:
        raise FileError(f"'{path}' is damaged, or was not written by save or --save: {error}") from error


def _read(path: str | os.PathLike[str]) -> Any:
    try:
        data = Path(os.path.expanduser(path)).read_bytes()
    except OSError as error:
        raise FileError(f"cannot read '{path}': {error.strerror}") from error
    try:
        return json.loads(data)  # Given bytes, this detects UTF-8, -16 and -32 and their byte-order marks.
    except (ValueError, RecursionError) as error:
        if Path(path).suffix.lower() != ".json":
            raise FileError(f"'{path}' is not JSON; only results saved as .json can be opened again") from error
        if isinstance(error, UnicodeDecodeError):
            line = data.count(b"\n", 0, error.start) + 1
            raise FileError(f"line {line} of '{path}' is not in UTF-8; save the file again as UTF-8") from error
        raise FileError(f"'{path}' is damaged: it is not valid JSON ({error})") from error


def _result_types() -> dict[str, type[Result]]:
    """Every result in this package, by name. A file can choose among them, but never names a module."""
    modules = pkgutil.iter_modules(bifkit.results.__path__, "bifkit.results.")
    members = (member for module in modules for member in vars(import_module(module.name)).values())
    return {kind.__name__: kind for kind in members if type(kind) is type and Result in kind.__mro__[1:]}


def _csv_cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and math.isnan(value):
        return ""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # A spreadsheet would run it as a formula.
    return value
