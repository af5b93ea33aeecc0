"""What the linearised flow says about a run that is near an equilibrium."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bifkit.kernels.field import Array

if TYPE_CHECKING:
    from bifkit.analysis.run import Run

_MOST_STATES = 40  # beyond which eigenvectors cost more than the steps that they save


def way_out(run: Run, origin: Array) -> Array | None:
    """A small push off an unstable equilibrium, which long implicit steps would otherwise hold the run on.

    A state that is exactly zero stays so, as it may lie on an invariant face.
    """
    alive = run.logarithmic | (run.largest > 0)
    if run.caught or not run.motion.autonomous:
        return None
    jacobian = run.jacobian() if alive.all() else run.jacobian()[alive][:, alive]
    if not (jacobian.size and np.isfinite(jacobian).all()) or _plainly_stable(jacobian):
        return None
    sizes = run.sizes()
    scaled = jacobian * sizes[alive] / sizes[alive, None]
    rates, directions = np.linalg.eig(scaled)
    worst = rates.real.argmax()
    if rates[worst].real < max(1e-7 * abs(rates).max(), 10 / run.time):
        return None
    nudge = np.zeros(run.size)
    nudge[alive] = directions[:, worst].real
    nudge *= 100 * run.stillness / abs(nudge).max() * (-1 if nudge @ ((origin - run.state) / sizes) < 0 else 1)
    return np.where(run.declared & ~run.logarithmic, np.maximum(nudge * sizes, -run.values), nudge * sizes)


def captor(run: Run) -> Array | None:
    """The values of a stable equilibrium that a flow's run can no longer leave, if there is one.

    In the coordinates of its eigenvectors the distance must shrink, as long as the Jacobian all around differs from
    the one there by less than the rates of decay (Lyapunov's indirect method). This spares a long, slow approach.
    """
    if run.size > _MOST_STATES or run.sliding or run.motion.stairs or not run.motion.autonomous:
        return None
    n, sizes, offset = run.size, run.sizes(), np.zeros(run.size)
    scaling = sizes / sizes[:, None]
    try:
        for _ in range(6):
            (outputs,), (jacobian,) = run.linearised((run.values + offset * sizes)[None])
            correction = np.linalg.solve(jacobian * scaling, outputs[:n] / sizes)
            offset -= correction
            if not 1e-3 * run.stillness < (last := abs(correction).max()) < 2:
                break
        if not last <= 1e-3 * run.stillness:
            return None
        rates, directions = np.linalg.eig(jacobian * scaling)
        if rates.real.max() > -1e-9 * abs(rates).max():
            return None
        inverse = np.linalg.inv(directions)
    except np.linalg.LinAlgError:
        return None
    # The corners of an octahedron that holds the ball on which the run lies.
    corners = (directions.real + directions.imag).T * (n**0.5 * np.linalg.norm(inverse @ offset))
    centre = run.values + offset * sizes
    around, jacobians = run.linearised(centre + np.concatenate([corners, -corners]) * sizes)
    weights = (-rates.real) ** -0.5
    changes = (weights[:, None] * inverse) @ ((jacobians - jacobian) * scaling) @ (directions * weights)
    if not (abs(changes) ** 2).sum(axis=(1, 2)).max() < 0.5 or (around[:, n:] * outputs[n:] <= 0).any():
        return None
    # What is left of a state that tends to zero is rounding.
    centre = np.where(run.logarithmic | (abs(centre) > 1e-6 * run.stillness * sizes), centre, 0.0)
    return None if (run.declared & ~run.logarithmic & (centre < 0)).any() else centre


def _plainly_stable(jacobian: Array) -> bool:
    """Whether all eigenvalues decay. In the plane, the trace and the determinant tell far sooner."""
    if len(jacobian) != 2:
        return bool(np.linalg.eigvals(jacobian).real.max() < 0)
    (a, b), (c, d) = jacobian.tolist()
    return bool(a + d < 0 < a * d - b * c)
