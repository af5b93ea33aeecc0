"""The lines of an .ode file, with comments dropped, continuations joined and arrays written out."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

from bifkit.errors import BifkitWarning, ModelError
from bifkit.model.language import limits
from bifkit.model.language.operations import exact
from bifkit.model.language.parser import Evaluator
from bifkit.model.language.syntax import MINUS_SIGNS, Reader, plain, shortened

EXTENSION = "# bifkit:"  # begins what XPPAUT has no way to say, and takes for a comment

_RANGE = re.compile(r"\[\s*([0-9]{1,9})\s*\.\.\s*([0-9]{1,9})\s*\]")
_INDEX = re.compile(r"\[([^\[\]]*)\]")
_INDEX_STEPS = 100
_DONE = re.compile(r"(d|do|don)$|done\b(?!\s*[='(\[])", re.IGNORECASE)
_MINUS = re.compile(f"[{MINUS_SIGNS}]")


@dataclass(frozen=True)
class SourceLine:
    """A line's text and number. As a context, it adds the number to any ModelError that lacks one."""

    number: int
    text: str

    def warn(self, message: str) -> None:
        warnings.warn(f"line {self.number}: {message}", BifkitWarning, stacklevel=2)

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, ModelError) and error.line is None:
            raise ModelError(str(error), self.number) from None


def lines(text: str) -> Iterator[SourceLine]:
    """The lines that say something, up to `done`. A line that opens a block of arrays stands for all its copies."""
    if len(text) > limits.CHARACTERS:
        raise ModelError(f"the model is longer than the limit of {limits.CHARACTERS:,} characters")
    remaining = _joined(text)
    count = characters = 0
    for line in remaining:
        if _DONE.match(line.text):
            return
        block = [line]
        if line.text.startswith("%"):
            if not _RANGE.fullmatch(line.text[1:].strip()):
                continue
            block = list(_block(line, remaining))
        span = None if line.text.startswith(EXTENSION) else _RANGE.search(line.text)
        indices = range(int(span[1]), int(span[2]) + 1) if span else range(1)
        if not indices:
            raise ModelError("this array is empty: its range runs backwards", line.number)
        count += len(indices) * max(1, len(block))
        characters += len(indices) * sum(len(member.text) for member in block)
        if count > limits.LINES or characters > limits.CHARACTERS:
            most = f"{limits.LINES:,} lines" if count > limits.LINES else f"{limits.CHARACTERS:,} characters"
            raise ModelError(f"with its arrays written out, the model passes the limit of {most}", line.number)
        if span:
            yield from (SourceLine(member.number, with_indices(member, j)) for j in indices for member in block)
        else:
            yield line


def with_indices(line: SourceLine, j: int | None = None) -> str:
    """The text with each index in square brackets replaced by its digits, as in u[j+1] -> u8."""

    def digits(match: re.Match[str]) -> str:
        value = j if j is not None and _RANGE.fullmatch(match[0]) else _index(match[1], j)
        if value < 0 and re.match(r"\w", line.text[match.start() - 1]):
            raise ModelError(f"the index {shortened(match[0])} is negative{'' if j is None else f' for j={j}'}")
        return str(value)

    with line:
        return _INDEX.sub(digits, line.text)


@lru_cache(maxsize=256)
def _index(text: str, j: int | None) -> int:
    try:
        tree = Reader(text, lambda message: None).whole_formula()
        return Evaluator({} if j is None else {"j": exact(j)}, _INDEX_STEPS).whole_number(tree, {}, "indices")
    except ModelError:
        raise ModelError(
            f"cannot read [{shortened(text)}]: square brackets hold a range of whole numbers such as [1..10], "
            "or an index such as [3] or, after a range, [j+1]"
        ) from None


def _block(opening: SourceLine, remaining: Iterable[SourceLine]) -> Iterator[SourceLine]:
    for line in remaining:
        if line.text == "%":
            return
        if not line.text.startswith(("%", EXTENSION)):
            yield line
    raise ModelError("this block of arrays is never closed by a line with only '%'", opening.number)


def _joined(text: str) -> Iterator[SourceLine]:
    pieces: list[str] = []
    warned = False
    for number, raw in enumerate([*re.split(r"\r\n|\r|\n", text), ""], start=1):
        if raw.lstrip().startswith(EXTENSION):
            yield SourceLine(number, raw.lstrip())
            continue
        if re.fullmatch(r"#include\s+\S+\s*", raw):
            raise ModelError("#include is not supported; paste the other file's text in its place", number)
        code = raw.partition("#")[0]
        piece = plain(code).strip()
        if not pieces and piece.startswith(('"', "%")):
            if piece.startswith("%"):
                yield SourceLine(number, piece)
            continue
        if not warned and _MINUS.search(code):
            SourceLine(number, raw).warn("a typographic dash is read as a minus sign, which XPPAUT would not do")
            warned = True
        pieces.append(piece.removesuffix("\\"))
        if not piece.endswith("\\"):
            if whole := " ".join(pieces).strip("; \t"):
                yield SourceLine(number - len(pieces) + 1, whole)
            pieces = []
