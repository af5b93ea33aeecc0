"""From a PyDSTool Generator, or its definition, to a System."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import symengine as se

from bifkit.errors import BifkitWarning, ModelError, suggestion
from bifkit.model.language.operations import as_float, exact
from bifkit.model.language.syntax import shortened
from bifkit.model.resets import Reset
from bifkit.model.system import System, with_resets
from bifkit.pydstool.hybrid import ADVICE, generator_and_mappings, reset_of
from bifkit.pydstool.reading import Formulas, unrolled, without_dots

_UNSUPPORTED = {
    "inputs": "external inputs",
    "vfcodeinsert_start": "inserted code",
    "vfcodeinsert_end": "inserted code",
    "system": "an embedded system",
}


def from_pydstool(source: Any, *, discrete: bool = False) -> System:
    """The System of a PyDSTool Generator, of the `args` (or a dict) that one is made from, or of a Model of one.

    A Generator knows whether it is a map. For the `args` of a MapSystem, pass `discrete=True` or set `ttype=int`.
    `pdomain` gives the default ranges, `tdata` the duration, and an `xdomain` from 0 up a non-negative state.
    In a hybrid Model, each terminal event that leads back to the Generator through an EvMapping becomes a reset.
    """
    generator, mappings = generator_and_mappings(source)
    given = _definition(generator)
    if generator is not source:  # A Model keeps values of its own, and hands them on only when it computes.
        given["pars"] = _named(given, "pars") | _named({"pars": source.query("pars")}, "pars")
        ics = {name: value for name, value in source.icdict.items() if not math.isnan(value)}
        given["ics"] = _named(given, "ics") | _named({"ics": ics}, "ics")
        given["tdata"] = source.tdata or given["tdata"]
    for key, feature in _UNSUPPORTED.items():
        if given.get(key):
            raise ModelError(f"models with {feature} ('{key}') are not supported")
    events = _mapped_events(given, mappings)
    specs: dict[str, str] = {}
    for name, text in _named(given, "varspecs").items():
        with _within("varspecs", name):
            specs |= unrolled(name, without_dots(str(text)))
    states = _states(given, specs)
    parameters, initial = _numbers(given, "pars"), _numbers(given, "ics")
    if both := parameters.keys() & specs.keys():
        raise ModelError(f"'{min(both)}' is both a parameter and a variable")
    if stray := initial.keys() - specs.keys():
        raise ModelError(f"'{min(stray)}' has an initial value but no equation{suggestion(min(stray), states)}")
    reader = Formulas(
        {name: se.Symbol(name) for name in [*states, *parameters]},
        _functions(given),
        {str(name): without_dots(text) for text, name in _named(given, "reuseterms").items()},
        {name: exact(initial.get(name, 0.0)) for name in states},
    )
    formulas = {}
    for name, text in specs.items():
        with _within("varspecs", name):
            formulas[name] = reader.formula(text)
    start, end = _interval(given.get("tdata") or given.get("tdomain"))
    ranges = {name: _interval(ends) for name, ends in _named(given, "pdomain").items() if name in parameters}
    domains = _named(given, "xdomain")
    system = System(
        states=tuple(states),
        equations=tuple(formulas.pop(name) for name in states),
        parameters=parameters,
        initial=initial,
        discrete=discrete or given.get("ttype") is int,
        nonnegative=frozenset(name for name in states if _interval(domains.get(name))[0] >= 0),
        auxiliary=formulas,
        name=str(given.get("name", "model")),
        ranges={name: (low, high) for name, (low, high) in ranges.items() if 0 < high - low < math.inf},
        duration=end - start if 0 < end - start < math.inf else None,
    )
    if isinstance(original := getattr(generator, "source", None), System):
        system = _with_structure(system, original, generator.names)
    resets = []
    for event in events:
        with _within("events", event.name):
            resets.append(reset_of(event, mappings[event.name], reader, {*states, *parameters}))
    return with_resets(system, [reset for reset in resets if reset.assignments])


def _mapped_events(given: Mapping[str, Any], mappings: Mapping[str, Any]) -> list[Any]:
    """The events after which a hybrid Model runs on. The others only end a run or mark a time."""
    entry = given.get("events") or []
    events = entry if isinstance(entry, list | tuple) else [entry]
    if others := mappings.keys() - {event.name for event in given.get("all_events", ())}:
        raise ModelError(f"a transition at '{min(others)}', which is no event, is not supported; {ADVICE}")
    mapped = [event for event in events if mappings and event.name in mappings and event.termFlag]
    if len(mapped) < len(events):
        which = "events without an EvMapping" if mappings else "events"
        message = f"the model's {which} are left out; for one that makes the state jump, use System.with_reset"
        warnings.warn(message, BifkitWarning, stacklevel=3)
    return mapped


def _with_structure(system: System, original: System, names: Mapping[str, str]) -> System:
    """With what a Generator from `to_pydstool` has only in the system that it was made of."""
    renamed, period = {se.Symbol(old): se.Symbol(new) for old, new in names.items()}, original.forcing_period
    angles = {names[name]: turn for name, turn in original.angles.items()}
    system = replace(system, angles=angles, forcing_period=None if period is None else period.xreplace(renamed))
    resets = [
        Reset(
            r.condition.xreplace(renamed), r.direction, tuple((names[x], f.xreplace(renamed)) for x, f in r.assignments)
        )
        for r in original.resets
    ]
    return with_resets(system, resets)


def _definition(source: Any) -> dict[str, Any]:
    """The entries of `args`, or those that would make this Generator as it is now."""
    kinds = {kind.__name__ for kind in type(source).__mro__}
    if isinstance(source, Mapping) or "args" in kinds:
        return dict(source.items())
    if not kinds & {"ODEsystem", "MapSystem"}:
        raise ModelError(
            f"from_pydstool takes args, or the Generator or Model of a flow or a map, not {type(source).__name__}"
        )
    from bifkit.pydstool.end_events import is_end_event

    original, events = source.funcspec._initargs, source.eventstruct.events.values()
    domains = {key: dict(getattr(source, key, {})) for key in ("xdomain", "pdomain")}
    if isinstance(system := getattr(source, "source", None), System):  # It comes from `to_pydstool`.
        # They are not among its own domains, which would stop `set` and PyCont at their ends.
        for key, known in ("xdomain", dict.fromkeys(system.nonnegative, (0, math.inf))), ("pdomain", system.ranges):
            for name, ends in known.items():
                if name in source.names and _interval(domains[key].get(source.names[name])) == _interval(None):
                    domains[key][source.names[name]] = ends
    return {
        **domains,
        **{key: original[key] for key in ("varspecs", "fnspecs", "auxvars", "reuseterms") if key in original},
        **{key: getattr(source, key, None) for key in ("name", "pars", "tdata", "inputs")},
        "ics": {name: value for name, value in source.initialconditions.items() if not math.isnan(value)},
        "ttype": int if "MapSystem" in kinds else float,
        "vfcodeinsert_start": original.get("codeinsert_start"),
        "vfcodeinsert_end": original.get("codeinsert_end"),
        "system": "MapSystem" in kinds and source._solver is not None,
        "all_events": list(events),
        "events": [event for event in events if event.activeFlag and not is_end_event(event)],
    }


def _named(given: Mapping[str, Any], key: str) -> dict[str, Any]:
    """One entry of the definition as a dict. It may be a dict, a Point, or a list of PyDSTool's symbolic objects."""
    entry = given.get(key)
    items = [] if entry is None else entry if isinstance(entry, list) else [entry]
    named: dict[Any, Any] = {}
    for item in items:
        if hasattr(item, "items"):
            named |= dict(item.items())
        elif hasattr(item, "spec"):
            named[item.name] = (item.signature, item.spec) if hasattr(item, "signature") else item.spec
        else:
            raise ModelError(f"'{key}' must be a dict, not {type(entry).__name__}")
    return {without_dots(str(name)): value for name, value in named.items()}


