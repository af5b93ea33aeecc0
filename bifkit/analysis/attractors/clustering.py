"""The ends of many runs, grouped into attractors."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from bifkit.analysis.attractors.attractor import Attractor, examined, same
from bifkit.analysis.attractors.omega_limit import check_steps, follow
from bifkit.analysis.attractors.responses import as_response, winding
from bifkit.analysis.batch.executors import Failure
from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.analysis.simulation.integrator import Integrator
from bifkit.arrays import Array, Integers
from bifkit.coordinates import LogCoordinates
from bifkit.curves.core import tolerances as tol
from bifkit.model.forcing import PHASE
from bifkit.model.ranges import check_system
from bifkit.model.system import System
from bifkit.results.basins import Fate

_STILL = 10.0  # times its error: a state that moves less keeps still
_MOST_APART = 16  # More cycles of a flow than this are a continuum, as around a centre.


@dataclass(frozen=True, eq=False)
class End(Attractor):
    """Where a run of a scan ends, in the model's own `states`. `turns` has the period of each angle, or 0."""

    states: tuple[str, ...] = ()
    turns: Array = field(default_factory=lambda: np.empty(0))
    turned: Mapping[str, int] = field(default_factory=dict)
    forcing_periods: int | None = None


def check_runs(system: System, steps: int) -> None:
    """Refuse once what would otherwise fail in every cell."""
    check_system(system)
    check_steps(steps)


def end_of(run: Integrator, steps: int) -> End:
    """Carry on a run from `start` for at most this many more steps. An equilibrium comes with its stability."""
    end = examined(as_response(run, follow(run, run.steps + steps)))
    turned = winding(end.orbit, run.system) if end.kind == "cycle" else {}
    periods, states = turned.pop(PHASE, None), tuple(name for name in run.system.states if name != PHASE)
    end = _without_phase(end) if PHASE in run.system.states else _with_stability(run, end.without_orbit())
    turns = run.angles.sizes[: len(states)] if run.angles else np.zeros(len(states))
    inherited = {each.name: getattr(end, each.name) for each in fields(end)}
    return End(**inherited, states=states, turns=turns, turned=turned, forcing_periods=periods)


def _without_phase(end: Attractor) -> Attractor:
    """With only the extremes of the other states. If those keep still, the run is at rest."""
    state, error, extremes = end.state[:-1], end.error[:-1], np.array([end.minimum, end.maximum])[:, :-1]
    spread = extremes[1] - extremes[0]
    if end.kind == "cycle" and (spread <= _STILL * error).all():
        return Attractor.at_rest(state, error + spread, end.accuracy)
    orbit = DenseOutput(np.zeros(2), extremes, None, LogCoordinates((False,) * len(state)))
    return replace(end, state=state, least_error=end.least_error[:-1], orbit=orbit)


def _with_stability(run: Integrator, end: Attractor) -> Attractor:
    kept, sizes = ~(run.logarithmic & end.absent), run.sizes()
    if end.kind != "equilibrium" or not (kept.any() and run.system.autonomous):
        return end
    with np.errstate(all="ignore"):
        jacobian = (run.jacobian() * sizes / sizes[:, None])[kept][:, kept]
    if not np.isfinite(jacobian).all():
        return end
    # The sliding flow has a zero eigenvalue across each surface, where the true one returns in a finite time.
    values = np.array(sorted(np.linalg.eigvals(jacobian), key=abs)[len(run.sliding) :])
    if not values.size:
        return end
    rates, growth = (abs(values - 1), abs(values) - 1) if run.system.discrete else (abs(values), values.real)
    # The run has not been drawn in along a direction whose rate is this slow.
    neutral = rates.min() * run.time < 0.01 and (rates.min() <= tol.NEGLIGIBLE * rates.max() or not kept.all())
    return replace(
        end, neutral=bool(neutral), unstable=bool(growth.max() > tol.NEGLIGIBLE * rates.max() and not neutral)
    )


def fate(group: Sequence[End], kind: str) -> Fate:
    """The first of these ends, with the ranges of all."""
    first = group[0]
    if kind in ("unbounded", "stopped"):
        return Fate(kind, first.reason)
    absent = np.all([end.absent for end in group], axis=0)
    low, high = np.min([end.minimum for end in group], axis=0), np.max([end.maximum for end in group], axis=0)
    state, least, most = (
        dict(zip(first.states, row, strict=True)) for row in np.where(absent, 0.0, [first.state, low, high]).tolist()
    )
    found = Fate(kind, first.reason, state, least, most, None, first.unstable)
    if kind != "cycle":
        return found
    return replace(found, period=first.period, winding=first.turned, forcing_periods=first.forcing_periods)


def identify(ends: Sequence[End | Failure], system: System) -> tuple[tuple[Fate, ...], Integers]:
    """The distinct fates, from the most common down, and the index of each run's among them."""
    categories: dict[Hashable, dict[int, End]] = {}
    failures: dict[str, list[int]] = {}
    for index, end in enumerate(ends):
        if isinstance(end, Failure):
            failures.setdefault(end.reason, []).append(index)
        else:
            detail = {"stopped": end.reason, "equilibrium": (end.neutral, *end.absent)}.get(end.kind)
            categories.setdefault((end.kind, detail), {})[index] = end
    groups = [(Fate("failed", reason), group) for reason, group in failures.items()]
    for members in categories.values():
        kind, split = _split(members, system.discrete)
        groups += [(fate([members[index] for index in group], kind), group) for group in split]
    groups.sort(key=lambda pair: (-len(pair[1]), min(pair[1])))
    indices = np.empty(len(ends), dtype=np.int64)
    for number, (_, group) in enumerate(groups):
        indices[group] = number
    return tuple(found for found, _ in groups), indices


def _split(members: dict[int, End], discrete: bool) -> tuple[str, list[list[int]]]:
    """The kind of fate of runs of one category, and the runs of each separate attractor."""
    first, indices = next(iter(members.values())), np.array(list(members))
    if first.kind not in ("equilibrium", "cycle"):
        groups = _overlapping(members) if first.kind == "unsettled" else []
        return first.kind, groups if 0 < len(groups) <= _MOST_APART else [list(members)]
    limit = 1 if first.neutral else _MOST_APART if first.kind == "cycle" and not discrete else len(members)
    signatures, groups = np.array([end.signature() for end in members.values()]), []
    while len(indices):
        if len(groups) == limit:
            return "equilibria" if first.neutral else "cycles", [list(members)]
        alike = same(signatures, signatures[0])
        groups.append(indices[alike].tolist())
        indices, signatures = indices[~alike], signatures[~alike]
    return first.kind, groups


def _overlapping(members: dict[int, End]) -> list[list[int]]:
    """Runs that never repeat are told apart only where they keep to separate ranges of some state."""
    boxes: list[tuple[Array, Array, list[int]]] = []
    for index, end in members.items():
        low, high, group, apart = end.minimum - end.slack, end.maximum + end.slack, [index], []
        for box in boxes:
            if (box[0] > high).any() or (box[1] < low).any():
                apart.append(box)
            else:
                box[2].extend(group)
                low, high, group = np.minimum(low, box[0]), np.maximum(high, box[1]), box[2]
        boxes = [*apart, (low, high, group)]
        if len(boxes) > 10 * _MOST_APART:
            return [list(members)]
    return [group for _, _, group in boxes]
