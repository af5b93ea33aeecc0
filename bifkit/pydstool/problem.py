"""A system in the form that PyCont needs: smooth, one region at a time, in variables of order one."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import symengine as se

from bifkit.arrays import Array
from bifkit.curves.core.problem import Problem
from bifkit.model.language.expressions import Expr, derivative, symbols
from bifkit.model.rewriting.modes import Sliding
from bifkit.model.rewriting.removable import without_removable_singularities
from bifkit.model.rewriting.switches import switched
from bifkit.model.system import System
from bifkit.pydstool.compat import PyDSTool
from bifkit.pydstool.curve_types import Family
from bifkit.pydstool.writing import SpecPrinter

Region = tuple[int, ...]  # the side of each switching surface

ON_LIMIT = 1e-9  # a scaled distance that counts as none
_SMALL_STATE = 0.1  # of its typical size: below this a state is no longer measured by its own value
_PARAMETER_PARTS = 4  # a parameter's scale is this part of its range
_MOST_SURFACES_AT_ONCE = 4


class PyContProblem:
    """A position is [states, varied parameters]. PyCont sees each as u in origin + scale*(u - 1)."""

    def __init__(self, system: System, ranges: Mapping[str, tuple[float, float]]) -> None:
        self.model = Problem(system, ranges, sliding=Sliding())
        self.system = self.model.system  # without the states that conserved totals determine
        self.ranges = ranges
        self.typical = self.model.scales
        self.size = self.model.size
        self.names = [*self.system.states, *ranges]
        # PyDSTool sorts its variables by name.
        self.scaled_names = [f"u{index:04}" for index in range(len(self.names))]
        self._families: dict[Region, Any] = {}

    def scales(self, position: Array) -> Array:
        states, parameters = np.split(abs(position), [self.size])
        parts = self.model.width / _PARAMETER_PARTS
        by_decades = np.where(self.model.low * self.model.high > 0, 2 * parameters, np.inf)
        return np.concatenate([np.maximum(states, _SMALL_STATE * self.typical), np.minimum(parts, by_decades)])

    def parameters(self, position: Array) -> dict[str, float]:
        return dict(zip(self.ranges, position[self.size :].tolist(), strict=True))

    def evaluate(self, position: Array, region: Region) -> tuple[Array, Array]:
        """The equations followed by the switching surfaces, and their derivative by the position."""
        return self.model.field.evaluate(
            self.model.inputs(position[: self.size], position[self.size :], np.array(region))
        )

    def observed(self, position: Array) -> dict[str, Array]:
        """All of the user's states and auxiliary quantities, at a position or at each row of positions."""
        parameters = dict(zip(self.ranges, position.T[self.size :], strict=True))
        return self.model.reduction.observe(position[..., : self.size], parameters)

    def switch_matters(self, position: Array, region: Region, surface: int) -> bool:
        return self.model.switch_matters(position[: self.size], position[self.size :], np.array(region), surface)

    def heights(self, position: Array, region: Region, scales: Array) -> Array:
        """The scaled distance from each switching surface, positive on the region's side."""
        if not region:
            return np.empty(0)
        values, slopes = self.evaluate(position, region)
        lengths = np.linalg.norm(slopes[self.size :] * scales, axis=1)
        return values[self.size :] * (2 * np.array(region) - 1) / np.where(lengths > 0, lengths, 1)

    def regions(self, position: Array) -> Iterator[Region]:
        """The region that holds the position, and if that lies on switching surfaces then their other sides too."""
        sides = self.model.sides(position[: self.size], position[self.size :]).astype(int).tolist()
        heights = self.heights(position, tuple(sides), self.scales(position))
        touched = np.flatnonzero(abs(heights) < ON_LIMIT)[:_MOST_SURFACES_AT_ONCE]
        for flips in itertools.product((0, 1), repeat=len(touched)):
            flipped = set(itertools.compress(touched, flips))
            yield tuple(side ^ (index in flipped) for index, side in enumerate(sides))

    def _equations(self, region: Region) -> list[Expr]:
        """The smooth equations of a region, with numbers for the parameters that stay fixed."""
        smooth = switched(self.system.equations, self.system.states)
        fixed = {
            se.Symbol(name): int(value) if value.is_integer() and abs(value) < 1000 else value
            for name, value in self.system.parameters.items()
            if name not in self.ranges
        }
        sides = dict(zip(smooth.sides, region, strict=True))
        return [without_removable_singularities(equation.subs(sides)).subs(fixed) for equation in smooth.equations]

    def family(self, region: Region) -> Any:
        """PyCont's ContClass for a region. The origins, scales and unit of time are among its parameters."""
        if region not in self._families:
            self._families[region] = Family(self._generator(region))
        return self._families[region]

    def units(self, origin: Array, scales: Array, rate: float) -> dict[str, float]:
        names = [f"{name}_{role}" for role in ("origin", "scale") for name in self.scaled_names]
        return dict(zip([*names, "rate"], [*origin.tolist(), *scales.tolist(), rate], strict=True))

    def _generator(self, region: Region) -> Any:
        names, states = self.scaled_names, self.scaled_names[: self.size]
        origins, scales = (symbols(f"{name}_{role}" for name in names) for role in ("origin", "scale"))
        units = self.units(np.zeros(len(names)), np.ones(len(names)), 1.0)
        # The model's symbols become dummies first, since it may itself use names such as "rate".
        position = [se.Symbol(f"%{index}") for index in range(len(names))]
        renamed = dict(zip(symbols(self.names), position, strict=True))
        equations = [equation.xreplace(renamed) for equation in self._equations(region)]
        if self.system.discrete:
            scaled = [1 + (f - origins[row]) / scales[row] for row, f in enumerate(equations)]
        else:
            scaled = [f / (scales[row] * se.Symbol("rate")) for row, f in enumerate(equations)]
        printer = SpecPrinter(
            {name: name for name in units}
            | {str(x): f"({u}_origin+{u}_scale*({u}-1))" for x, u in zip(position, names, strict=True)}
        )
        rows = [
            ",".join(printer.text(derivative(f, position[k]) * scales[k]) for k in range(self.size)) for f in scaled
        ]
        definition = {
            "name": "region",
            "varspecs": dict(zip(states, map(printer.text, scaled), strict=True)),
            "fnspecs": {"Jacobian": (["t", *states], rows[0] if self.size == 1 else f"[[{'],['.join(rows)}]]")},
            "pars": units | dict.fromkeys(names[self.size :], 1.0),
            "ics": dict.fromkeys(states, 1.0),
            "tdata": [0, 1],
        }
        if self.system.discrete:
            return PyDSTool.Generator.MapSystem({**definition, "ttype": int})
        return PyDSTool.Generator.Vode_ODEsystem(definition)
