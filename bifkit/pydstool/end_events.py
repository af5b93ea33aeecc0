"""The terminal events at which a converted Generator ends a run that cannot go on."""

from typing import Any

from bifkit.pydstool.compat import PyDSTool

_OUTCOMES = ("exhausted", "singular", "unbounded", "unresolved")  # as in a Trajectory of `simulate`
_END = "def run_has_ended(self, variables, parameters):\n    return 1 if self.reached else -1", "run_has_ended"
# The run has located the end, so PyDSTool need not be precise.
_SETTINGS = {"term": True, "precise": False, "eventdelay": 0, "eventinterval": 0, "dircode": 1, "prevsign_IC": -1}


def end_events(variable: str) -> list[Any]:
    """An event for each outcome, which occurs once it is `reached`. PyDSTool wants it to name some variable."""
    events = []
    for outcome in _OUTCOMES:
        definition = {"name": outcome, "expr": _END[1], "vars": {variable: None}, "funcspec": _END}
        events.append(PyDSTool.HighLevelEvent(definition | _SETTINGS))
        events[-1].reached = False
    return events


def is_end_event(event: Any) -> bool:
    """Whether this is one of the `end_events`. PyDSTool accepts no subclass to tell them by."""
    return event._expr == _END[1]
