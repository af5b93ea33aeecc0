"""The order of collocation on cycles that slide, jump, turn or are forced, each against its closed form."""

import numpy as np
import pytest
from scipy.optimize import brentq

import bifkit as bk
from bifkit.analysis.diagrams.one_parameter.guesses import from_orbit
from bifkit.analysis.diagrams.posing import posed
from bifkit.curves.cycles.curve import CycleCurve
from bifkit.curves.cycles.initial_guess import from_samples
from bifkit.curves.equilibria.curve import EquilibriumCurve

BELT = "par c=0.2\nx' = v\nv' = -x + c*v - sign(v - 1)\ninit x=1.5"
NEURON = "par i=2\nv' = i - v + w\nw' = -3*w\nglobal 1 v - 1.5 {v=0; w=w - 4}"
ADLER = "par a=1.5\np' = a - sin(p)"


def stick_slip_period(c):
    """The mass leaves the belt at x = 1 + c, spirals round x = 1 until v = 1 again, and is carried back."""
    growth, omega = c / 2, np.sqrt(1 - c**2 / 4)
    rate = growth + 1j * omega
    amplitude = c + 1j * (growth * c - 1) / omega
    slip = brentq(lambda t: (amplitude * rate * np.exp(rate * t)).real - 1, 3, 5.8, xtol=1e-15)
    return slip + c - (amplitude * np.exp(rate * slip)).real


def firing_period(i):
    def above_threshold(t):
        kick = -4 / (1 - np.exp(-3 * t))  # w just after a spike
        return i + (kick / 2 - i) * np.exp(-t) - kick / 2 * np.exp(-3 * t) - 1.5

    return brentq(above_threshold, 0.5, 8, xtol=1e-15)


def period_errors(text, degree, exact):
    """Of the stable cycle, on a coarse mesh that is halved again and again."""
    system = bk.parse(text)
    ((name, value),) = system.parameters.items()
    ranges, free = {name: (0.9 * value, value)}, np.array([value])
    (orbit,) = (found.orbit for found in bk.diagram(system, ranges).at(value) if found.stable and found.orbit)
    problem = posed(system, ranges)
    curve = CycleCurve(problem, EquilibriumCurve(problem))
    curve.degree = degree
    values, coordinates, resets = from_orbit(problem, orbit, free)
    cycles = [from_samples(curve, orbit.time, values, coordinates, free, intervals=8, resets=resets)]
    for _ in range(3):
        cycles.append(curve.refined(cycles[-1]))
    return cycles[-1], np.array([abs(cycle.period - exact(cycle.u[-1])) for cycle in cycles[1:]])


@pytest.mark.parametrize("degree", [2, 3])
def test_a_sliding_cycle_converges_with_twice_the_degree(degree):
    cycle, errors = period_errors(BELT, degree, stick_slip_period)
    assert cycle.slides
    assert -np.diff(np.log2(errors)) == pytest.approx(2 * degree, abs=0.4)


@pytest.mark.parametrize("degree", [2, 3])
def test_a_cycle_with_a_reset_converges_with_twice_the_degree(degree):
    cycle, errors = period_errors(NEURON, degree, firing_period)
    assert cycle.mesh.jumps().sum() == 1
    assert -np.diff(np.log2(errors)) == pytest.approx(2 * degree, abs=0.4)


def test_a_rotation_converges_with_twice_the_degree():
    cycle, errors = period_errors(ADLER, 2, lambda a: 2 * np.pi / np.sqrt(a**2 - 1))
    assert cycle.mesh.winding == (1,)
    assert -np.diff(np.log2(errors)) == pytest.approx(4, abs=0.4)
