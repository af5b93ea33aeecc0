"""The map of attractors: the bifurcation curves cut the plane, and a few samples name each piece."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bifkit.analysis.attractors.attractor import Attractor
from bifkit.analysis.batch.executors import Failure
from bifkit.analysis.regimes.assembly import regime_map
from bifkit.analysis.regimes.audit import look_again, report_contradictions, report_omissions
from bifkit.analysis.regimes.coexistence import INITIAL, CoexistingAttractors
from bifkit.analysis.regimes.consumer_resource.boundaries import case_curves
from bifkit.analysis.regimes.consumer_resource.boundary_curve import SAG
from bifkit.analysis.regimes.geometry.marching_triangles import Effort
from bifkit.analysis.regimes.geometry.parameter_plane import FAILED, Deferred, Plane
from bifkit.analysis.regimes.geometry.partition import Partition, Verdict
from bifkit.arrays import Array
from bifkit.results.diagram import Diagram
from bifkit.results.regimes import RegimeMap

_EFFORT = Effort(spacing=0.16, margin=0.01, resolution=2e-4, step=0.07, precision=2e-3, budget=500)
_NEIGHBOURS, _FOLDS, _PASSES = 5, 2, 4


def map_attractors(
    plane: Plane, consumer: str | None, populations: Sequence[str] | None, curves: bool | Diagram
) -> RegimeMap:
    judge = _Judge(plane, Deferred(CoexistingAttractors, plane.system, consumer, plane.ranges, populations))
    plane.notes += [*judge.coexisting().problem.reduction.notes, judge.coexisting().assumption]
    plane.system = judge.coexisting().system
    partition = Partition(judge, _EFFORT)
    lines = plane.continued(curves)
    if curves is not False and (finder := judge.coexisting().finder):
        lines += [plane.line(kind, rows[:, -2:], SAG) for kind, rows in case_curves(finder) if kind == "ray"]
    partition.divide(lines, np.empty((0, 2)))
    judge.refining = True
    partition.try_guesses(plane.guesses)
    partition.refine()
    judge.refining = False
    look_again(partition)
    if any("irregular" in face.label for face in partition.faces):
        plane.notes.append("Long chaotic transients, and narrow periodic windows, can count as irregular.")
    report_omissions(plane, partition)
    report_contradictions(plane, partition)
    labels = partition.labels_at(plane.places(plane.grid))
    return regime_map(plane, "attractors", partition, labels, plane.system.states)


def _counted(coexisting: Deferred[CoexistingAttractors], job: tuple[Any, ...]) -> tuple[list[Attractor] | Failure, int]:
    """The attractors, and the steps that it took to find them."""
    before = coexisting().classifier.steps
    return coexisting()(*job), coexisting().classifier.steps - before


class _Judge:
    """An attractor with a small basin is easily missed, so each sample also starts on those of its neighbours,
    and on the cycles that the nearest folds give off."""

    def __init__(self, plane: Plane, coexisting: Deferred[CoexistingAttractors]) -> None:
        self.plane, self.coexisting = plane, coexisting
        self._places = np.empty((0, 2))
        self.refining = False
        self._found: list[list[Attractor] | Failure] = []

    def __call__(self, places: Array) -> list[Verdict]:
        new = range(len(self._found), len(self._found) + len(places))
        self._places = np.vstack([self._places, places])
        self._found += [[] for _ in new]
        values, steps = self.plane.values(self._places), dict.fromkeys(new, 0)
        jobs: dict[int, tuple[Any, ...]] = {
            k: (values[k], None, self._born_nearby(self._places[k]), self._origins(k, new.start)) for k in new
        }
        tried: set[tuple[int, Attractor]] = set()
        for _ in range(1 + _PASSES):
            results = self.plane.each(partial(_counted, self.coexisting), list(jobs.values()))
            for k, result in zip(jobs, results, strict=True):
                self._found[k], taken = (result, 0) if isinstance(result, Failure) else result
                steps[k] += taken
            offers = {k: [end for end in self._offers(k) if (k, end) not in tried] for k in new}
            jobs = {k: (values[k], self._found[k], ends) for k, ends in offers.items() if ends}
            tried |= {(k, end) for k, ends in offers.items() for end in ends}
        return [self._verdict(k)._replace(steps=steps[k]) for k in new]

    def _origins(self, index: int, earlier: int) -> set[str] | None:
        """Between samples that are close already, only the starts are tried that have led to something there."""
        distances = np.linalg.norm(self._places[:earlier] - self._places[index], axis=1)
        nearest = np.argsort(distances, kind="stable")[:_NEIGHBOURS]
        if np.count_nonzero(distances < _EFFORT.step) < 2 or not self.refining:
            return None
        lists = (found for k in nearest if not isinstance(found := self._found[k], Failure))
        return {INITIAL, *(end.origin for found in lists for end in found)}

    def _born_nearby(self, place: Array) -> list[Attractor]:
        nearest = []
        for places, states in self.plane.seeds:
            distances = np.linalg.norm(places - place, axis=1)
            nearest.append((distances.min(), states[distances.argmin()]))
        nearest.sort(key=lambda pair: pair[0])
        return [Attractor.at_rest(x, 0 * x, 0.0) for distance, x in nearest[:_FOLDS] if distance < _EFFORT.spacing]

    def _verdict(self, index: int) -> Verdict:
        found = self._found[index]
        return Verdict(FAILED, found.reason) if isinstance(found, Failure) else self.coexisting().verdict(found)

    def _offers(self, index: int) -> Sequence[Attractor]:
        """The moving attractors of the nearest samples of each other label."""
        nearest = np.argsort(np.linalg.norm(self._places - self._places[index], axis=1), kind="stable")[
            : _NEIGHBOURS + 1
        ]
        others = {self._verdict(k).label: self._found[k] for k in nearest[::-1]}
        if isinstance(others.pop(self._verdict(index).label, None), Failure):
            return []
        lists = (found for found in others.values() if not isinstance(found, Failure))
        return [end for found in lists for end in found if end.kind in ("cycle", "irregular", "widening", "narrowing")]
