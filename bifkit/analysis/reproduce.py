"""Checking papers' claims and drawing their figures."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bifkit.analysis.judging import judge
from bifkit.analysis.paper import Paper, load_paper, registered_papers
from bifkit.analysis.parallel import Progress
from bifkit.errors import BifkitError, SettingError, suggestion
from bifkit.results.reproduction import Drawing, Finding, Gap, Reproduction

Outcome = Finding | Drawing | Gap


def reproduce(
    paper: str | Paper | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    claims_only: bool = False,
    figures: Sequence[str] = (),
    progress: Progress | None = None,
) -> Reproduction:
    """Check the claims of a paper, or of every registered paper. With `out`, write the report and figures there."""
    papers = (
        [paper] if isinstance(paper, Paper) else [load_paper(n) for n in ([paper] if paper else registered_papers())]
    )
    folder = None if out is None else Path(out)
    jobs = [job for each in papers for job in _jobs(each, folder, claims_only, figures)]
    outcomes = [outcome for job in jobs for outcome in job()]
    return Reproduction(
        citations={each.name: each.citation for each in papers},
        claims=tuple(o for o in outcomes if isinstance(o, Finding)),
        figures=tuple(o for o in outcomes if isinstance(o, Drawing)),
        missing=tuple(Gap(each.name, *item) for each in papers for item in each.missing.items()),
        failures=tuple(o for o in outcomes if isinstance(o, Gap)),
        folder=None if folder is None else str(folder),
    )


@dataclass(frozen=True)
class _Job:
    """One function of a driver. With a folder it draws a figure, and without one it yields claims."""

    paper: str
    name: str
    function: Callable[..., Any]
    folder: Path | None = None

    def __call__(self) -> list[Outcome]:
        outcomes: list[Outcome] = []
        try:
            if self.folder is not None:
                return [self._drawn(self.folder)]
            for claim in self.function():
                outcomes.append(judge(claim, self.paper))
        except Exception as error:  # One broken function must not lose the others' work.
            reason = str(error) if isinstance(error, BifkitError) else f"{type(error).__name__}: {error}"
            outcomes.append(Gap(self.paper, self.name, reason))
        return outcomes

    def _drawn(self, folder: Path) -> Drawing:
        from matplotlib.figure import Figure

        from bifkit.plot.style import SIZE, save_figure

        figure = Figure(figsize=SIZE, layout="constrained")
        self.function(figure)
        files = tuple(f"{self.paper}/figure-{self.name}.{suffix}" for suffix in ("png", "pdf"))
        (folder / self.paper).mkdir(parents=True, exist_ok=True)
        for file in files:
            save_figure(figure, folder / file)
        return Drawing(self.paper, self.name, " ".join((inspect.getdoc(self.function) or "").split()), files)


def _jobs(paper: Paper, folder: Path | None, claims_only: bool, figures: Sequence[str]) -> Iterable[_Job]:
    for name in figures:
        if name not in paper.figures:
            raise SettingError(f"'{paper.name}' has no figure '{name}'{suggestion(str(name), paper.figures)}")
    if not figures:
        yield from (_Job(paper.name, getattr(f, "__name__", "claims").replace("_", " "), f) for f in paper.claims)
    if folder is not None and not claims_only:
        yield from (_Job(paper.name, name, paper.figures[name], folder) for name in figures or paper.figures)
