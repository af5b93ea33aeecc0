"""The outcome of reproducing papers: the verdict on each claim, and the figures that were drawn."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from bifkit.results.base import Result
from bifkit.results.table import Table

HEADER = ("claim", "where", "stated", "computed", "error", "test", "PyCont", "verdict")


@dataclass(frozen=True)
class Finding:
    """A claim with its verdict: "confirmed", "differs", or "new" for what the paper does not report.

    `words` takes the place of `computed` for a quality. `error` is |computed − stated|, and `criterion` is the test
    that gave the verdict. `source`, `setting` and `derived` are the Claim's.
    """

    paper: str
    name: str
    stated: str
    computed: float | None
    words: str
    error: float | None
    pycont: float | None
    verdict: str
    note: str
    source: str = ""
    criterion: str = ""
    setting: str = ""
    derived: str = ""

    def cells(self) -> tuple[str, ...]:
        """The row under `HEADER`."""
        computed = self.words or "none" if self.computed is None else f"{self.computed:.9g}"
        error = "" if self.error is None else f"{self.error:.2g}"
        pycont = "" if self.pycont is None else f"{self.pycont:.9g}"
        return self.name, self.source, self.stated, computed, error, self.criterion, pycont, self.verdict

    def remarks(self) -> str:
        """The note, the driver's own settings and the derived formula, as sentences."""
        setting = self.setting and f"Our setting: {self.setting.removesuffix('.')}."
        return " ".join(filter(None, (self.note, setting, self.derived and f"Derived: {self.derived}")))


@dataclass(frozen=True)
class Drawing:
    """A figure that was drawn. `files` are the paths of its PNG and its PDF."""

    paper: str
    name: str
    caption: str
    files: tuple[str, ...]


@dataclass(frozen=True)
class Gap:
    """Something of a paper that was not reproduced, and why."""

    paper: str
    name: str
    reason: str


@dataclass(frozen=True)
class Reproduction(Result):
    """What `reproduce` found. `missing` needs data that is not at hand; `failures` are computations that broke."""

    citations: Mapping[str, str]
    claims: tuple[Finding, ...]
    figures: tuple[Drawing, ...] = ()
    missing: tuple[Gap, ...] = ()
    failures: tuple[Gap, ...] = ()
    folder: str | None = None

    def tally(self, paper: str | None = None) -> str:
        """How many claims, of one paper or of all, have each verdict."""
        verdicts = [claim.verdict for claim in self.claims if paper in (None, claim.paper)]
        confirmed, differ, new = map(verdicts.count, ("confirmed", "differs", "new"))
        return f"{confirmed} confirmed, {differ} {'differs' if differ == 1 else 'differ'}" + f", {new} new" * bool(new)

    def to_columns(self) -> Mapping[str, Iterable[Any]]:
        return {field.name: [getattr(claim, field.name) for claim in self.claims] for field in fields(Finding)}

    def _report(self) -> Sequence[str | Table]:
        blocks: list[str | Table] = []
        for paper, citation in self.citations.items():
            claims = [claim for claim in self.claims if claim.paper == paper]
            blocks.append(f"{paper}: {citation}")
            if claims:
                blocks.append(Table(HEADER, [claim.cells() for claim in claims]))
            lists = {
                "Differences": [(c.name, c.remarks()) for c in claims if c.verdict == "differs"],
                "Notes": [(c.name, c.remarks()) for c in claims if c.remarks() and c.verdict != "differs"],
                "Not reproduced": [(g.name, g.reason) for g in self.missing if g.paper == paper],
                "Failed": [(gap.name, gap.reason) for gap in self.failures if gap.paper == paper],
            }
            blocks += [Table((f"{title}:",), [(": ".join(r),) for r in rows]) for title, rows in lists.items() if rows]
        count = len(self.figures)
        ending = [f"Claims: {self.tally()}."] * bool(self.claims)
        if self.folder is not None:
            ending.append(f"Wrote {count} figure{'s' * (count != 1)} to {self.folder}." if count else "")
            ending.append(f"The report is in {self.folder}." if self.claims else "")
        return [*blocks, " ".join(filter(None, ending))]
