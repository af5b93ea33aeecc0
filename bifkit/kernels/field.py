"""Calling a model's machine code from a kernel.

The code's address arrives as a plain integer, so one compiled kernel serves every model. A `layout` is
[address, data, states, surfaces, free, entries, first stair, end of stairs, rows..., columns..., slots of the free
parameters...], as `bifkit.model.machine_code.field.Field` builds it.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bifkit.arrays import Array, Integers
from bifkit.kernels.compilation import kernel

STATES, SURFACES, FREE, ENTRIES, _FIRST_STAIR, _END_OF_STAIRS, HEADER = range(2, 9)


def _typed_call(_: Any, layout: Any, inputs: Any, outputs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        doubles, opaque = ir.DoubleType().as_pointer(), ir.IntType(8).as_pointer()
        prototype = ir.FunctionType(ir.VoidType(), [doubles, doubles, opaque])
        code, source, target = (
            context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in range(3)
        )
        address, data = (builder.load(builder.gep(code, [ir.IntType(64)(i)])) for i in range(2))
        builder.call(
            builder.inttoptr(address, prototype.as_pointer()), [target, source, builder.inttoptr(data, opaque)]
        )
        return context.get_dummy_value()

    return types.void(layout, inputs, outputs), generate


# call(layout, inputs, outputs) runs the code whose address and data come first in `layout` on two contiguous arrays.
call: Any = intrinsic(_typed_call)


@kernel
def buffers(layout: Integers) -> tuple[Array, Array]:
    """The `outputs` and the `jacobian` that `evaluate` fills."""
    rows = layout[STATES] + layout[SURFACES]
    return np.empty(rows + layout[ENTRIES]), np.zeros((rows, layout[STATES] + layout[FREE]))


@kernel
def place_state(layout: Integers, inputs: Array, state: Array, sides: Array) -> None:
    """Put a state and its sides into the inputs."""
    for i in range(layout[STATES]):
        inputs[i] = state[i]
    for i in range(layout[SURFACES]):
        inputs[layout[STATES] + i] = sides[i]


@kernel
def place_parameters(layout: Integers, inputs: Array, u: Array) -> None:
    """Put the free parameters, which are the last entries of u, into the inputs."""
    for a in range(layout[FREE]):
        inputs[layout[HEADER + 2 * layout[ENTRIES] + a]] = u[u.size - layout[FREE] + a]


@kernel
def choose_sides(layout: Integers, inputs: Array, outputs: Array) -> None:
    """Set the sides in `inputs` to those on which its state lies, and evaluate there.

    The side of a surface g is 1 where g >= 0 and 0 elsewhere. That of a stair is floor(g). One that is set to
    slide stays so.
    """
    n, surfaces = layout[STATES], layout[SURFACES]
    # A surface may depend on other sides, so each pass settles at least one more.
    for _ in range(surfaces + 1):
        call(layout, inputs, outputs)
        changed = False
        for k in range(surfaces):
            stair = layout[_FIRST_STAIR] <= k < layout[_END_OF_STAIRS]
            if inputs[n + k] < 0.0 and not stair:
                continue
            side = np.floor(outputs[n + k]) if stair else 1.0 if outputs[n + k] >= 0.0 else 0.0
            changed = changed or side != inputs[n + k]
            inputs[n + k] = side
        if not changed:
            return


@kernel
def outputs_at(layout: Integers, inputs: Array, states: Array) -> Array:
    """A row of outputs for each row of `states`, on its own sides. Overwrites the states and sides in `inputs`."""
    outputs = np.empty((states.shape[0], layout[STATES] + layout[SURFACES] + layout[ENTRIES]))
    for row in range(states.shape[0]):
        for i in range(layout[STATES]):
            inputs[i] = states[row, i]
        choose_sides(layout, inputs, outputs[row])
    return outputs


@kernel
def evaluate(layout: Integers, inputs: Array, outputs: Array, jacobian: Array) -> None:
    """Fill `outputs`, and the structurally non-zero entries of the dense derivative of [f, g] by [states, free]."""
    call(layout, inputs, outputs)
    entries, first = layout[ENTRIES], layout[STATES] + layout[SURFACES]
    for e in range(entries):
        jacobian[layout[HEADER + e], layout[HEADER + entries + e]] = outputs[first + e]


@kernel
def evaluate_at(layout: Integers, inputs: Array, u: Array, outputs: Array, jacobian: Array) -> None:
    """`evaluate` at u = [states, free], on the sides on which it lies."""
    for i in range(layout[STATES]):
        inputs[i] = u[i]
    place_parameters(layout, inputs, u)
    if layout[SURFACES]:
        choose_sides(layout, inputs, outputs)
    evaluate(layout, inputs, outputs, jacobian)
