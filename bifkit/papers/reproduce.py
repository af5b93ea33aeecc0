"""Checking papers' claims and drawing their figures."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

from bifkit.analysis.batch.executors import Progress, finished_jobs, reason_for
from bifkit.errors import FileError, SettingError
from bifkit.papers.claims import Paper, load_paper, registered_papers
from bifkit.papers.verdicts import judge
from bifkit.results import reports
from bifkit.results.files import replacing, writable
from bifkit.results.reproduction import Drawing, Finding, Gap, Reproduction

Outcome = Finding | Drawing | Gap


def reproduce(
    paper: str | Paper | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    claims_only: bool = False,
    figures: Iterable[str] = (),
    workers: int | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Check the claims of a paper, given by its registered name or as a Paper, or of every registered paper.

    With `out`, the figures go to `out/PAPER/` as PNG and PDF. The report (claims.md, claims.tex) and the captions
    (README.md) go there too, or for all papers to `out` itself. `claims_only` leaves out the figures, and `figures`
    names the only ones to draw, without claims or report. `workers` of a driver's functions run at a time, by default
    one on each core. A function that raises an exception is listed in `failures`, and the others go on.
    """
    names = list(registered_papers()) if paper is None else [paper]
    papers = [name if isinstance(name, Paper) else load_paper(name) for name in names]
    chosen = [figures] if isinstance(figures, str) else list(dict.fromkeys(map(str, figures)))
    if chosen and (paper is None or out is None or claims_only):
        raise SettingError("to draw chosen figures, name their paper and a folder, and do not ask for claims only")
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise SettingError(f"workers must be a whole number, at least 1, not {workers!r}")
    folder = None if out is None else Path(os.path.expanduser(out))
    queues = [list(_jobs(each, None if claims_only else folder, chosen)) for each in papers]
    pages = {}
    if folder is not None:
        home = folder if paper is None else folder / papers[0].name
        for needed in [home] if claims_only else [folder / each.name for each in papers]:
            _make(needed)
        if not chosen:
            pages = {_ours(home / name): page for name, page in reports.pages(gallery=not claims_only).items()}

    outcomes = _run(queues, workers, progress)
    result = Reproduction(
        citations={each.name: each.citation for each in papers},
        claims=tuple(outcome for outcome in outcomes if isinstance(outcome, Finding)),
        figures=tuple(outcome for outcome in outcomes if isinstance(outcome, Drawing)),
        missing=tuple(Gap(each.name, *item) for each in papers if not chosen for item in each.missing.items()),
        failures=tuple(outcome for outcome in outcomes if isinstance(outcome, Gap)),
        folder=None if folder is None else str(home),
    )
    for path, page in pages.items():
        with replacing(path) as scratch:
            scratch.write_text(page(result), encoding="utf-8", newline="\n")
    return result


@dataclass(frozen=True, eq=False)
class _Job:
    """One function of a driver. With a folder it draws a figure there, and without one it yields claims."""

    paper: str
    name: str
    function: Callable[..., Any]
    folder: Path | None = None

    @property
    def title(self) -> str:
        return f"claims on {self.name}" if self.folder is None else reports.figure_title(self.name)

    def __call__(self) -> list[Outcome]:
        outcomes: list[Outcome] = []
        try:
            if self.folder is not None:
                return [self._drawn(self.folder)]
            for claim in self.function():
                outcomes.append(judge(claim, self.paper))
        except Exception as error:  # One broken function must not lose the others' work.
            outcomes.append(Gap(self.paper, self.title, reason_for(error)))
        return outcomes

    def _drawn(self, folder: Path) -> Drawing:
        from bifkit.plot.gallery import draw_to_files

        files = draw_to_files(self.function, folder / f"figure-{self.name}")
        described = getattr(self.function, "func", self.function)  # A partial has a docstring of its own.
        caption = " ".join((inspect.getdoc(described) or "").split())
        return Drawing(self.paper, self.name, caption, tuple(map(str, files)))


def _jobs(paper: Paper, folder: Path | None, chosen: Sequence[str]) -> Iterator[_Job]:
    for name in chosen:
        if name not in paper.figures:
            raise SettingError(f"'{paper.name}' has no figure '{name}'; it has {', '.join(paper.figures) or 'none'}")
    for function in () if chosen else paper.claims:
        yield _Job(paper.name, getattr(function, "__name__", paper.name).replace("_", " "), function)
    if folder is not None:
        yield from (
            _Job(paper.name, name, paper.figures[name], folder / paper.name) for name in chosen or paper.figures
        )


def _run(queues: list[list[_Job]], workers: int | None, progress: Progress | None) -> list[Outcome]:
    """The outcomes in the drivers' order, whichever finish first."""
    jobs = [job for queue in queues for job in queue]
    done: dict[_Job, list[Outcome]] = {}
    if progress:
        progress(f"0 of {len(jobs)} done", 0.0)
    with closing(finished_jobs(queues, workers)) as finished:
        for job, value in finished:
            done[job] = value if isinstance(value, list) else [Gap(job.paper, job.title, value.reason)]
            if progress:
                progress(f"{len(done)} of {len(jobs)} done: {job.paper}, {job.title}", len(done) / len(jobs))
    return [outcome for job in jobs for outcome in done[job]]


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise FileError(f"cannot make the folder '{folder}': {getattr(error, 'strerror', error)}") from error
    writable(folder / "claims.md")


def _ours(path: Path) -> Path:
    """The path, unless it holds a file that someone else wrote, such as a project's own README."""
    if writable(path).exists() and reports.SIGNATURE.encode() not in path.read_bytes()[:200]:
        raise FileError(f"'{path}' was not written by bifkit, and would be replaced; choose another folder")
    return path
