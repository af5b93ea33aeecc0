"""The values that the side of a switching surface g = 0 can have. Each selects one smooth mode of the equations.

Beside these, the side is 0 where g < 0 and 1 where g >= 0.
"""

SLIDING = -1.0  # the motion keeps to the surface, which the fields on both sides point towards
ESCAPING = -2.0  # the same where both point away from it
FIRST_RESET = 2.0  # with r added: the equations give the state after reset r, and not its rate

EITHER_SIDE = -1  # as the side that a crossing must lead to, for a reset to fire
NO_RESET = -1  # as the number of a reset
