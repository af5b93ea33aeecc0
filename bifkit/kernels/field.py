"""Calling a model's machine code from a kernel.

The code's address arrives as a plain integer, so one compiled kernel serves every model. A `layout` is
[address, data, states, surfaces, free, entries, rows..., columns..., slots of the free parameters...], as
`bifkit.model.machine_code.field.Field` builds it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bifkit.arrays import Array, Integers
from bifkit.kernels.compilation import kernel

ADDRESS, DATA, STATES, SURFACES, FREE, ENTRIES, HEADER = range(7)


def _typed_call(_: Any, address: Any, data: Any, inputs: Any, outputs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        doubles, opaque = ir.DoubleType().as_pointer(), ir.IntType(8).as_pointer()
        prototype = ir.FunctionType(ir.VoidType(), [doubles, doubles, opaque])
        source, target = (context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in (2, 3))
        function = builder.inttoptr(arguments[0], prototype.as_pointer())
        builder.call(function, [target, source, builder.inttoptr(arguments[1], opaque)])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, inputs, outputs), generate


# call(address, data, inputs, outputs) runs a `Compiled` function on two contiguous arrays.
call: Any = intrinsic(_typed_call)


@kernel
def output_buffer(layout: Integers) -> Array:
    return np.empty(layout[STATES] + layout[SURFACES] + layout[ENTRIES])


@kernel
def free_slot(layout: Integers, index: int) -> int:
    """Where a free parameter stands among the inputs."""
    return layout[HEADER + 2 * layout[ENTRIES] + index]


@kernel
def choose_sides(layout: Integers, inputs: Array, outputs: Array) -> None:
    """Set the sides in `inputs` to those on which its state lies, and evaluate there."""
    n, surfaces = layout[STATES], layout[SURFACES]
    # A surface may depend on earlier sides, so each pass settles at least one more.
    for _ in range(surfaces + 1):
        call(layout[ADDRESS], layout[DATA], inputs, outputs)
        changed = False
        for k in range(surfaces):
            side = 1.0 if outputs[n + k] >= 0.0 else 0.0
            changed = changed or side != inputs[n + k]
            inputs[n + k] = side
        if not changed:
            return


@kernel
def evaluate(layout: Integers, inputs: Array, outputs: Array, jacobian: Array) -> None:
    """Fill `outputs`, and the structurally non-zero entries of the dense derivative of [f, g] by [states, free]."""
    call(layout[ADDRESS], layout[DATA], inputs, outputs)
    entries, first = layout[ENTRIES], layout[STATES] + layout[SURFACES]
    for e in range(entries):
        jacobian[layout[HEADER + e], layout[HEADER + entries + e]] = outputs[first + e]
