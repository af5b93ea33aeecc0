"""What the linearised flow says about a run that is near an equilibrium."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bifkit.analysis.simulation.dense_output import DenseOutput
from bifkit.analysis.simulation.integrator import Integrator
from bifkit.arrays import Array
from bifkit.curves.core import tolerances as tol

_MOST_STATES = 24  # beyond which eigenvectors cost more than the steps that they save
_SHRUNK = 0.7 ** np.arange(9)  # the sizes of the copies of a ball or a turn on which the flow is sampled
_REACH = 3.0  # times the sizes of the states, beyond which no flow is nearly linear
_SLOWEST = 1e-9  # of the fastest rate: one that is slower may be zero, to within the error of the equilibrium
_PHASES = np.arange(24) / 24


def unstable_perturbation(run: Integrator, origin: Array) -> Array | None:
    """A small push off an unstable equilibrium, which long implicit steps would otherwise hold the run on.

    A state that is exactly zero stays so, as it may lie on an invariant subspace.
    """
    alive = run.logarithmic | (run.largest > 0)
    if run.trapped or not run.right_hand_side.autonomous:
        return None
    jacobian = run.jacobian() if alive.all() else run.jacobian()[alive][:, alive]
    if not (jacobian.size and np.isfinite(jacobian).all()) or _plainly_stable(jacobian):
        return None
    sizes = run.sizes()
    scaled = jacobian * sizes[alive] / sizes[alive, None]
    rates, directions = np.linalg.eig(scaled)
    worst = rates.real.argmax()
    if rates[worst].real < max(100 * _SLOWEST * abs(rates).max(), 10 / run.time):
        return None
    nudge = np.zeros(run.size)
    nudge[alive] = directions[:, worst].real
    nudge *= 100 * run.stillness / abs(nudge).max() * (-1 if nudge @ ((origin - run.state) / sizes) < 0 else 1)
    return np.where(run.declared & ~run.logarithmic, np.maximum(nudge * sizes, -run.values), nudge * sizes)


def trapping_equilibrium(run: Integrator) -> Array | None:
    """The values of a stable equilibrium that a flow's run can no longer leave, if there is one.

    In the coordinates of its eigenvectors the distance must shrink, as long as the Jacobian all around differs from
    the one there by less than the rates of decay (Lyapunov's indirect method).
    """
    sink = _sink(run)
    if sink is None:
        return None
    # The corners of an octahedron that holds the ball on which the run lies.
    radius = run.size**0.5 * np.linalg.norm(sink.left @ (run.values - sink.centre))
    corners = (sink.right.real + sink.right.imag).T * radius
    offsets = np.concatenate([corners, -corners]) * _SHRUNK[::2, None, None]
    return sink.centre if _nearly_linear(run, sink, offsets.reshape(-1, run.size), -sink.rates.real) else None


def spiral_centre(run: Integrator, window: DenseOutput, began: float) -> Array | None:
    """The values of a stable focus that a run is sure to reach, judged by its last turn, which began at this time.

    The flow must be nearly linear along the turn. Averaged over it and over smaller copies of it, the distance must
    fall at over half the linear rate, which leaves no room for a cycle (Krylov and Bogolyubov's averaging).
    """
    sink = _sink(run)
    if sink is None:
        return None
    turn = window.at(began + _PHASES * (window.time[-1] - began)) - sink.centre
    amplitudes = abs(turn @ sink.left.T).mean(axis=0)
    mode = amplitudes.argmax()
    rate = sink.rates[mode]
    pair = (sink.rates == rate) | (sink.rates == rate.conjugate())
    if not rate.imag or (amplitudes[~pair] > 0.3 * amplitudes[mode]).any():
        return None
    if not _nearly_linear(run, sink, turn[::3], np.where(pair, abs(rate), -sink.rates.real)):
        return None
    offsets = (turn * _SHRUNK[:, None, None]).reshape(-1, run.size)
    with np.errstate(all="ignore"):
        growth = (run.slopes(sink.centre + offsets) @ sink.left[mode] / (offsets @ sink.left[mode])).real
    return sink.centre if (growth.reshape(len(_SHRUNK), -1).mean(axis=1) < rate.real / 2).all() else None


class _Sink(NamedTuple):
    """A stable equilibrium. The columns of `right` are its eigenvectors, and `left` is the inverse of that."""

    centre: Array
    surfaces: Array
    jacobian: Array
    rates: np.ndarray
    left: np.ndarray
    right: np.ndarray


def _sink(run: Integrator) -> _Sink | None:
    """The stable equilibrium to which Newton's method leads from where the run is."""
    if run.size > _MOST_STATES or run.sliding or run.right_hand_side.stairs or not run.right_hand_side.autonomous:
        return None
    sizes, centre = run.sizes(), run.nearest_equilibrium()
    if centre is None or (abs(centre - run.values) > _REACH * sizes).any():
        return None
    outputs, derivatives = run.linearised(centre[None])
    jacobian = derivatives[0, : run.size]
    try:
        rates, directions = np.linalg.eig(jacobian * sizes / sizes[:, None])
        inverse = np.linalg.inv(directions)
    except np.linalg.LinAlgError:
        return None
    if rates.real.max() > -_SLOWEST * abs(rates).max():
        return None
    # What is left of a state that tends to zero is rounding.
    centre[~run.logarithmic & (abs(centre) < tol.ON_SUBSPACE * sizes)] = 0.0
    if (run.declared & ~run.logarithmic & (centre < 0)).any():
        return None
    return _Sink(centre, outputs[0, run.size :], jacobian, rates, inverse / sizes, directions * sizes[:, None])


def _nearly_linear(run: Integrator, sink: _Sink, offsets: Array, rates: Array) -> bool:
    """Whether, at these offsets from the sink, no surface is crossed and the Jacobian changes by less than `rates`."""
    outputs, jacobians = run.linearised(sink.centre + offsets)
    weights = rates**-0.5
    with np.errstate(all="ignore"):
        differences = jacobians[:, : run.size] - sink.jacobian
        changes = abs((weights[:, None] * sink.left) @ differences @ (sink.right * weights))
        return bool((changes**2).sum(axis=(1, 2)).max() < 0.5 and (outputs[:, run.size :] * sink.surfaces > 0).all())


def _plainly_stable(jacobian: Array) -> bool:
    """Whether all eigenvalues decay. In the plane, the trace and the determinant tell far sooner."""
    if len(jacobian) != 2:
        return bool(np.linalg.eigvals(jacobian).real.max() < 0)
    (a, b), (c, d) = jacobian.tolist()
    return bool(a + d < 0 < a * d - b * c)
