import itertools

import numpy as np
import pytest

from bifkit.coordinates import LogCoordinates

PLAIN = LogCoordinates((False, False))
LOGARITHMS = LogCoordinates((True, True), negative=(1,))
LOGIT = LogCoordinates((True, False), proportions=(0,))
STATES = np.array([[0.25, -3.0], [0.9, -1e-5]])
VALUES = {
    PLAIN: STATES,
    LOGARITHMS: np.log(abs(STATES)),
    LOGIT: np.array([[np.log(1 / 3), -3.0], [np.log(9), -1e-5]]),
}


@pytest.mark.parametrize("coordinates", VALUES)
def test_values_lead_back_to_the_states(coordinates):
    assert coordinates.states(VALUES[coordinates]) == pytest.approx(STATES, rel=1e-14)


@pytest.mark.parametrize(("source", "target"), list(itertools.product(VALUES, repeat=2)))
def test_conversions_and_their_derivatives(source, target):
    values, step = VALUES[source], 1e-6 * VALUES[source]
    converted, slopes = target.converted(values, source)
    assert converted == pytest.approx(VALUES[target], rel=1e-13)
    ahead, behind = (target.converted(values + sign * step, source)[0] for sign in (1, -1))
    assert slopes == pytest.approx((ahead - behind) / (2 * step), rel=1e-7)


def test_a_state_too_small_for_a_double_survives_a_conversion():
    assert LOGIT.converted(np.array([-5000.0, 0.0]), LOGARITHMS)[0] == pytest.approx([-5000, -1])
