"""A reproduction as pages: the claims in Markdown and LaTeX, and the gallery's README. Drivers' text stays text."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from urllib.parse import quote

from bifkit.results.reproduction import HEADER, Gap, Reproduction
from bifkit.results.table import printable

SIGNATURE = "Written by bifkit reproduce"

_RULES = (
    "The error is the distance between the computed and the stated value, and the test says how the verdict was "
    "reached. A stated decimal holds if the computed value is rounded or cut off to it. A setting is ours where the "
    "paper gives none. What is new, the paper does not report."
)
_SYMBOLS = (
    {"−": "-", "×": r"\times", "·": r"\cdot", "±": r"\pm", "√": r"\surd", "∞": r"\infty", "→": r"\to", "∈": r"\in"}
    | {"≈": r"\approx", "≠": r"\ne", "≤": r"\le", "≥": r"\ge", "≪": r"\ll", "≫": r"\gg", "∼": r"\sim"}
    | {"∨": r"\vee", "∧": r"\wedge", "′": "'", "°": r"^\circ", "²": "^2", "³": "^3", "₀": "_0", "₁": "_1", "₂": "_2"}
)
_TEX = (
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "[": "{[}", "]": "{]}"}
    | {"–": "--", "—": "---", "’": "'", "‘": "`", "“": "``", "”": "''", "…": r"\dots{}"}
    | {character: f"${character}$" for character in "<>|*"}
    | {character: f"${command}$" for character, command in _SYMBOLS.items()}
)
_GREEK_CAPITALS = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega")


def pages(*, gallery: bool) -> dict[str, Callable[[Reproduction], str]]:
    """The function that writes each file."""
    return {"claims.md": markdown, "claims.tex": latex} | ({"README.md": readme} if gallery else {})


def figure_title(name: str) -> str:
    """A figure of the paper has a number, such as 3.1 or B.1, and any other has a name."""
    return f"Figure {name}" if re.search(r"\d", name) else f"{name.replace('-', ' ').capitalize()} (not in the paper)"


def markdown(result: Reproduction) -> str:
    """A table of claims for each paper."""
    blocks = [f"<!-- {SIGNATURE}. -->\n# Claims", f"{result.tally().capitalize()}. {_RULES}"]
    for paper, citation in result.citations.items():
        blocks += [f"## {_plain(paper)}", f"{_plain(citation)}. {result.tally(paper)}."]
        rows = [[*map(_plain, (*claim.cells(), claim.remarks()))] for claim in result.claims if claim.paper == paper]
        for row in rows:
            row[-2] = row[-2].replace("differs", "**differs**")
        if rows:
            lines = [[*HEADER, "note"], ["---"] * len(rows[0]), *rows]
            blocks.append("\n".join(f"| {' | '.join(line)} |" for line in lines))
        blocks += _gaps(result, paper)
    return "\n\n".join(blocks) + "\n"


def readme(result: Reproduction) -> str:
    """Each figure with its caption and the command that draws it."""
    blocks = [
        f"<!-- {SIGNATURE}. -->\n# Figures",
        "Each figure is computed from its paper's equations; its command writes it as PNG and PDF. "
        f"The papers' claims ({result.tally()}) are in [claims.md](claims.md) and [claims.tex](claims.tex).",
    ]
    for paper, citation in result.citations.items():
        blocks += [f"## {_plain(paper)}", f"{_plain(citation)}.", *_gaps(result, paper)]
        for figure in (figure for figure in result.figures if figure.paper == paper):
            title, link = _plain(figure_title(figure.name)), Path(os.path.relpath(figure.files[0], result.folder))
            blocks += [f"### {title}", f"![{title}]({quote(link.as_posix())})", _plain(figure.caption)]
            blocks.append(f"`bifkit reproduce {paper} --figure {figure.name}`")
    return "\n\n".join(filter(None, blocks)) + "\n"


def latex(result: Reproduction) -> str:
    """A table for each paper, with each note under its claim."""
    lines = [f"% {SIGNATURE}. \\input this in a document that has \\usepackage{{longtable}}."]
    columns = "".join(f"p{{{width}\\linewidth}}" for width in (0.21, 0.09, 0.13, 0.12, 0.07, 0.1, 0.11, 0.09))
    for paper, citation in result.citations.items():
        lines += ["", r"{\footnotesize\setlength{\tabcolsep}{2pt}", rf"\begin{{longtable}}{{{columns}}}"]
        lines += [rf"\caption{{{_tex(citation)}: {result.tally(paper)}.}}\\", rf"\hline {_row(HEADER)} \hline"]
        lines += [r"\endfirsthead", rf"\hline {_row(HEADER)} \hline", r"\endhead"]
        for claim in (claim for claim in result.claims if claim.paper == paper):
            lines.append(_row(claim.cells()) + "*" * bool(claim.remarks()))
            if remarks := _tex(claim.remarks()):
                lines.append(rf"& \multicolumn{{7}}{{p{{0.75\linewidth}}}}{{\raggedright\emph{{{remarks}}}}} \\")
        lines += [r"\hline", r"\end{longtable}}"]
    return "\n".join(lines) + "\n"


def _gaps(result: Reproduction, paper: str) -> list[str]:
    def listed(title: str, gaps: Iterable[Gap]) -> list[str]:
        items = [f"- {_plain(gap.name)}: {_plain(gap.reason)}" for gap in gaps if gap.paper == paper]
        return [title, "\n".join(items)] if items else []

    return listed("Not reproduced:", result.missing) + listed("Failed:", result.failures)


def _plain(text: str) -> str:
    """Text that Markdown shows as it is. An underscore inside a word means nothing to it."""
    return re.sub(r"[\\`*\[\]|$~#]|<(?! )|&(?=\w+;)|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text))


def _row(cells: Sequence[str]) -> str:
    return " & ".join(rf"\raggedright {_tex(text)}" for text in cells[:-1]) + f" & {_tex(cells[-1])} \\\\"


def _tex(text: str) -> str:
    """Text for pdfLaTeX, which knows no Greek. In a name such as δ_H the end becomes a subscript."""
    parts = re.split(r"(?<=\b[^\W\d_])_([A-Za-z0-9]+)", printable(text))
    pieces = (rf"$_{{\mathrm{{{part}}}}}$" if i % 2 else "".join(map(_letter, part)) for i, part in enumerate(parts))
    return re.sub(r"\$\*\$(?![\w($])", "$^*$", "".join(pieces))  # a*, but not 3*x


def _letter(character: str) -> str:
    words = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
    if words[:3] == ["GREEK", "SMALL", "LETTER"] and len(words) == 4 and words[3] != "OMICRON":
        return rf"$\{words[3].lower().replace('epsilon', 'varepsilon')}$"
    if words[:2] == ["GREEK", "CAPITAL"] and words[-1].capitalize() in _GREEK_CAPITALS:
        return rf"$\{words[-1].capitalize()}$"
    return _TEX.get(character, character if ord(character) < 0x180 else f"U+{ord(character):04X}")
