"""The System: a flow or a map, its parameters, and what is known about it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

import symengine as se

from bifkit.errors import ModelError, SettingError, suggestion
from bifkit.model.language.derived import derived_values, followers
from bifkit.model.language.expressions import Expr, is_autonomous
from bifkit.model.language.latex import system_latex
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

    def parameter_name(self, name: str) -> str:
        """The parameter's name as the model spells it."""
        if name in self.states:
            raise SettingError(f"'{name}' is a state, not a parameter{suggestion(name, self.parameters)}")
        return _spelled(name, self.parameters, "parameter")

    def state_name(self, name: str) -> str:
        """The state's name as the model spells it."""
        if name in self.parameters:
            raise SettingError(f"'{name}' is a parameter, not a state{suggestion(name, self.states)}")
        return _spelled(name, self.states, "state")

    def _with_values(self, changed: Mapping[str, float]) -> System:
        values = {**self.parameters, **self.initial, **changed}
        derived = {name: formula for name, formula in self.derived.items() if name not in changed}
        values |= derived_values(derived, values)
        parameters = {name: values[name] for name in self.parameters}
        return replace(self, parameters=parameters, initial=values, derived=derived)

    def _repr_latex_(self) -> str:
        equations = dict(zip(self.states, self.equations, strict=True))
        return system_latex(equations, self.parameters, self.labels, self.discrete)

    def __repr__(self) -> str:
        kind = "map" if self.discrete else "flow"
        return f"<System {self.name}: {kind} in {', '.join(self.states)}; parameters {', '.join(self.parameters)}>"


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
