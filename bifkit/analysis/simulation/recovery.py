"""What to do when a kernel hands a run back: take or drop logarithms, slide along a surface, or stop and say why."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bifkit.analysis.simulation.local_stability import trapping_equilibrium
from bifkit.arrays import Mask
from bifkit.kernels.integration import workspace as w

if TYPE_CHECKING:
    from bifkit.analysis.simulation.integrator import Integrator

_UNDERFLOW = -600.0  # a logarithm
_TRIALS = 12


def respond(run: Integrator, status: int, culprit: int) -> None:
    """Let the run go on if it can, and otherwise stop it with the reason."""
    if run.stalls > 20 + 4 * run.size:
        run.stop("singular", "the equations switch without end")
    elif status == w.RESTING:
        run.resting = True
    elif status == w.OVERFLOWED:
        run.stop("unbounded", f"{run.system.states[culprit]} grows without bound")
    elif status == w.LEAVING:
        run.compile(())
    elif status == w.SLIDING:
        _slide(run, culprit)
    elif status == w.DWINDLED and run.system.discrete:
        _map_dwindles(run, culprit)
    elif status == w.DWINDLED:
        # A state that dies out for good needs no logarithm, and so no new machine code.
        if run.right_hand_side.ready and (centre := trapping_equilibrium(run)) is not None:
            run.rest_at(centre)
        else:
            _flow_dwindles(run, culprit)
    elif status == w.STUCK and run.system.discrete:
        _map_sticks(run, culprit)
    elif status == w.STUCK:
        _flow_sticks(run)


def _slide(run: Integrator, surface: int) -> None:
    sliding = (*run.sliding, surface)
    if surface in run.right_hand_side.stairs:
        run.stop("singular", "the run slides along a jump of floor or mod; write that jump with heav")
    elif surface >= run.right_hand_side.first_exit or not run.right_hand_side.independent(sliding):
        run.stop("singular", "the run slides along two switching surfaces at once, which has no unique solution")
    else:
        _land(run, surface)
        run.compile(sliding)


def _land(run: Integrator, surface: int) -> None:
    """Put the run exactly on the surface. What rounding leaves of a velocity would move a stuck body for ever."""
    (outputs,), (jacobian,) = run.linearised(run.values[None])
    gradient = jacobian[run.size + surface]
    direction = gradient * run.sizes() ** 2
    change = direction / (gradient @ direction) * outputs[run.size + surface]
    if np.isfinite(change).all():
        landed = run.values - change
        run.values[:] = np.where(abs(landed) <= 4 * w.EPSILON * abs(change), 0.0, landed)


def _map_dwindles(run: Integrator, index: int) -> None:
    marked = np.arange(run.size) == index
    if run.work[w.NEXT, index] >= 0:
        run.take_logarithms(marked | (run.declared & ~run.logarithmic & (run.values > 0)))
    else:
        run.stop("exhausted", f"{run.names(marked)} is exhausted: the next step would make it negative")


def _map_sticks(run: Integrator, index: int) -> None:
    if run.logarithmic[index]:
        run.drop_logarithms(np.arange(run.size) == index)
    elif np.isinf(run.work[w.NEXT, index]) and abs(run.values[index]) == run.largest[index] > 1e3:
        run.stop("unbounded", f"{run.system.states[index]} grows without bound")
    else:
        run.stop("singular", f"the next value of {run.system.states[index]} is not a finite number")


def _flow_dwindles(run: Integrator, index: int) -> None:
    role, values = run.work[w.ROLE, : run.size], run.values
    if role[index] == w.NEGATIVE:
        # It has no logarithm, but if it cannot pass zero it can keep its relative accuracy.
        role[index] = w.FREE
        if run.slopes(np.where(np.arange(run.size) == index, 0.0, values)[None])[0, index] == 0:
            run.work[w.FLOOR, index] = 0.0
    elif run.declared[index] and values[index] <= (role[index] == w.BOUNDED) * 1e-9 * run.largest[index]:
        _exhaust(run, np.arange(run.size) == index)
    else:
        role[index] = w.POSITIVE
        _free_crossers(run)
        if values[index] <= 0:
            role[index] = w.FREE
        elif role[index] == w.POSITIVE:
            run.take_logarithms((role == w.POSITIVE) & (values > 0))


def _free_crossers(run: Integrator) -> None:
    """Stop watching states whose equations can take them below zero, as a few scattered trials show.

    A wrong guess costs only time: a state that reaches zero after all loses its logarithm again.
    """
    role = run.work[w.ROLE, : run.size]
    while (doubtful := np.flatnonzero((role == w.POSITIVE) & ~run.declared)).size:
        scatter = np.sin(np.arange(1.0, 1 + _TRIALS * run.size) ** 2).reshape(_TRIALS, run.size)
        trials = np.where(run.largest > 0, run.largest, 1.0) * np.where(role > 0, 30.0**scatter / 10, scatter)
        trials[:, run.logarithmic] = (run.largest + 3 * scatter)[:, run.logarithmic]
        rows = np.repeat(trials[None], len(doubtful), axis=0)
        each = np.arange(len(doubtful))
        rows[each, :, doubtful] = 1e-200 * trials[:, doubtful].T
        slopes = run.slopes(rows.reshape(-1, run.size)).reshape(rows.shape)[each, :, doubtful]
        usual = abs(run.slopes(trials)[:, doubtful].T)
        crossers = doubtful[(slopes < -1e-12 * usual).any(axis=1)]
        if not crossers.size:
            return
        role[crossers] = w.FREE


def _flow_sticks(run: Integrator) -> None:
    """No step can be taken. Find out whether a state has hit zero, has blown up, or neither."""
    rates = run.slopes(run.values[None])[0] / run.sizes() * run.time
    crashed = run.logarithmic & (rates < -1e8)
    lost = crashed | (run.logarithmic & (run.values < _UNDERFLOW))
    peaking = np.where(run.logarithmic, run.values, abs(run.values)) >= run.largest
    rising = np.where(run.logarithmic, rates, rates * np.sign(run.values)) > 1e11
    if (bursting := peaking & rising).any():
        run.stop("unbounded", f"{run.names(bursting)} {'blows' if bursting.sum() == 1 else 'blow'} up in finite time")
    elif lost.any():
        run.drop_logarithms(lost)
        if (empty := crashed & run.declared).any():
            # The run goes on only if the equations hold these states at zero.
            at, below = run.slopes(np.array([np.where(empty, level, run.values) for level in (0.0, -1e-300)]))
            if np.isfinite(at).all() and (np.fmax(at, below)[empty] >= 0).all():
                run.values[empty] = 0.0
            else:
                _exhaust(run, empty)
    elif not _hop(run):
        where = "" if run.steps else " at the initial state"
        run.stop("singular", f"the equations are singular{where}: the rate of {_worst(run)} is not finite")


def _hop(run: Integrator) -> bool:
    """Cross a surface beyond which this side's equations have no value, as in sqrt(max(x, 0))."""
    slope = run.slopes(run.values[None])[0]
    sides = run.inputs[run.size : run.work.shape[1]].copy()
    start, step = run.time, 1e-12 * run.time
    ahead = run.values + step * slope
    run.clock[w.NOW] += step
    finite = np.isfinite(run.slopes(ahead[None])).all()
    if finite and (sides != run.inputs[run.size : run.work.shape[1]]).any():
        run.values[:] = ahead
        run.clock[w.STEP] = run.clock[w.TINY_STEPS] = 0.0
        return True
    run.clock[w.NOW] = start
    return False


def _worst(run: Integrator) -> str:
    """The state whose rate has no value here or just ahead, or else is the largest."""
    here = run.slopes(run.values[None])[0]
    ahead = run.slopes(run.values[None] + 1e-9 * run.time * here)[0]
    rates = np.where(np.isfinite(ahead) | ~np.isfinite(here).all(), abs(here) / run.sizes(), np.inf)
    return run.system.states[int(np.argmax(rates))]


def _exhaust(run: Integrator, states: Mask) -> None:
    run.work[w.STATE, : run.size][states] = np.where(run.logarithmic[states], -np.inf, 0.0)
    run.stop("exhausted", f"{run.names(states)} {'is' if states.sum() == 1 else 'are'} exhausted")
