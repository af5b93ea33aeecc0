"""The bifurcations within one step. Eigenvalues say that there is one, and PyCont's test functions say where."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bifkit.arrays import Array, Complex
from bifkit.pydstool import normal_forms
from bifkit.pydstool.leg import TOLERANCE, Leg, Local, PyContError, PyContSolution, Test, critical_pair

_SECOND_ZOOM = 0.6
_SPLIT = 1e-4  # the frequency that an error of TOLERANCE can give a double zero eigenvalue
_NEUTRAL = 1e-11  # of the largest eigenvalue


@dataclass(frozen=True, eq=False)
class Found:
    """A located point. `crossing` is the tangent of the other branch through a branch point."""

    kind: str
    solution: PyContSolution
    error: float
    criticality: str | None = None
    form: str | None = None
    crossing: Array | None = None


class Step(NamedTuple):
    leg: Leg
    before: Local
    after: Local
    first: PyContSolution
    last: PyContSolution

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.after[0] - self.before[0]))

    def changes_sign(self, test: Test) -> bool:
        return (test(*self.before) > 0) != (test(*self.after) > 0)

    def rescaled(self) -> Step:
        """The same step in other units, so that all of PyCont's differences and roundings change."""
        leg = Leg(self.leg.problem, self.leg.kind, self.last.position, self.leg.region, _SECOND_ZOOM)
        before, after = (leg.settled(solution.position, solution.tangent) for solution in (self.first, self.last))
        return Step(leg, before, after, self.first, self.last)

    def found(self, kind: str, local: Local, locate: Callable[[Step], Local]) -> Found:
        """A point with its error: how far it moves when it is located again in other units."""
        solution, again, index = self.leg.solution(local), self.rescaled(), self.leg.problem.size
        moved = abs(again.leg.position(locate(again)[0])[index] - solution.position[index])
        return Found(kind, solution, float(2 * moved + TOLERANCE * self.leg.scales[index]))


class _Detector(NamedTuple):
    kind: str
    crossings: int  # how many eigenvalues cross the boundary of stability there
    test: Callable[[Leg], Test]

    def locate(self, step: Step) -> Local:
        return step.leg.zero(self.test(step.leg), step.before, step.after)


def _second_pair(leg: Leg) -> Test:
    """H-C2 has no test for a double Hopf point, so its secant method gets the real part of the nearest other pair."""

    def value(point: Array, tangent: Array) -> float:
        others = _others(leg.kind, leg.solution((point, tangent)).eigenvalues, False)
        return float(min(others[others.imag > 0].real, key=abs, default=1.0))

    return value


_FOLD = _Detector("fold", 1, lambda leg: leg.test("Fold_Tan"))
_CUSP = _Detector("cusp", 0, lambda leg: leg.test("CP_Fold", of_curve=True))
_BAUTIN = _Detector("bautin", 0, lambda leg: lambda point, _: normal_forms.lyapunov(leg, point)[0])
_FLOW_DETECTORS = {
    "equilibrium": (_FOLD, _Detector("hopf", 2, lambda leg: leg.test("Hopf_Det"))),
    "fold": (
        _CUSP,
        _Detector("bogdanov_takens", 1, lambda leg: leg.test("BT_Fold", of_curve=True)),
        _Detector("zero_hopf", 2, lambda leg: leg.test("Hopf_Det")),
    ),
    "hopf": (_Detector("zero_hopf", 1, lambda leg: leg.test("Fold_Det")), _Detector("double_hopf", 2, _second_pair)),
}
_MAP_DETECTORS = {
    "equilibrium": (
        _FOLD,
        _Detector("period_doubling", 1, lambda leg: leg.test("PD_Det")),
        _Detector("torus", 2, lambda leg: leg.test("NS_Det")),
    ),
    "fold": (_CUSP,),
}


def _others(kind: str, eigenvalues: Complex, discrete: bool) -> Complex:
    """The eigenvalues without those that are critical all along a curve of this kind."""
    if kind in ("hopf", "torus"):
        return np.delete(eigenvalues, critical_pair(eigenvalues, discrete))
    if kind == "equilibrium":
        return eigenvalues
    return np.delete(eigenvalues, np.argmin(abs(eigenvalues - (-1 if kind == "period_doubling" else int(discrete)))))


def growth_rates(kind: str, solution: PyContSolution, discrete: bool) -> Array:
    """How far each eigenvalue lies on the unstable side, in order, and 0 where rounding hides the side."""
    others = _others(kind, solution.eigenvalues, discrete)
    rates = np.sort(abs(others) - 1 if discrete else others.real)
    return np.where(abs(rates) > _NEUTRAL * abs(solution.eigenvalues).max(), rates, 0.0)


