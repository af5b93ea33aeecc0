"""Names as mathematics, and users' text as text."""

from __future__ import annotations

import re
from collections.abc import Mapping

from matplotlib.mathtext import MathTextParser

from bifkit.model.language.latex import symbol_latex
from bifkit.results.table import printable

_TOKEN = re.compile(r"[\d.]+(?:[eE][-+]?\d+)?|\w+|\*")
_MATHEMATICS = re.compile(r"\$(?=\S)([^$\n]*[^$\s])\$(?!\d)")


def label(name: str, labels: Mapping[str, str] | None = None) -> str:
    """A state or parameter for an axis or legend: the model's own TeX, or "delta_1" as δ₁, or else plain text."""
    tex = symbol(name, labels)
    return text(name) if tex is None else f"${tex}$"


def symbol(name: str, labels: Mapping[str, str] | None = None) -> str | None:
    """TeX for a name, without dollar signs, or None if it is a word."""
    given = (labels or {}).get(name)
    return given if given and _renders(given) else symbol_latex(name)


def formula(expression: str, labels: Mapping[str, str] | None = None) -> str:
    """An expression such as "h*q/r" for an axis, in the order that it was written in."""

    def typeset(match: re.Match[str]) -> str:
        if match[0] == "*":
            return r"\cdot " if expression[match.end() :].lstrip()[:1] in "0123456789." else r"\,"
        upright = match[0].replace("_", r"\_").replace("-", r"\text{-}")
        return "{" + (symbol(match[0], labels) or rf"\mathrm{{{upright}}}") + "}"

    expression = expression.replace("**", "^")
    tex = _TOKEN.sub(typeset, expression)
    return f"${tex}$" if not re.search(r"\^\s*[-(]", expression) and _renders(tex) else text(expression)


def text(words: str) -> str:
    """Words that Matplotlib will show as they are."""
    return printable(words).replace("$", r"\$")


def typeset(words: str) -> str:
    """Words that the user has given to a figure, in which TeX between dollar signs is mathematics.

    Sums of money, as in "$5 or $6", and TeX that cannot be set, stay as they are.
    """
    parts = _MATHEMATICS.split(str(words))
    if not all(map(_renders, parts[1::2])):
        return _lines(str(words))
    return "".join(f"${part}$" if k % 2 else _lines(part) for k, part in enumerate(parts))


def wrapped(words: str, length: int) -> str:
    """On lines of about this many characters. Mathematics is not broken."""
    lines = [""]
    for word in re.findall(r"(?:(?<!\\)\$[^$]*\$|\S)+|\n", words):
        if word == "\n" or (lines[-1] and _length(lines[-1] + word) >= length):
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".strip()
    return "\n".join(lines) if _length(words) > length else words


def _length(words: str) -> int:
    return len(re.sub(r"\\[A-Za-z]+|[${}_^]", "", words))


def _lines(words: str) -> str:
    return "\n".join(map(text, words.split("\n")))


def _renders(tex: str) -> bool:
    try:
        MathTextParser("path").parse(f"${tex}$")
    except (ValueError, RecursionError):
        return False
    return "$" not in tex
