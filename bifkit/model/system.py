"""The System: a flow or a map, its parameters, and what is known about it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Real

import symengine as se

from bifkit.errors import ModelError, SettingError, suggestion
from bifkit.model.language.conditions import crossing, parse_condition
from bifkit.model.language.derived import derived_values, followers
from bifkit.model.language.expressions import TIME, Expr, is_autonomous, symbols
from bifkit.model.language.latex import system_latex
from bifkit.model.language.operations import exact, value_at
from bifkit.model.language.parser import parse_expression
from bifkit.model.language.syntax import shortened
from bifkit.model.resets import Reset


@dataclass(frozen=True, eq=False)
class System:
    """The flow x' = f(x), or with `discrete` the map x -> f(x). Make one with `load` or `parse`.

    `equations` and `auxiliary` are SymEngine expressions in the states, the parameters and `TIME`. Decimal
    constants in them are exact rationals, and whatever is not smooth is a Piecewise, Max, Min, Abs, sign or floor.
    A System never changes: the `with_` methods return a new one.
    """

    states: tuple[str, ...]
    equations: tuple[Expr, ...]
    parameters: Mapping[str, float] = field(default_factory=dict)
    initial: Mapping[str, float] = field(default_factory=dict)
    discrete: bool = False
    nonnegative: frozenset[str] = frozenset()
    auxiliary: Mapping[str, Expr] = field(default_factory=dict)
    name: str = "model"
    description: str = ""
    citation: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)  # TeX for a name, without dollar signs
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # used where the user gives none
    duration: float | None = None  # of a simulation, where the user gives none
    consumer: str | None = None  # the state that consumes, in a consumer-resource model
    # Values of parameters and initial values of states that follow from others, until they are set or varied. In
    # these formulas a state stands for its initial value, and each one comes after those that it needs.
    derived: Mapping[str, Expr] = field(default_factory=dict)
    quantities: Mapping[str, Expr] = field(default_factory=dict)  # named formulas in the parameters alone, such as R0
    resets: tuple[Reset, ...] = ()  # of a flow; those that fire at one moment do so in this order
    angles: Mapping[str, float] = field(default_factory=dict)  # the period of each state that is declared an angle
    forcing_period: Expr | None = None  # a formula in the parameters, where it cannot be read from the equations

    def __post_init__(self) -> None:
        if not self.states:
            raise ModelError("the model has no equations")
        if len(self.states) != len(self.equations):
            raise ModelError(f"the model has {len(self.states)} states but {len(self.equations)} equations")
        if self.resets and self.discrete:
            raise ModelError("a map has no resets; write the jump into its equations with if(...)then(...)else(...)")
        object.__setattr__(self, "initial", {name: float(self.initial.get(name, 0.0)) for name in self.states})
        object.__setattr__(self, "parameters", {name: float(value) for name, value in self.parameters.items()})

    @property
    def autonomous(self) -> bool:
        """Whether the equations and the resets are free of time."""
        return is_autonomous(formulas_of(self))

    def with_parameters(self, values: Mapping[str, float] | None = None, /, **more: float) -> System:
        """This system with other parameter values."""
        given = {**(values or {}), **more}
        changed = {self.parameter_name(name): _finite(name, value) for name, value in given.items()}
        return self._with_values(changed)

    def with_initial(self, values: Mapping[str, float] | None = None, /, **more: float) -> System:
        """This system with another initial state."""
        given = {**(values or {}), **more}
        changed = {self.state_name(name): _finite(name, value) for name, value in given.items()}
        return self._with_values(changed)

    def with_nonnegative(self, *states: str) -> System:
        """This system with these states, or with all if none is named, kept at or above zero."""
        return replace(self, nonnegative=self.nonnegative | {self.state_name(name) for name in states or self.states})

    def with_reset(self, when: str, assignments: Mapping[str, str | float]) -> System:
        """This system with a jump at each moment when a comparison becomes true.

        In `with_reset("v > 30", {"v": "c", "u": "u + d"})` all formulas use the values from just before the jump.
        Comparisons may be joined by and, or and not. A parameter that is assigned to becomes a state.
        """
        if not isinstance(when, str):
            raise SettingError(f"a reset's condition is text such as 'v > 30', not {when!r}")
        if not isinstance(assignments, Mapping) or not assignments:
            raise SettingError("a reset needs the new value of at least one state, as in {'v': 'c'}")
        known = [*self.states, *self.parameters]
        jump = {_spelled(name, known, "state or parameter"): self._formula(f) for name, f in assignments.items()}
        if len(jump) < len(assignments):
            raise SettingError("the reset assigns to one name twice")
        with _reading(when):
            condition, direction = crossing(parse_condition(when, self._names()), moving_symbols(self))
        return with_resets(self, [Reset(condition, direction, tuple(jump.items()))])

    def with_angles(self, periods: Mapping[str, float] | None = None, /, **more: float) -> System:
        """This system with these states as angles, each with its period, as in `with_angles(phi=2*pi)`."""
        given = {self.state_name(name): _finite(name, value) for name, value in {**(periods or {}), **more}.items()}
        for name, period in given.items():
            if period <= 0:
                raise SettingError(f"the period of the angle '{name}' must be positive, not {period:g}")
        return replace(self, angles={**self.angles, **given})

    def with_forcing_period(self, period: str | float) -> System:
        """This system with the period of its forcing: a number, or a formula in the parameters such as "2*pi/w"."""
        with _reading(str(period)):
            return with_period(self, self._formula(period))

    def parameter_name(self, name: str) -> str:
        """The parameter's name as the model spells it."""
        if name not in self.parameters and str(name).lower() in map(str.lower, _stepwise(self)):
            raise SettingError(
                f"'{name}' is changed by a reset, so it is a state, not a parameter; only its initial value can be set"
            )
        if name in self.states:
            raise SettingError(f"'{name}' is a state, not a parameter{suggestion(name, self.parameters)}")
        return _spelled(name, self.parameters, "parameter")

    def state_name(self, name: str) -> str:
        """The state's name as the model spells it."""
        if name in self.parameters:
            raise SettingError(f"'{name}' is a parameter, not a state{suggestion(name, self.states)}")
        return _spelled(name, self.states, "state")

    def _names(self) -> dict[str, Expr]:
        own = {name: se.Symbol(name) for name in (*self.states, *self.parameters)}
        return {"t": TIME, **self.quantities, **self.auxiliary, **own}

    def _formula(self, given: str | float) -> Expr:
        if isinstance(given, str):
            with _reading(given):
                return parse_expression(given, self._names())
        if not isinstance(given, Real) or not math.isfinite(given):
            raise SettingError(f"a formula is text or a finite number, not {given!r}")
        return exact(float(given))

    def _with_values(self, changed: Mapping[str, float]) -> System:
        values = {**self.parameters, **self.initial, **changed}
        derived = {name: formula for name, formula in self.derived.items() if name not in changed}
        values |= derived_values(derived, values)
        parameters = {name: values[name] for name in self.parameters}
        return replace(self, parameters=parameters, initial=values, derived=derived)

    def _repr_latex_(self) -> str:
        equations = dict(zip(self.states, self.equations, strict=True))
        resets = [(reset.condition, reset.direction, reset.assignments) for reset in self.resets]
        return system_latex(equations, self.parameters, self.labels, self.discrete, resets)

    def __repr__(self) -> str:
        kind = kind_of(self)
        return f"<System {self.name}: {kind} in {', '.join(self.states)}; parameters {', '.join(self.parameters)}>"


