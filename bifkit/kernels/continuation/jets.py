"""Second and third derivatives along directions, of a field or of a map's iterate."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Integers
from bifkit.kernels.compilation import kernel
from bifkit.kernels.field import call


@kernel
def jets(code: Integers, inputs: Array, jacobians: Array, directions: Array) -> Array:
    """The second derivatives along each row of `directions`, then the third, by the chain rule.

    `inputs` and `jacobians` have an entry for each point of the orbit. The `code` is that of
    `bifkit.model.machine_code.higher_derivatives.directional_derivatives`.
    """
    count, n = directions.shape
    size = inputs.shape[1]
    result, arguments, outputs, jet = np.empty((2, count, n)), np.empty(size + n), np.empty(2 * n), np.empty((2, 3, n))
    for row in range(count):
        jet.fill(0.0)
        for i in range(n):
            jet[0, 0, i] = directions[row, i]
        for point in range(inputs.shape[0]):
            old, new = point % 2, 1 - point % 2
            for order in range(3):
                for i in range(n):
                    jet[new, order, i] = 0.0
                    for j in range(n):
                        jet[new, order, i] += jacobians[point, i, j] * jet[old, order, j]
            for i in range(size):
                arguments[i] = inputs[point, i]
            # The mixed term 3 B(first, second) comes by polarisation.
            for sign in range(-1 if point else 0, 2 if point else 1):
                for i in range(n):
                    arguments[size + i] = jet[old, 0, i] + sign * jet[old, 1, i]
                call(code, arguments, outputs)
                for i in range(n):
                    jet[new, 1, i] += 0.0 if sign else outputs[i]
                    jet[new, 2, i] += 0.75 * sign * outputs[i] if sign else outputs[n + i]
        for i in range(n):
            result[0, row, i], result[1, row, i] = jet[inputs.shape[0] % 2, 1, i], jet[inputs.shape[0] % 2, 2, i]
    return result
