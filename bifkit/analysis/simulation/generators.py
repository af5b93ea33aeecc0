"""PyDSTool's Generators, with trajectories that stay right where its own stepping does not.

No tolerance keeps VODE from taking a tiny population below zero, and PyDSTool looks for events only at its samples,
after VODE has run into the singularity. So `compute` keeps PyDSTool's samples, events and domains, and takes each next
state from bifkit's integrator. The classes keep the names of their bases, by which PyDSTool looks Generators up.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from bifkit.analysis.simulation.events import observe
from bifkit.analysis.simulation.playback import Accuracy, Moment, Playback
from bifkit.analysis.simulation.sensitivity import doubt
from bifkit.analysis.simulation.simulate import TOLERANCES
from bifkit.arrays import EPSILON, Array
from bifkit.errors import BifkitWarning, ModelError
from bifkit.model.system import System
from bifkit.pydstool.compat import PyDSTool
from bifkit.pydstool.end_events import end_events, is_end_event


class _Solver:
    """A run behind the interface of `scipy.integrate.ode`, with the states in PyDSTool's order."""

    _integrator = SimpleNamespace(success=1)

    def __init__(self, generator: Any) -> None:
        self._names = generator.names
        self._order = [generator.funcspec.vars.index(self._names[name]) for name in generator.source.states]
        quantities = [self._names[name] for name in generator.source.auxiliary]
        self._auxiliary_order = [quantities.index(name) for name in generator.funcspec.auxvars]
        self._moments: list[Moment] = []

    @property
    def now(self) -> Moment:
        return self._moments[-1]

    @property
    def t(self) -> float:
        return self.now.time

    @property
    def y(self) -> Array:
        return self.now.states[np.argsort(self._order)]

    def prepare(self, generator: Any, continued: bool) -> None:
        """Take the Generator's present parameters, settings and events."""
        source = generator.source
        self._system = replace(
            source, parameters={name: generator.pars[self._names[name]] for name in source.parameters}
        )
        self._accuracy = Accuracy(EPSILON) if source.discrete else _accuracy(generator.algparams)
        self._events = [event for event in generator.eventstruct.events.values() if is_end_event(event)]
        self._moments = [replace(self.now, outcome="", reason="")] if continued and self._moments else []
        self._run: Playback | None = None

    def set_initial_value(self, states: Sequence[float], time: float) -> None:
        """PyDSTool also comes back here to continue, or to look closer at an event, and the logarithms must survive."""
        self._moments = [moment for moment in self._moments if moment.time <= time] or [self._plain(time, states)]
        self._run = self._run or Playback(self._system, self.now, self._accuracy)
        self._mark_events()

    def integrate(self, time: float) -> Array:
        assert self._run is not None
        if self.now.outcome:
            raise ModelError(f"the run cannot go beyond t = {self.t:.8g}, where {self.now.reason}")
        self._run.forget(self.t)
        moment = self._run.at(time)
        if moment.time <= self._moments[0].time and moment.outcome:
            raise ModelError(f"the run cannot start: {moment.reason}")
        if moment.time <= self.t:  # It ends at the last sample, and PyDSTool needs a later time for the event.
            moment = replace(moment, time=np.nextafter(self.t, np.inf))
        self._moments.append(moment)
        self._mark_events()
        return self.y

    def auxiliary(self, time: float, states: Sequence[float], parameters: object) -> Array:
        """The auxiliary variables, from the logarithms if these are the present states."""
        system, quantities = self._system, tuple(self._system.auxiliary.values())
        if not quantities:
            return np.empty(0)
        moment = self.now if np.array_equal(states, self.y) else self._plain(time, states)
        place = np.array([moment.time]), moment.values[None], moment.coordinates
        return observe(system, system.parameters, quantities, *place)[0, self._auxiliary_order]

    def set_f_params(self, parameters: object) -> None:
        """They are taken by name in `prepare`."""

    def successful(self) -> bool:
        return True

    def complaints(self) -> Iterator[str]:
        """What the user must know of the finished run. That a state is exhausted is a result, and no failure."""
        # The state at a singularity may be infinite, or depend on the last digit of the time.
        if doubted := doubt(self._system, self._moments[: -1 if self.now.outcome else None], self._accuracy):
            yield doubted
        if self.now.outcome not in ("", "exhausted"):
            yield f"the run stops at t = {self.t:.8g}, where {self.now.reason}"

    def _plain(self, time: float, states: Sequence[float]) -> Moment:
        return Moment.plain(time, np.array(states, dtype=float)[self._order])

    def _mark_events(self) -> None:
        for event in self._events:
            event.reached = event.name == self.now.outcome


def _accuracy(settings: Mapping[str, Any]) -> Accuracy:
    tolerance = float(np.clip(settings["rtol"], *TOLERANCES))
    return Accuracy(tolerance, min(settings["init_step"], settings["max_step"] or np.inf), settings["max_pts"])


class Converted:
    """A Generator that knows its `source`, and the `names` that it has for that system's.

    After `compute`, `reason` says why the run ended early, if it did.
    """

    funcspec: Any

    def __init__(self, definition: Any, source: System, names: Mapping[str, str]) -> None:
        self.source, self.names, self.reason = source, dict(names), ""
        definition.events = end_events(names[source.states[0]])
        super().__init__(definition)  # type: ignore[call-arg]

    @contextmanager
    def _driven_by(self, solver: _Solver, rates: Callable[..., Array] | None = None) -> Iterator[None]:
        """While PyDSTool computes, its functions are the solver's. Its own raise errors at 1/0 and at exp(1000)."""
        stand_ins = {self.funcspec.auxspec[1]: solver.auxiliary} | ({self.funcspec.spec[1]: rates} if rates else {})
        own = {name: vars(self)[name] for name in stand_ins}
        vars(self).update(stand_ins)
        try:
            yield
        finally:
            vars(self).update(own)
        self.reason = solver.now.reason
        for complaint in solver.complaints():
            warnings.warn(complaint, BifkitWarning, stacklevel=4)


class Vode_ODEsystem(Converted, PyDSTool.Generator.Vode_ODEsystem):
    def addMethods(self) -> None:
        super().addMethods()
        self._solver = _Solver(self)

    def compute(self, trajname: str, dirn: str | int = "f", ics: Any = None) -> Any:
        self._solver.prepare(self, continued=self.prepDirection(dirn))
        with self._driven_by(self._solver):
            return super().compute(trajname, dirn, ics)


class MapSystem(Converted, PyDSTool.Generator.MapSystem):
    def compute(self, trajname: str, ics: Any = None) -> Any:
        if ics is not None:
            self.set(ics=ics)
        self.checkInitialConditions()
        solver = _Solver(self)
        solver.prepare(self, continued=False)
        states = [self.initialconditions[name] for name in self.funcspec.vars]
        solver.set_initial_value(states, self.indepvariable.depdomain[0])
        with self._driven_by(solver, lambda time, states, parameters: solver.integrate(time)):
            return super().compute(trajname)