def bifurcations(step: Step, *, last_try: bool) -> list[Found]:
    """The points within a step. If they do not explain its change of stability, the step is refused as too long."""
    leg = step.leg
    before, after = (growth_rates(leg.kind, solution, leg.discrete) for solution in (step.first, step.last))
    # An eigenvalue that only sinks below the rounding of a much larger one has not crossed.
    certain = np.count_nonzero(before * after < 0) if leg.kind == "equilibrium" else 0
    try:
        found, explained = _located(step, bool((np.sign(before) != np.sign(after)).any()))
        if explained < certain:
            raise PyContError("its tests do not explain a change of stability")
    except PyContError:
        if not last_try:
            raise
        return [_bracketed(step)] if certain else []
    return found


def _located(step: Step, crossed: bool) -> tuple[list[Found], int]:
    """The points that the tests find, and how many crossings of eigenvalues they account for."""
    leg, found, explained = step.leg, [], 0
    branching = leg.kind == "equilibrium" and step.changes_sign(leg.test("Branch_Det", of_curve=True))
    if branching:
        found, explained = [_branch_point(step)], 1
    for detector in (_MAP_DETECTORS if leg.discrete else _FLOW_DETECTORS).get(leg.kind, ()):
        # The side branch of a pitchfork turns at the branch point, without a fold.
        if (detector is _FOLD and branching) or (detector.crossings and not crossed):
            continue
        if detector.crossings <= leg.problem.size and step.changes_sign(detector.test(leg)):
            local = detector.locate(step)
            if _is_genuine(detector, leg, leg.solution(local)):
                found.append(_described(step.found(detector.kind, local, detector.locate), leg, local))
                explained += detector.crossings
    if leg.kind == "hopf" and not crossed and _criticality_changes(step):  # it has a pole at a zero-Hopf point
        found.append(step.found("bautin", _BAUTIN.locate(step), _BAUTIN.locate))
    return found, explained


def _is_genuine(detector: _Detector, leg: Leg, solution: PyContSolution) -> bool:
    """The tests for a complex pair vanish at a neutral saddle too, and that for zero-Hopf at Bogdanov-Takens."""
    if detector.crossings < 2 and detector.kind != "zero_hopf":
        return True
    among = _others(leg.kind, solution.eigenvalues, False) if detector.kind == "double_hopf" else solution.eigenvalues
    frequency = abs(among[critical_pair(among, leg.discrete)].imag).min()
    return bool(frequency > (_SPLIT * leg.rate if detector.kind == "zero_hopf" else 0))


def _described(found: Found, leg: Leg, local: Local) -> Found:
    return replace(found, criticality=criticality(leg, local[0])) if found.kind == "hopf" else found


def _branch_point(step: Step) -> Found:
    local, left = step.leg.branch_point(step.before, step.after)
    found = step.found("branch_point", local, lambda again: again.leg.branch_point(again.before, again.after)[0])
    tangent, form = normal_forms.crossing(step.leg, local, left)
    return replace(found, form=form, crossing=None if tangent is None else tangent * step.leg.scales)


def _bracketed(step: Step) -> Found:
    """A crossing that no test locates, as when symmetry makes eigenvalues cross in twos: the step is its error."""
    leg, first, last = step.leg, step.first, step.last
    values = last.eigenvalues
    nearest = values[np.argmin(abs(abs(values) - 1) if leg.discrete else abs(values.real))]
    if abs(nearest.imag) > 1e-6 * abs(values).max():
        kind = "torus" if leg.discrete else "hopf"
    elif leg.discrete and nearest.real < 0:
        kind = "period_doubling"
    else:
        kind = "fold" if first.tangent[-1] * last.tangent[-1] < 0 else "branch_point"
    middle = replace(last, position=(first.position + last.position) / 2)
    return Found(kind, middle, float(step.length * max(abs(first.tangent[-1]), abs(last.tangent[-1]))))


@lru_cache(maxsize=4)  # each solution ends one step and begins the next
def _lyapunov(leg: Leg, point: tuple[float, ...]) -> tuple[float, float] | None:
    if leg.kind == "hopf" and point[-1] <= 0:
        return None
    try:
        return normal_forms.lyapunov(leg, np.array(point))
    except PyContError:
        return None


def criticality(leg: Leg, point: Array) -> str | None:
    """That of a Hopf point, where it can be told."""
    coefficient = _lyapunov(leg, tuple(point))
    return coefficient and normal_forms.criticality(*coefficient)


def _criticality_changes(step: Step) -> bool:
    before, after = (_lyapunov(step.leg, tuple(point)) for point, _ in (step.before, step.after))
    if before is None or after is None:
        return False
    return before[0] * after[0] < 0 and abs(after[0] - before[0]) > 3 * (before[1] + after[1])
