"""Where the run from the initial state comes to rest, if that is on a line or surface of equilibria.

Such a place depends on the whole run and solves no equation of its own, so it is simulated and not continued.
"""

import itertools

import numpy as np

from bifkit.analysis.attractors.omega_limit import follow, rough_run
from bifkit.analysis.diagrams.one_parameter.runs import ON_A_LINE
from bifkit.analysis.diagrams.one_parameter.survey import Survey
from bifkit.arrays import Array
from bifkit.curves.core import tolerances as tol
from bifkit.curves.core.curve import Cause
from bifkit.curves.core.linear_algebra import multipliers
from bifkit.model.machine_code.field import compile_field
from bifkit.model.structure.scales import natural_scales
from bifkit.results.branch import Branch

_VALUES = 9  # across the stretch in which runs have ended on a line
_ACCURACY, _STEPS = 1e-7, 3000
_REASON = "is where the run from the initial state ends, on a line of equilibria"


def resting_places(survey: Survey, gaps: list[tuple[float, float]]) -> list[Branch]:
    """A stable branch for each part of these stretches in which the run from the initial state ends on a line."""
    branches = []
    for low, high in gaps:
        values = sorted({*np.linspace(low, high, _VALUES).tolist(), *(v for v in survey.asked if low <= v <= high)})
        places = [(value, _resting_place(survey, value)) for value in values]
        for rests, group in itertools.groupby(places, key=lambda place: place[1] is not None):
            if rests:
                free, states = map(np.array, zip(*group, strict=True))
                branches.append(_branch(survey, free, states))
    return branches


def _resting_place(survey: Survey, value: float) -> Array | None:
    problem = survey.problem
    if survey.runner.run(np.array(list(problem.system.initial.values())), value).reason != ON_A_LINE:
        return None
    # Rounding in the rest of a total would move the run along the line, so it keeps all its states.
    system = problem.reduction.original
    run = rough_run(system, {problem.names[0]: value}, None, _ACCURACY, compile_field(system, problem.names))
    run.hold_roughly(np.ones(run.size, dtype=bool), tol.VISIBLE * natural_scales(system, problem.typical).states)
    end = follow(run, _STEPS, enough=lambda _: False)
    state = np.where(run.declared, np.maximum(end.state, 0.0), end.state)
    return state[np.isin(system.states, problem.system.states)] if end.kind == "equilibrium" else None


def _branch(survey: Survey, free: Array, states: Array) -> Branch:
    problem, spectra = survey.problem, []
    for value, state in zip(free, states, strict=True):
        jacobian = problem.field.evaluate(problem.inputs(state, value))[1][None]
        weights = 1 / (abs(state) + problem.absolute_scales)
        spectra.append(problem.exponents(jacobian, problem.size, weights, problem.system.discrete, 0.0)[0])
    eigenvalues = multipliers(np.array(spectra)) if problem.system.discrete else np.array(spectra)
    parameters, period, stable = {problem.names[0]: free}, np.full(len(free), np.nan), np.ones(len(free), dtype=bool)
    state, causes = problem.reduction.observe(states, parameters), (str(Cause.LINE), str(Cause.LINE))
    return Branch(
        "equilibrium", parameters, state, state, state, period, stable, eigenvalues, (_REASON, _REASON), (), (), causes
    )