def kind_of(system: System) -> str:
    return "map" if system.discrete else "flow with resets" if system.resets else "flow"


def moving_symbols(system: System) -> set[Expr]:
    """Time, and the states that change between resets."""
    return {TIME} | {x for x, rate in zip(symbols(system.states), system.equations, strict=True) if rate != 0}


def with_resets(system: System, resets: Iterable[Reset]) -> System:
    """The system with these resets after its own. A parameter that they assign to becomes a state whose rate is 0."""
    added = list(resets)
    assigned = {name for reset in added for name, _ in reset.assignments}
    stepwise = {name: value for name, value in system.parameters.items() if name in assigned}
    states, changing = (*system.states, *stepwise), set(symbols(stepwise))
    if system.forcing_period is not None and not changing.isdisjoint(system.forcing_period.free_symbols):
        raise ModelError("a reset cannot change a parameter on which the forcing period depends")
    places = {name: place for place, name in enumerate(states)}
    ordered = [replace(r, assignments=tuple(sorted(r.assignments, key=lambda pair: places[pair[0]]))) for r in added]
    return replace(
        system,
        states=states,
        equations=system.equations + (se.S.Zero,) * len(stepwise),
        parameters={name: value for name, value in system.parameters.items() if name not in stepwise},
        initial={**system.initial, **stepwise},
        ranges={name: ends for name, ends in system.ranges.items() if name not in stepwise},
        quantities={name: f for name, f in system.quantities.items() if changing.isdisjoint(f.free_symbols)},
        resets=(*system.resets, *ordered),
    )


