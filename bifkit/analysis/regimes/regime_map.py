"""Regime maps: a plane of two parameters, divided by what the model does in the long run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from bifkit.analysis.batch.executors import Failure, Progress, check_executor
from bifkit.analysis.batch.grid import grid_axes
from bifkit.analysis.regimes.assembly import regime_map
from bifkit.analysis.regimes.attractor_map import map_attractors
from bifkit.analysis.regimes.audit import report_omissions
from bifkit.analysis.regimes.coexistence import CoexistingAttractors
from bifkit.analysis.regimes.consumer_resource.case_map import cases_of, map_cases
from bifkit.analysis.regimes.consumer_resource.classifier import chosen_consumer
from bifkit.analysis.regimes.geometry.marching_triangles import Effort
from bifkit.analysis.regimes.geometry.parameter_plane import FAILED, Plane
from bifkit.analysis.regimes.geometry.partition import Partition, Verdict
from bifkit.arrays import Array
from bifkit.errors import SettingError, suggestion
from bifkit.formats.record import record
from bifkit.model.ranges import Range, check_system, checked_ranges, without_scales
from bifkit.model.system import System
from bifkit.results.diagram import Diagram
from bifkit.results.regimes import Regime, RegimeMap

Classifier = Callable[[System], object]

_BUILT_IN = ("attractors", "cases")
_MOST_LABELS = 40


def regimes(
    system: System,
    vary: Mapping[str, ArrayLike | Range],
    by: str | Classifier = "attractors",
    *,
    consumer: str | None = None,
    populations: Sequence[str] | None = None,
    grid: int | Sequence[int] = 41,
    curves: bool | Diagram | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> RegimeMap:
    """The regions into which two parameters' ranges fall, with the curves between them.

    `by` is "attractors" (those that coexist), "cases" (I to IV, for a model with a `consumer`), or a function from a
    System to a label. `grid` sets the table of labels in the result; a function is called at each of its cells, whereas
    the built-in regions do not depend on it. Boundaries are continued curves where there are any, and are otherwise
    refined between samples. `curves` may be a Diagram in the same parameters to use, True to compute one, or False to
    refine every boundary; by default a function of your own gets none.

    A range is (low, high), or (low, high, "log"). `populations` names the states that cannot be negative and can die
    out; by default they are read from the equations, and a note says which they are. What the map's audit cannot
    account for is listed in `gaps`.
    """
    name = _checked(system, by, consumer)
    if not isinstance(vary, Mapping) or len(vary) != 2:
        raise SettingError("a regime map needs two parameters with their ranges, as in {'a': (0, 1), 'b': (2, 3)}")
    check_executor(executor)
    chosen, axes = _populations(system, by, populations), grid_axes(vary, grid, system.parameter_name)
    logarithmic = without_scales(vary, system.parameter_name)[1]
    plane = Plane(system, axes, logarithmic, by == "attractors", executor, progress)
    checked_ranges(system, plane.ranges)
    _check_curves(plane, curves)
    with closing(plane.pool):
        if callable(by):
            return _map_by_classifier(plane, by, name, curves or False)
        with np.errstate(all="ignore"):
            if by == "cases":
                return map_cases(plane, chosen_consumer(system, consumer), curves)
            return map_attractors(plane, _consumer(system, consumer), chosen, True if curves is None else curves)


def classify(
    system: System,
    by: str | Classifier = "attractors",
    *,
    consumer: str | None = None,
    populations: Sequence[str] | None = None,
) -> Regime:
    """The label that `regimes` would give the system at its own values of the parameters, and the reason for it."""
    name, none, notes = _checked(system, by, consumer), np.empty(0), []
    chosen = _populations(system, by, populations)
    if callable(by):
        verdict = _as_verdict(by(system))
    elif by == "cases":
        verdict = cases_of(system, chosen_consumer(system, consumer), {})(none[None])[0]
    else:
        with np.errstate(all="ignore"):
            coexisting = CoexistingAttractors(system, _consumer(system, consumer), {}, chosen)
        verdict, notes = coexisting.verdict(coexisting(none)), [coexisting.assumption]
    return Regime(record(system), name, verdict.label, verdict.reason, tuple(notes))


def _populations(system: System, by: str | Classifier, given: Sequence[str] | None) -> list[str] | None:
    if given is None:
        return None
    if by != "attractors":
        raise SettingError("populations are named only for a map by attractors")
    if not isinstance(given, Iterable):
        raise SettingError(f"populations must be a list of states, not {given!r}")
    return [system.state_name(name) for name in ([given] if isinstance(given, str) else given)]


def _checked(system: System, by: str | Classifier, consumer: str | None) -> str:
    """The name of the classifier."""
    check_system(system)
    if callable(by):
        if consumer is not None:
            raise SettingError("a classifier of your own takes no consumer")
        name = str(getattr(by, "__name__", "")).strip("<>")
        return "a classifier" if name in ("", "lambda", *_BUILT_IN) else name
    if not isinstance(by, str) or by not in _BUILT_IN:
        raise SettingError(f"regimes cannot be told apart by {by!r}{suggestion(str(by), _BUILT_IN)}")
    if by == "cases" and (system.resets or not system.autonomous):
        raise SettingError("the cases are those of a model without forcing and resets; tell its regimes by attractors")
    return by


def _consumer(system: System, consumer: str | None) -> str | None:
    return system.consumer if consumer is None else system.state_name(consumer)


def _check_curves(plane: Plane, curves: object) -> None:
    if curves is None or isinstance(curves, bool):
        return
    if not isinstance(curves, Diagram) or curves.ranges.keys() != plane.ranges.keys():
        raise SettingError(f"curves must be True, False or a Diagram in {' and '.join(plane.ranges)}")
    fixed = {name: value for name, value in plane.system.parameters.items() if name not in plane.ranges}
    if other := [name for name, value in fixed.items() if curves.model.parameters.get(name) != value]:
        raise SettingError(f"the diagram in curves was computed for another value of {other[0]}")


def _as_verdict(answer: object) -> Verdict:
    if isinstance(answer, Regime):
        return Verdict(answer.label, answer.reason)
    if not isinstance(answer, str | Integral | np.bool_) or not str(answer).strip():
        raise SettingError(
            f"a classifier must return a word, a whole number, a truth value or a Regime, not {answer!r}"
        )
    return Verdict(str(answer))


def _map_by_classifier(plane: Plane, classifier: Classifier, name: str, curves: bool | Diagram) -> RegimeMap:
    system, cells = plane.system, plane.places(plane.grid)
    exact = dict(zip(map(tuple, cells.tolist()), plane.grid, strict=True))

    def judge(places: Array) -> list[Verdict]:
        values = [plane.named(exact.get(tuple(place), plane.values(place))) for place in places]
        answers = plane.each(lambda given: _as_verdict(classifier(system.with_parameters(given))), values)
        return [Verdict(FAILED, answer.reason) if isinstance(answer, Failure) else answer for answer in answers]

    spacing = 1 / (min(map(len, plane.axes.values())) - 1)
    effort = Effort(spacing, 0.0, 1e-7, spacing, spacing / 500, budget=4 * len(cells) + 5000)
    partition = Partition(judge, effort)
    labels = partition.labels(cells)
    if (labels == FAILED).all() and (reason := partition.verdicts(cells[:1])[0].reason):
        raise SettingError(f"the classifier failed at every cell: {reason}")
    if len(set(labels)) > _MOST_LABELS:
        raise SettingError(
            f"the classifier gives {len(set(labels))} labels, too many for a map; use sweep for a number"
        )
    if lines := plane.continued(curves):
        # Next to a continued curve, a label may differ by the curve's error alone.
        partition.effort = Effort(spacing, 1e-3, 1e-4, spacing, effort.precision, effort.budget)
    partition.divide(lines, cells, sampled=True)
    partition.refine()
    report_omissions(plane, partition)
    return regime_map(plane, name, partition, labels)
