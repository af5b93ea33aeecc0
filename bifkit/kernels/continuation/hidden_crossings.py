"""Which steps along a curve may hide a change of stability. `exponents` and `errors` have a row for each solution."""

from __future__ import annotations

import numpy as np

from bifkit.arrays import Array, Complex, Mask
from bifkit.kernels.compilation import kernel


@kernel
def _is_real(exponent: complex) -> bool:
    """Of the eigenvalue or the multiplier."""
    return exponent.imag == 0.0 or exponent.imag == np.pi


@kernel
def may_dip(exponents: Complex, errors: Array, lengths: Array) -> Mask:
    """The steps in which a rate of one sign at both ends may reach zero between them. Some have no length.

    Around a minimum its size is convex, and so lies above the secants of the steps before and after. It is not
    where a complex pair becomes real, so the secant on the real side is then enough.
    """
    dips = np.zeros(lengths.size, np.bool_)
    for step in range(lengths.size):
        before, after = step - 1, step + 1
        while before >= 0 and not lengths[before] > 0:
            before -= 1
        while after < lengths.size and not lengths[after] > 0:
            after += 1
        for i in range(exponents.shape[1] if lengths[step] > 0 else 0):
            first, last = exponents[step, i].real, exponents[step + 1, i].real
            if not (first * last > 0 and abs(first) > errors[step, i] and abs(last) > errors[step + 1, i]):
                continue
            # How far from each end the secant reaches zero; at the curve's ends nothing is known, so at once.
            forth = back = 0.0
            if before >= 0:
                slope = (exponents[before, i].real - exponents[before + 1, i].real) / lengths[before]
                forth = first / slope if first * slope > 0 else np.inf
            if after < lengths.size:
                slope = (exponents[after + 1, i].real - exponents[after, i].real) / lengths[after]
                back = last / slope if last * slope > 0 else np.inf
            dips[step] |= forth + back < 1.3 * lengths[step]
            if _is_real(exponents[step, i]) != _is_real(exponents[step + 1, i]):
                dips[step] |= 0.0 < (forth if _is_real(exponents[step, i]) else back) < lengths[step]
    return dips


@kernel
def is_tangled(exponents: Complex, errors: Array, multiplicative: bool) -> Mask:
    """The steps in which the unstable exponents change in a way that no one bifurcation explains."""
    # For each solution, its unstable exponents: real, of negative multipliers, and others; then the neutral ones.
    counts = np.zeros((exponents.shape[0], 4), np.int64)
    for k in range(exponents.shape[0]):
        for i in range(exponents.shape[1]):
            rate, angle = exponents[k, i].real, abs(exponents[k, i].imag)
            if not abs(rate) > errors[k, i]:
                counts[k, 3] += 1
            elif rate > 0:
                counts[k, 0 if angle == 0 else 1 if multiplicative and angle == np.pi else 2] += 1
    tangled = np.zeros(exponents.shape[0] - 1, np.bool_)
    for k in range(tangled.size):
        kinds = total = 0
        for kind in range(3):
            kinds += counts[k + 1, kind] != counts[k, kind]
            total += counts[k + 1, kind] - counts[k, kind]
        collision = kinds == 2 and total == 0 and counts[k + 1, 2] != counts[k, 2]
        tangled[k] = kinds > 1 and not collision and counts[k + 1, 3] == counts[k, 3]
    return tangled