def with_period(system: System, period: Expr) -> System:
    """The system with this forcing period, which must be a positive formula in its parameters."""
    if others := sorted("t" if x == TIME else x.name for x in period.free_symbols if x.name not in system.parameters):
        raise ModelError(f"the forcing period may depend only on parameters, and '{others[0]}' is none")
    if (value := value_at(period, {x: system.parameters[x.name] for x in period.free_symbols})) <= 0:
        raise ModelError(f"the forcing period must be positive, not {value:g}")
    return replace(system, forcing_period=period)


def formulas_of(system: System) -> tuple[Expr, ...]:
    """All that decides the motion: the equations, and the conditions and assignments of the resets."""
    return *system.equations, *(formula for reset in system.resets for formula in reset.formulas)


def substituted(system: System, values: Mapping[Expr, Expr]) -> System:
    """The system with these values in place of some symbols, in its equations, resets and auxiliary quantities."""
    return replace(
        system,
        equations=tuple(equation.xreplace(values) for equation in system.equations),
        auxiliary={name: formula.xreplace(values) for name, formula in system.auxiliary.items()},
        resets=tuple(reset.substituted(values) for reset in system.resets),
        forcing_period=None if system.forcing_period is None else system.forcing_period.xreplace(values),
    )


def without_states(system: System, values: Mapping[str, Expr]) -> System:
    """The system with each of these states replaced by a formula."""
    whole = substituted(system, {se.Symbol(name): value for name, value in values.items()})
    kept = {name: rate for name, rate in zip(whole.states, whole.equations, strict=True) if name not in values}
    return replace(
        whole,
        states=tuple(kept),
        equations=tuple(kept.values()),
        resets=tuple(reset for reset in whole.resets if reset.assignments),
        nonnegative=system.nonnegative - values.keys(),
        consumer=None if system.consumer in values else system.consumer,
        angles={name: period for name, period in system.angles.items() if name in kept},
    )


def with_followers_written_out(system: System, free: Collection[str]) -> System:
    """The system without the parameters that follow the `free` ones: their formulas stand in their places."""
    formulas = followers(system.derived, system.initial, free)
    values = {se.Symbol(name): formula for name, formula in formulas.items() if name in system.parameters}
    if not values:
        return system
    return replace(
        substituted(system, values),
        parameters={name: value for name, value in system.parameters.items() if name not in formulas},
        derived={name: f.xreplace(values) for name, f in system.derived.items() if se.Symbol(name) not in values},
    )


def _stepwise(system: System) -> set[str]:
    """The states that only resets change."""
    assigned = {name for reset in system.resets for name, _ in reset.assignments}
    return {name for name, rate in zip(system.states, system.equations, strict=True) if name in assigned and rate == 0}


@contextmanager
def _reading(text: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise SettingError(f"in '{shortened(text)}': {error}") from None


def _spelled(name: str, known: Iterable[str], role: str) -> str:
    names = list(known)
    if name in names:
        return name
    alike = [candidate for candidate in names if candidate.lower() == str(name).lower()]
    if len(alike) == 1:
        return alike[0]
    raise SettingError(f"the model has no {role} '{name}'{suggestion(str(name), names)}")


def _finite(name: str, value: float) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise SettingError(f"'{name}' must be a finite number, not {value!r}")
    return number
