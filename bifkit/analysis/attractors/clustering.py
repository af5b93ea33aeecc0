"""The ends of many runs, and which of them are the same attractor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bifkit.analysis.attractors.omega_limit import Attractor, follow
from bifkit.analysis.batch.executors import Failure
from bifkit.analysis.batch.grid import check_system
from bifkit.analysis.simulation.dense_output import natural
from bifkit.analysis.simulation.integrator import Integrator
from bifkit.arrays import Array, Integers, Mask
from bifkit.errors import SettingError
from bifkit.model.system import System
from bifkit.results.basins import Fate

_SAME = 1e-3  # relative; runs settle to within 1e-6, and a weak attractor magnifies that
_SAME_PHASE = 0.01
_MOST_APART = 16  # More cycles of a flow than this are a continuum, as around a centre.


@dataclass(frozen=True, eq=False)
class Ending:
    """Where one run went, small enough to send between processes. Differences below `slack` mean nothing."""

    kind: str
    reason: str
    state: Array
    low: Array
    high: Array
    slack: Array
    period: float | None = None
    phases: Array | None = None
    neutral: bool = False  # an equilibrium on a line or surface of others
    unstable: bool = False
    drifting: bool = False  # unsettled, with no state that turns back

    @property
    def absent(self) -> Mask:
        """The states that stay at zero."""
        return np.maximum(abs(self.low), abs(self.high)) <= self.slack

    def fate(self, states: Sequence[str], kind: str | None = None) -> Fate:
        def named(values: Array) -> dict[str, float]:
            return dict(zip(states, np.where(self.absent, 0.0, values).tolist(), strict=True))

        kind = kind or self.kind
        if kind in ("unbounded", "stopped"):
            return Fate(kind, self.reason)
        period = self.period if kind == "cycle" else None
        return Fate(kind, self.reason, named(self.state), named(self.low), named(self.high), period, self.unstable)


def check_runs(system: System, steps: int) -> None:
    """Refuse once what would otherwise fail in every cell."""
    check_system(system)
    if not (isinstance(steps, int | np.integer) and steps > 0):
        raise SettingError(f"steps must be a positive whole number, not {steps!r}")


def ending(run: Integrator, steps: int) -> Ending:
    """Carry on a run from `settle.start` for at most this many more steps."""
    end = follow(run, run.steps + steps)
    if end.kind in ("unbounded", "stopped"):
        return Ending(end.kind, end.reason, end.state, end.state, end.state, np.zeros(run.size))
    # Without its logarithm, a state is only known to a fraction of the largest size that it has had.
    noise = run.stillness * np.where(run.logarithmic, end.maximum, run.largest * run.units)
    spread = end.maximum - end.minimum
    slack = _SAME * spread + noise
    if end.kind == "equilibrium" or (not run.system.discrete and (spread <= 10 * noise).all()):
        slack = _SAME * abs(end.state) + noise + spread
        point = Ending("equilibrium", "the run comes to rest", end.state, end.state, end.state, slack)
        return _with_stability(point, run)
    found = Ending(end.kind, end.reason, end.state, end.minimum, end.maximum, slack, end.period)
    if end.kind == "cycle":
        return replace(found, phases=_phases(end, 10 * noise))
    moves = np.diff(end.values, axis=0)
    turns_back = (moves > 0).any(axis=0) & (moves < 0).any(axis=0) & (spread > noise)
    return replace(found, drifting=not turns_back.any())


def _phases(end: Attractor, noise: Array) -> Array:
    """How each state of a cycle leads or follows the first that moves: their mean product, and the area they enclose.

    Mirror images, such as waves that run round a ring in opposite directions, differ in nothing else.
    """
    spread, (time, values) = end.maximum - end.minimum, end.output.refined(8)
    moving = spread > noise
    points = np.divide(natural(values, end.logarithmic) - end.minimum, spread, out=np.zeros_like(values), where=moving)
    leader = points[:, [moving.argmax()]]
    mean_products = np.trapezoid(points * leader, time, axis=0) / time[-1]
    return np.concatenate([mean_products, np.trapezoid(points, leader, axis=0)])


def _with_stability(found: Ending, run: Integrator) -> Ending:
    kept, sizes = ~(run.logarithmic & found.absent), run.sizes()
    with np.errstate(all="ignore"):
        jacobian = (run.jacobian() * sizes / sizes[:, None])[kept][:, kept]
    if not (kept.any() and run.system.autonomous and np.isfinite(jacobian).all()):
        return found
    values = np.linalg.eigvals(jacobian)
    rates, growth = (values - 1, abs(values) - 1) if run.system.discrete else (values, values.real)
    # The run has not been drawn in along a direction whose rate is this slow.
    neutral = abs(rates).min() * run.time < 1e-2 and (abs(rates).min() <= 1e-6 * abs(rates).max() or not kept.all())
    unstable = growth.max() > 1e-6 * abs(rates).max() and not neutral
    return replace(found, neutral=bool(neutral), unstable=bool(unstable))


def identify(
    endings: Sequence[Ending | Failure], states: Sequence[str], discrete: bool
) -> tuple[tuple[Fate, ...], Integers]:
    """The distinct fates, from the most common down, and the index of each run's among them."""
    groups: list[tuple[Fate, list[int]]] = []
    runs: dict[tuple[object, ...], dict[int, Ending]] = {}
    failures: dict[str, list[int]] = {}
    for index, end in enumerate(endings):
        if isinstance(end, Failure):
            failures.setdefault(end.reason, []).append(index)
        else:
            runs.setdefault(_category(end), {})[index] = end
    for members in runs.values():
        for kind, group in _split(members, discrete):
            groups.append((_merged([members[index] for index in group]).fate(states, kind), group))
    groups += [(Fate("failed", reason), group) for reason, group in failures.items()]
    groups.sort(key=lambda pair: (-len(pair[1]), min(pair[1])))
    indices = np.empty(len(endings), dtype=np.int64)
    for number, (_, group) in enumerate(groups):
        indices[group] = number
    return tuple(fate for fate, _ in groups), indices


