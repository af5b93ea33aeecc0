"""SBML's events without delay as resets (Hucka et al. 2019, SBML Level 3 Version 2, section 4.12)."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import symengine as se

from bifkit.errors import BifkitWarning, ModelError
from bifkit.formats.sbml.document import Element
from bifkit.formats.start import after_jump
from bifkit.model.language.conditions import comparisons, crossing
from bifkit.model.language.expressions import TIME, Expr, symbols
from bifkit.model.language.operations import as_float, choice, exact, indicator, truth, value_at
from bifkit.model.language.syntax import shortened
from bifkit.model.resets import Reset
from bifkit.model.system import System, moving_symbols, with_resets

Jump = dict[Expr, Expr]  # new values, as formulas in those before any event of that moment


@dataclass(frozen=True)
class Event:
    element: Element
    trigger: Expr
    assignments: Mapping[Expr, Expr]

    @property
    def uses_old_values(self) -> bool:
        """Whether its formulas ignore what other events do at the same moment."""
        return bool(self.element.getUseValuesFromTriggerTime())

    @property
    def persistent(self) -> bool:
        """Whether it fires even if another event of the same moment has made its trigger false again."""
        return bool(self.element.getTrigger().getPersistent())

    def after(self, jump: Jump, sizes: Mapping[Expr, Expr]) -> Jump:
        """`jump` followed by this event. `sizes` has the size of each concentration's compartment."""
        after = jump | {x: f if self.uses_old_values else f.xreplace(jump) for x, f in self.assignments.items()}
        # A change of size keeps the amounts. So an assigned concentration is one in the old size, as in libRoadRunner.
        dilutions = {species: size.xreplace(jump) / size.xreplace(after) for species, size in sizes.items()}
        return after | {x: after.get(x, x) * dilution for x, dilution in dilutions.items() if dilution != 1}


def read_events(model: Element, formula: Callable[[Element], Expr], assignable: Collection[str]) -> list[Event]:
    """The events that do something, in the order in which they fire. `formula` gives the expression of some MathML."""
    events = []
    for element in model.getListOfEvents():
        with _about(element):
            if _has_math(element.getDelay()) and formula(element.getDelay().getMath()) != 0:
                raise ModelError("events with a delay are not supported")
            assignments = {}
            for assignment in filter(_has_math, element.getListOfEventAssignments()):
                if (name := assignment.getVariable()) not in assignable:
                    raise ModelError(f"it assigns to '{shortened(name)}', which is unknown or has an assignment rule")
                if se.Symbol(name) in assignments:
                    raise ModelError(f"it assigns to '{shortened(name)}' twice")
                assignments[se.Symbol(name)] = formula(assignment.getMath())
            if assignments and _has_math(element.getTrigger()):
                events.append(Event(element, truth(formula(element.getTrigger().getMath())), assignments))
    return sorted(events, key=lambda event: -_priority(event.element, formula)) if len(events) > 1 else events


def with_events(system: System, events: Sequence[Event], sizes: Mapping[Expr, Expr]) -> System:
    """Events with the same trigger become one reset, in which each can use the values from before the others."""
    moving = moving_symbols(system)
    jumps: dict[tuple[Expr, int], Jump] = {}
    for event in events:
        with _about(event.element):
            moment = crossing(event.trigger, moving)
            earlier = jumps.get(moment, {})
            if not (event.persistent or event.trigger.free_symbols.isdisjoint(earlier)):
                raise ModelError("it is not persistent, and another event may cancel it, which is not supported")
            jumps[moment] = event.after(earlier, sizes)
    resets = [Reset(*moment, tuple((x.name, f) for x, f in jump.items())) for moment, jump in jumps.items()]
    system = with_resets(system, resets)
    _warn_of_coincidences(system, events, moving)
    return _started(system, events, sizes)


def _has_math(element: Element) -> bool:
    return element is not None and element.isSetMath()


def _priority(element: Element, formula: Callable[[Element], Expr]) -> float:
    with _about(element):
        priority = formula(element.getPriority().getMath()) if _has_math(element.getPriority()) else se.S.Zero
        if priority.free_symbols:
            raise ModelError("a priority that is not a plain number is not supported")
        return as_float(priority)


def _started(system: System, events: Sequence[Event], sizes: Mapping[Expr, Expr]) -> System:
    """After the events whose triggers hold at time zero and count as false before it."""
    values = {se.Symbol(name): value for name, value in {**system.parameters, **system.initial}.items()}

    def holds(condition: Expr) -> bool:
        return value_at(indicator(condition), {x: values[x] for x in condition.free_symbols - {TIME}}) != 0

    jump: Jump = {}
    for event in events:
        if event.element.getTrigger().getInitialValue():
            continue
        due = event.trigger if event.persistent else se.And(event.trigger, event.trigger.xreplace(jump))
        due = due.xreplace({TIME: se.S.Zero})
        with _about(event.element):
            # The time of a dose may be set to zero later on.
            if due != se.false and (due.free_symbols.isdisjoint(symbols(system.states)) or holds(due)):
                jump = {x: choice(due, value, jump.get(x, x)) for x, value in event.after(jump, sizes).items()}
    for event in events if jump else ():
        with _about(event.element):
            if holds(event.trigger.xreplace(jump)) and not holds(event.trigger):
                raise ModelError("an event that another one sets off at time zero is not supported")
    return after_jump(system, {x.name: value for x, value in jump.items()}) if jump else system


def _warn_of_coincidences(system: System, events: Sequence[Event], moving: set[Expr]) -> None:
    """Resets that are due together see each other's results, and none is cancelled. SBML may ask for either."""
    values = {se.Symbol(name): exact(value) for name, value in system.parameters.items()}
    moments = [crossing(event.trigger, moving) for event in events]
    surfaces = [_surfaces(event.trigger.xreplace(values)) for event in events]
    for (i, first), (j, second) in itertools.combinations(enumerate(events), 2):
        if moments[i] == moments[j] or surfaces[i].isdisjoint(surfaces[j]):
            continue
        unchanged = [*second.assignments.values()] if second.uses_old_values else []
        unchanged += [] if second.persistent else [second.trigger]
        if shared := sorted(x.name for f in unchanged for x in f.free_symbols if x in first.assignments):
            warnings.warn(
                f"if {_title(first.element)} and {_title(second.element)} are triggered at one moment, the second "
                f"fires with the value that the first gives to '{shared[0]}', where SBML asks otherwise",
                BifkitWarning,
                stacklevel=2,
            )


def _surfaces(trigger: Expr) -> set[Expr]:
    """The formulas at whose zeros it can change, in both signs."""
    differences = (se.expand(left - right) for left, right in (each.args for each in comparisons(trigger)))
    return {signed for difference in differences for signed in (difference, se.expand(-difference))}


def _title(element: Element) -> str:
    return f"the event '{shortened(element.getId())}'" if element.getId() else f"the event on line {element.getLine()}"


@contextmanager
def _about(element: Element) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        name = f"the event '{shortened(element.getId())}'" if element.getId() else "an event"
        raise ModelError(f"in {name}: {error}", element.getLine()) from None
