from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import bifkit as bk
from bifkit.results.equilibria import Equilibrium
from bifkit.results.table import supported


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.318692888001, 3e-7, "0.318693"),
        (0.318692888001, 8e-7, "0.31869"),
        (0.25, 1e-5, "0.2500"),
        (7.766552e-7, 1e-11, "7.767e-07"),
        (41370.803, 30, "4.14e+04"),
        (0.99999999, 1e-4, "1.000"),
        (1 / 30, 0, "0.0333333333333"),
        (-3e-17, 1e-15, "0"),
    ],
)
def test_only_supported_digits_are_printed(value, error, text):
    assert supported(value, error) == text


def test_the_last_printed_digit_is_off_by_at_most_one():
    random = np.random.default_rng(0)
    for _ in range(500):
        value = random.normal() * 10.0 ** random.integers(-12, 12)
        error = abs(value) * 10 ** random.uniform(-11, -2)
        printed = Decimal(supported(value, error))
        assert abs(float(printed) - value) + error <= 1.001 * 10.0 ** printed.as_tuple().exponent


def test_the_table_gives_points_ends_solutions_and_notes(bautin):
    text = " ".join(str(bautin).split())
    assert "fold of cycles -0.250000 3e-07 6.28319 1" in text
    assert "Hopf 0 1e-14 subcritical 6.28319 0 x = 0, y = 0" in text
    assert "0 equilibrium -1 to 0 -1 x = 0, y = 0 reached" in text
    assert "1 cycle -0.25 to 2 0 period 6.2832 born at a Hopf point 2 period 6.2832 reached the end" in text
    assert "cycle yes 6.28319 x = -1.41421 to 1.41421" in text
    assert text.endswith("Note: nothing else was seen")
    assert repr(bautin) == str(bautin)


def test_points_of_a_kind_come_in_the_order_of_the_parameter(bautin):
    points = tuple(replace(bautin.points[1], parameters={"mu": value}) for value in (1.0, -0.5, 0.0))
    assert [point.parameters["mu"] for point in replace(bautin, points=points).find("hopf")] == [-0.5, 0, 1]


def test_maps_and_planes_are_described_in_their_own_words(logistic, plane):
    assert all(words in str(logistic) for words in ("fixed point", "period 2", "period doubling"))
    assert "Bautin 0 0" in " ".join(str(plane).split())


def test_users_text_stays_text(bautin):
    odd = replace(bautin, model=replace(bautin.model, name="<b>\x1b[31m"))
    assert "<b>" not in odd._repr_html_()
    assert "&lt;b&gt;" in odd._repr_html_()
    assert "\x1b" not in str(odd)


def test_solutions_at_a_value_are_exact_or_refused(bautin):
    rest, ring = bautin.at(2)
    assert (rest.kind, rest.stable, rest.period, rest.orbit) == ("equilibrium", False, None, None)
    assert ring.stable
    assert ring.maximum["x"] == pytest.approx(2**0.5)
    assert ring.orbit.at(1.0)["x"] == pytest.approx(2**0.5 * np.cos(1), rel=1e-3)
    assert [found.kind for found in bautin.at(-1)] == ["equilibrium"]
    with pytest.raises(bk.SettingError, match=r"at=\[0.3\]"):
        bautin.at(0.3)
    with pytest.raises(bk.SettingError, match="outside"):
        bautin.at(5)


def test_a_misspelt_kind_is_not_taken_for_an_absent_one(bautin):
    assert bautin.find("fold") == ()
    with pytest.raises(bk.SettingError, match="did you mean 'hopf'"):
        bautin.find("Hopf")


def test_equilibria_are_a_printable_sequence(bautin):
    focus = Equilibrium({"x": 0.0, "y": 0.5}, np.array([-1 + 2j, -1 - 2j]), True, "stable focus")
    found = bk.Equilibria(bautin.model, (focus,))
    assert list(found) == [found[0]] == [focus]
    assert "stable focus x = 0, y = 0.5 -1 ± 2i" in " ".join(str(found).split())
    assert found.to_columns() == {"kind": ["stable focus"], "stable": [True], "x": [0], "y": [0.5]}