def _states(given: Mapping[str, Any], specs: Mapping[str, str]) -> list[str]:
    key = "vars" if "vars" in given else "auxvars"
    entry = given.get(key, [])
    listed = {without_dots(str(name)) for name in (entry if isinstance(entry, list | tuple) else [entry])}
    if stray := listed - specs.keys():
        raise ModelError(f"'{min(stray)}' is in {key} but has no equation{suggestion(min(stray), specs)}")
    return [name for name in specs if (name in listed) == (key == "vars")]


def _numbers(given: Mapping[str, Any], key: str) -> dict[str, float]:
    numbers = {}
    for name, value in _named(given, key).items():
        with _within(key, name):
            constant = Formulas({}, {}, {}, {}).formula(str(getattr(value, "spec", value)))
            numbers[name] = as_float(constant)
    return numbers


def _functions(given: Mapping[str, Any]) -> dict[str, tuple[list[str], str]]:
    functions = {}
    for name, entry in _named(given, "fnspecs").items():
        if name == "massMatrix":
            raise ModelError("models with a mass matrix ('massMatrix') are not supported")
        if not (isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[0], tuple | list)):
            raise ModelError(f"fnspecs['{shortened(name)}'] must be a pair: a list of arguments, and a formula")
        functions[name] = [str(argument) for argument in entry[0]], without_dots(str(entry[1]))
    return functions


def _interval(ends: Any) -> tuple[float, float]:
    if ends is None:
        return -math.inf, math.inf
    try:
        low, high = ends if isinstance(ends, list | tuple) or getattr(ends, "ndim", 0) > 0 else (ends, ends)
        return float(str(low)), float(str(high))
    except ValueError:
        raise ModelError(f"a domain must be two numbers, not {shortened(str(ends))}") from None


@contextmanager
def _within(key: str, name: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{key}['{shortened(name)}']: {error}") from None
