"""The thresholds that several methods share. One that serves a single method is named where that is defined.

Distances are weighted, as `Problem` defines: a distance of one multiplies a state by e, or crosses a fifth of a range.
An exponent is never compared with these, but with its own error, wherever that is known.
"""

DEFAULT_TOLERANCE = 1e-8  # the relative error sought for a point: more digits than a paper prints

# Distances between solutions.
SAME_POINT = 1e-7  # Newton's method leaves at most this error, also where rounding stalls it near a fold
SAME_SINGULAR_POINT = 1e-5  # at a pitchfork or a double zero it leaves the cube root of the rounding
VISIBLE = 1e-3  # the least that shows in a figure, and far more than any mesh's error; also as a part of a range
UNCONFIRMED = 5e-3  # about a thousandth of a range: a point that a finer mesh moves so far is dropped
NEARBY = 0.05  # a curve is straight for so long, so a solution this near a point belongs to it
DIFFERENCE_STEP = 1e-5  # for derivatives: near the cube root of the rounding, the best step for a central difference
SHORTEST_STEP = 1e-9  # ten times Newton's tolerance, so that a shorter step would be lost in it

# Sizes of a state, as multiples of its scale.
ON_SUBSPACE = 1e-8  # the square root of the rounding, to which a double root at zero is found
VANISHED = 1e-9  # a part of a cycle that this would lose nine digits of is gone
UNBOUNDED = 1 / VANISHED  # beside a state of this size, terms of the usual size have lost nine digits

# Values of a boundary function, which is of size one well inside its domain.
ON_BOUNDARY = 1e-10  # Newton's tolerance, so that a curve that lies along a boundary does not leave by rounding
ON_SURFACE = 10 * ON_BOUNDARY  # an equilibrium this near a switching surface belongs to both its sides

# Ratios of like quantities: of two rates, of a parameter's change to the arclength, of a distance to a range.
NEGLIGIBLE = 1e-6  # the smaller is zero; a double zero eigenvalue is only computed to 1e-8 of the others
VERTICAL = 1e-7  # the slope of a parameter that turns, at a fold that is located to SAME_POINT
ALIKE = 1e-4  # the difference of two that a symmetry makes equal, where the mesh or the step breaks it a little
