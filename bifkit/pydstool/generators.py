"""PyDSTool's Generators, with trajectories that stay right where its own stepping does not.

No tolerance keeps VODE from taking a tiny population below zero, and PyDSTool looks for events only at its samples,
after VODE has run into the singularity. So `compute` keeps PyDSTool's samples, events and domains, and takes each next
state from a run. The classes keep the names of their bases, by which PyDSTool looks Generators up.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from bifkit.arrays import Array
from bifkit.errors import BifkitWarning, ModelError
from bifkit.model.system import System
from bifkit.pydstool.compat import PyDSTool
from bifkit.pydstool.runs.flow import Accuracy, FlowRun
from bifkit.pydstool.runs.iteration import MapRun
from bifkit.pydstool.runs.position import OUTCOMES, Position, Stop
from bifkit.pydstool.runs.sensitivity import doubt

_END = "def run_has_ended(self, variables, parameters):\n    return 1 if self.reached else -1", "run_has_ended"


def _end_event(outcome: str, variable: str) -> Any:
    """The terminal event that occurs once it is `reached`. The run has located it, so PyDSTool need not be precise."""
    settings = {"term": True, "precise": False, "eventdelay": 0, "eventinterval": 0, "dircode": 1, "prevsign_IC": -1}
    definition = {"name": outcome, "expr": _END[1], "vars": {variable: None}, "funcspec": _END}
    event = PyDSTool.HighLevelEvent(definition | settings)
    event.reached = False
    return event


def is_end_event(event: Any) -> bool:
    """Whether this is one of the events that the conversion adds. PyDSTool accepts no subclass to tell them by."""
    return event._expr == _END[1]


class _Solver:
    """A run behind the interface of `scipy.integrate.ode`, with the states in PyDSTool's order."""

    _integrator = SimpleNamespace(success=1)

    def __init__(self, generator: Any) -> None:
        self._names = generator.names
        self._order = [generator.funcspec.vars.index(self._names[name]) for name in generator.source.states]
        quantities = [self._names[name] for name in generator.source.auxiliary]
        self._auxiliary_order = [quantities.index(name) for name in generator.funcspec.auxvars]
        self._positions: list[Position] = []

    def prepare(self, generator: Any, continued: bool) -> None:
        """Take the Generator's present parameters, settings and events."""
        source = generator.source
        self._system = replace(
            source, parameters={name: generator.pars[self._names[name]] for name in source.parameters}
        )
        self._accuracy = None if source.discrete else self._accuracy_of(generator.algparams)
        self._events = [event for event in generator.eventstruct.events.values() if is_end_event(event)]
        self._positions = self._positions[-1:] if continued else []

    def set_initial_value(self, states: Sequence[float], time: float) -> None:
        """PyDSTool also comes back here to continue, or to look closer at an event, and the logarithms must survive."""
        self._positions = [position for position in self._positions if position.time <= time]
        if not self._positions:
            self._positions = [Position.start(self._system, time, np.array(states, dtype=float)[self._order])]
        start = self._positions[-1]
        self._run = FlowRun(self._system, start, self._accuracy) if self._accuracy else MapRun(self._system, start)
        self._move_to(start, None)

    def integrate(self, time: float) -> Array:
        if self.stop:
            raise ModelError(f"the run cannot go beyond t = {self.t:.8g}, where {self.stop.reason}")
        position, stop = self._run.at(time), self._run.stop
        if stop and stop.position.time <= self._positions[0].time:
            raise ModelError(f"the run cannot start: {stop.reason}")
        if position.time <= self.t:  # It ends at the last sample, and PyDSTool needs a later time for the event.
            position = replace(position, time=np.nextafter(self.t, np.inf))
        self._positions.append(position)
        self._move_to(position, stop if stop and stop.position.time <= time else None)
        return self.y

    def auxiliary(self, time: float, states: Sequence[float], parameters: object) -> Array:
        """The auxiliary variables, from the logarithms if these are the present states."""
        present = np.array_equal(states, self.y)
        position = self._positions[-1] if present else Position.start(self._system, time, np.array(states)[self._order])
        return position.auxiliary(self._system)[self._auxiliary_order]

    def set_f_params(self, parameters: object) -> None:
        """They are taken by name in `prepare`."""

    def successful(self) -> bool:
        return True

    def complaints(self) -> Iterator[str]:
        """What the user must know of the finished run. That a state is exhausted is a result, and no failure."""
        # The state at a singularity may be infinite, or depend on the last digit of the time.
        if doubted := doubt(self._system, self._positions[: -1 if self.stop else None], self._accuracy):
            yield doubted
        if self.stop and self.stop.outcome != "exhausted":
            yield f"the run stops at t = {self.t:.8g}, where {self.stop.reason}"

    def _move_to(self, position: Position, stop: Stop | None) -> None:
        self.t, self.y, self.stop = position.time, position.states[np.argsort(self._order)], stop
        for event in self._events:
            event.reached = stop is not None and event.name == stop.outcome

    def _accuracy_of(self, settings: Mapping[str, Any]) -> Accuracy:
        absolute = np.broadcast_to(settings["atol"], len(self._order))[self._order]
        longest = min(settings["init_step"], settings["max_step"] or np.inf)
        return Accuracy(settings["rtol"], absolute, longest, int(settings["max_pts"]))


class Converted:
    """A Generator that knows its `source`, and the `names` that it has for that system's.

    After `compute`, `reason` says why the run ended early, if it did.
    """

    funcspec: Any

    def __init__(self, definition: Any, source: System, names: Mapping[str, str]) -> None:
        self.source, self.names, self.reason = source, dict(names), ""
        definition.events = [_end_event(outcome, names[source.states[0]]) for outcome in OUTCOMES]
        super().__init__(definition)  # type: ignore[call-arg]

    @contextmanager
    def _driven_by(self, solver: _Solver, rates: Callable[..., Array] | None = None) -> Iterator[None]:
        """While PyDSTool computes, its functions are the solver's. Its own raise errors at 1/0 and at exp(1000)."""
        stand_ins = {self.funcspec.auxspec[1]: solver.auxiliary} | ({self.funcspec.spec[1]: rates} if rates else {})
        own = {name: vars(self)[name] for name in stand_ins}
        vars(self).update(stand_ins)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "lsoda:")  # A step that fails is tried again.
                yield
                complaints = list(solver.complaints())
        finally:
            vars(self).update(own)
        self.reason = solver.stop.reason if solver.stop else ""
        for complaint in complaints:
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
