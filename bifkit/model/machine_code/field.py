"""Machine code for a system's equations and their exact derivatives."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import symengine as se
from numpy.typing import ArrayLike

from bifkit.arrays import Array
from bifkit.coordinates import LogCoordinates, Names
from bifkit.errors import ModelError
from bifkit.model.language.expressions import TIME, Expr, derivative, symbols
from bifkit.model.resets import Reset
from bifkit.model.rewriting.logarithms import in_logarithms, mirrored
from bifkit.model.rewriting.modes import Sliding, with_resets, with_sliding
from bifkit.model.rewriting.proportions import in_logits
from bifkit.model.rewriting.removable import without_removable_singularities
from bifkit.model.rewriting.saturation import with_finite_derivatives, with_limits_at_zero
from bifkit.model.rewriting.switches import Switched, switched
from bifkit.model.system import System

_NONE = range(0)


class Compiled:
    """Expressions as a C function of one array of inputs, which Python and the kernels can both call."""

    def __init__(self, inputs: Sequence[Expr], outputs: Sequence[Expr]) -> None:
        # SymEngine names common subexpressions x0, x1, ..., and confuses them with inputs of those names.
        safe = {symbol: se.Symbol(f"%{index}") for index, symbol in enumerate(inputs)}
        expressions = [se.sympify(output).xreplace(safe) for output in outputs]
        # Any higher level lets LLVM regroup sums, and LLVM 22 then counts a twice in a*x - b*x*y - c*x*z if the
        # derivative a - b*y - c*z is an output too.
        try:
            self._function = se.Lambdify(list(safe.values()), expressions, backend="llvm", cse=True, opt_level=0)
        except (RuntimeError, NotImplementedError) as error:
            raise ModelError(f"the equations cannot be compiled: {error}") from error
        pointer, data = self._function.as_ctypes()
        self.code = np.array([ctypes.cast(pointer, ctypes.c_void_p).value, data.value])  # for `kernels.field.call`
        self.inputs = len(inputs)
        self.outputs = len(outputs)

    def __call__(self, inputs: ArrayLike) -> Array:
        """The outputs for one array of inputs, or a row of outputs for each row of inputs."""
        values = np.ascontiguousarray(inputs, dtype=float)
        if values.shape != (self.inputs,):
            return self._function(values).reshape(*values.shape[:-1], self.outputs)
        outputs = np.empty(self.outputs)
        self._function.unsafe_real(values, outputs)
        return outputs


@lru_cache(maxsize=128)
def compiled(inputs: tuple[str, ...], outputs: tuple[Expr, ...]) -> Compiled:
    """The outputs as a function of the symbols with these names. It is compiled once."""
    return Compiled(symbols(inputs), outputs)


class Field:
    """A compiled right-hand side f with its switching surfaces g, and their sparse first derivatives.

    Inputs are [states, sides, parameters, time]. Outputs are [f, g, entries]; entry e is the derivative of row
    `rows[e]` of [f, g] by variable `columns[e]` of [states, free]. Kernels take all of this as the one array
    `layout`, which is only valid while the Field lives. The side of a surface among the `stairs` is floor(g).
    `resets` has a row for each reset: its surface, and the side that a crossing must lead to.
    """

    def __init__(
        self,
        smooth: Switched,
        states: list[Expr],
        parameters: list[Expr],
        free: list[Expr] | None,
        stairs: range = _NONE,
    ) -> None:
        values = [*smooth.equations, *smooth.surfaces]
        position = {} if free is None else {variable: index for index, variable in enumerate([*states, *free])}
        differentiable = [with_limits_at_zero(value, position) for value in values] if position else []
        entries = [
            (row, position[variable], derivative(value, variable))
            for row, value in enumerate(differentiable)
            for variable in sorted(value.free_symbols & position.keys(), key=position.__getitem__)
        ]
        self.smooth, self.entries = smooth, [entry for _, _, entry in entries]
        self.inputs = [*states, *smooth.sides, *parameters, TIME]
        self.function = Compiled(self.inputs, values + self.entries)
        self.states = len(states)
        self.surfaces = len(smooth.surfaces)
        self.free = len(free or ())
        self.resets = np.array([reset[:2] for reset in smooth.resets], dtype=np.int64).reshape(-1, 2)
        self.rows = np.array([row for row, _, _ in entries], dtype=np.int64)
        self.columns = np.array([column for _, column, _ in entries], dtype=np.int64)
        header = [*self.function.code, self.states, self.surfaces, self.free, len(entries)]
        slots = [self.inputs.index(variable) for variable in free or ()]
        self.layout = np.concatenate([header, [stairs.start, stairs.stop], self.rows, self.columns, slots]).astype(
            np.int64
        )

    def evaluate(self, inputs: Array) -> tuple[Array, Array]:
        """The values [f, g], and their dense derivative by [states, free]."""
        outputs = self.function(inputs)
        count = self.states + self.surfaces
        jacobian = np.zeros((count, self.states + self.free))
        jacobian[self.rows, self.columns] = outputs[count:]
        return outputs[:count], jacobian


def compile_field(
    system: System, free: Sequence[str] = (), coordinates: LogCoordinates | None = None, sliding: Sliding | None = None
) -> Field:
    """The system's Field, with derivatives by the states and the `free` parameters (`TIME.name` for time).

    A flow may be written in other `coordinates`, and may have modes for `sliding`. Code is compiled once for a set of
    equations, whatever the values of the parameters.
    """
    coordinates = coordinates or LogCoordinates((False,) * len(system.states))
    names = system.states, tuple(system.parameters), tuple(free)
    return _field(system.equations, system.resets, *names, coordinates, sliding or Sliding())


@lru_cache(maxsize=256)
def _field(
    equations: tuple[Expr, ...],
    resets: tuple[Reset, ...],
    states: Names,
    parameters: Names,
    free: Names,
    coordinates: LogCoordinates,
    sliding: Sliding,
) -> Field:
    lowered, variables = switched(equations, states, resets), symbols(states)
    finite = (with_finite_derivatives(without_removable_singularities(value)) for value in lowered.equations)
    regular = replace(lowered, equations=tuple(finite))
    others = [chosen and index not in coordinates.proportions for index, chosen in enumerate(coordinates.logarithmic)]
    smooth = in_logits(mirrored(regular, variables, coordinates.negative), variables, coordinates.proportions)
    smooth = with_sliding(in_logarithms(smooth, variables, others), variables, sliding)
    smooth = with_resets(smooth, lowered.resets, variables, coordinates)
    return Field(smooth, variables, symbols(parameters), symbols(free))