def _category(end: Ending) -> tuple[object, ...]:
    if end.kind == "stopped":
        return end.kind, end.reason
    if end.kind == "equilibrium":
        return end.kind, end.neutral, *end.absent
    return end.kind, end.drifting


def _split(members: dict[int, Ending], discrete: bool) -> list[tuple[str, list[int]]]:
    """Runs of one category as separate attractors, each with its kind."""
    first = next(iter(members.values()))
    if first.kind in ("stopped", "unbounded"):
        return [(first.kind, list(members))]
    if first.drifting:
        return [("drifting", list(members))]
    if first.kind == "unsettled":
        groups = _overlapping(members)
        return [(first.kind, group) for group in (groups if len(groups) <= _MOST_APART else [list(members)])]
    limit = 1 if first.neutral else _MOST_APART if first.kind == "cycle" and not discrete else len(members)
    marks, slacks = map(np.array, zip(*map(_signature, members.values()), strict=True))
    left, groups = np.arange(len(members)), []
    indices = np.array(list(members))
    while len(left):
        if len(groups) == limit:
            return [("equilibria" if first.neutral else "cycles", list(members))]
        same = ~(abs(marks[left] - marks[left[0]]) > slacks[left] + slacks[left[0]]).any(axis=1)
        groups.append(indices[left[same]].tolist())
        left = left[~same]
    return [(first.kind, group) for group in groups]


def _signature(end: Ending) -> tuple[Array, Array]:
    """Numbers that do not depend on where the run joined its attractor, and how far each may be off."""
    if end.period is None or end.phases is None:
        return end.state, end.slack
    marks = np.concatenate([end.low, end.high, end.phases, [end.period]])
    return marks, np.concatenate([end.slack, end.slack, np.full(len(end.phases), _SAME_PHASE), [_SAME * end.period]])


def _overlapping(members: dict[int, Ending]) -> list[list[int]]:
    """Runs that never repeat are told apart only where they keep to separate ranges of some state."""
    boxes: list[tuple[Array, Array, list[int]]] = []
    for index, end in members.items():
        low, high, group, apart = end.low - end.slack, end.high + end.slack, [index], []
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


def _merged(group: Sequence[Ending]) -> Ending:
    """The first of the group, with the ranges of all."""
    low, high = np.min([end.low for end in group], axis=0), np.max([end.high for end in group], axis=0)
    return replace(group[0], low=low, high=high, slack=np.max([end.slack * end.absent for end in group], axis=0))
