"""The ends of many runs, grouped into attractors."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from bifkit.analysis.attractors.attractor import Attractor, examined, same
from bifkit.analysis.attractors.omega_limit import check_steps, follow
from bifkit.analysis.batch.executors import Failure
from bifkit.analysis.simulation.integrator import Integrator
from bifkit.arrays import Array, Integers
from bifkit.curves.core import tolerances as tol
from bifkit.model.ranges import check_system
from bifkit.model.system import System
from bifkit.results.basins import Fate

_MOST_APART = 16  # More cycles of a flow than this are a continuum, as around a centre.


def check_runs(system: System, steps: int) -> None:
    """Refuse once what would otherwise fail in every cell."""
    check_system(system)
    check_steps(steps)


def end_of(run: Integrator, steps: int) -> Attractor:
    """Carry on a run from `start` for at most this many more steps. An equilibrium comes with its stability."""
    end = examined(follow(run, run.steps + steps)).without_orbit()
    kept, sizes = ~(run.logarithmic & end.absent), run.sizes()
    if end.kind != "equilibrium" or not (kept.any() and run.system.autonomous):
        return end
    with np.errstate(all="ignore"):
        jacobian = (run.jacobian() * sizes / sizes[:, None])[kept][:, kept]
    if not np.isfinite(jacobian).all():
        return end
    values = np.linalg.eigvals(jacobian)
    rates, growth = (abs(values - 1), abs(values) - 1) if run.system.discrete else (abs(values), values.real)
    # The run has not been drawn in along a direction whose rate is this slow.
    neutral = rates.min() * run.time < 0.01 and (rates.min() <= tol.NEGLIGIBLE * rates.max() or not kept.all())
    return replace(
        end, neutral=bool(neutral), unstable=bool(growth.max() > tol.NEGLIGIBLE * rates.max() and not neutral)
    )


def fate(group: Sequence[Attractor], states: Sequence[str], kind: str) -> Fate:
    """The first of these ends, with the ranges of all."""
    first = group[0]
    if kind in ("unbounded", "stopped"):
        return Fate(kind, first.reason)
    absent = np.all([end.absent for end in group], axis=0)
    low, high = np.min([end.minimum for end in group], axis=0), np.max([end.maximum for end in group], axis=0)
    state, least, most = (
        dict(zip(states, row, strict=True)) for row in np.where(absent, 0.0, [first.state, low, high]).tolist()
    )
    return Fate(kind, first.reason, state, least, most, first.period if kind == "cycle" else None, first.unstable)


def identify(ends: Sequence[Attractor | Failure], system: System) -> tuple[tuple[Fate, ...], Integers]:
    """The distinct fates, from the most common down, and the index of each run's among them."""
    categories: dict[Hashable, dict[int, Attractor]] = {}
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
        groups += [(fate([members[index] for index in group], system.states, kind), group) for group in split]
    groups.sort(key=lambda pair: (-len(pair[1]), min(pair[1])))
    indices = np.empty(len(ends), dtype=np.int64)
    for number, (_, group) in enumerate(groups):
        indices[group] = number
    return tuple(found for found, _ in groups), indices


def _split(members: dict[int, Attractor], discrete: bool) -> tuple[str, list[list[int]]]:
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


def _overlapping(members: dict[int, Attractor]) -> list[list[int]]:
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
