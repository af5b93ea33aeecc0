"""Maps of cases against closed forms."""

from functools import cache

import numpy as np
import pytest
import shapely

import bifkit as bk

PLANE = {"c": (0.0005, 0.044), "h": (0.0003, 0.0132)}
RATE = 0.0044
SCALING = 0.19805353882  # s* of the extended model


def baseline_case(C, H):
    if max(H, 2 * H - 1) < C:
        return ("IV" if (2 * H - C - 1) ** 2 > 4 * (C - H) else "III") + "*" * bool(H > 1)
    return "I" if H > 1 and C < H else "II"


def extended_case(C, H):
    k = C * SCALING
    if 2.025 * k > H:
        x = (11 + np.sqrt(81 - 40 * H / k)) / 20
        slope = k * (-30 * x**2 + 22 * x - 1)
        if slope < 1:
            return "IV*" if (1 + slope) ** 2 > 4 * H else "III*"
    return "II" if H < 1 else "I"


def assert_cells(found, closed_form):
    """Every cell has its label, but for those within rounding of a boundary."""
    first, second = found.axes.values()
    for row, q in zip(found.regimes, second, strict=True):
        for label, p in zip(row, first, strict=True):
            if label != closed_form(p, q):
                assert len({closed_form(p * (1 + a), q * (1 + b)) for a in (-1e-7, 1e-7) for b in (-2e-7, 2e-7)}) > 1


def with_middles(boundary):
    """The vertices and the middles of the chords."""
    return [np.concatenate([values, (values[1:] + values[:-1]) / 2]) for values in boundary.parameters.values()]


def distance_to_zero(function, p, q):
    """To first order."""
    slopes = [(function(p + a, q + b) - function(p - a, q - b)) / 2e-7 for a, b in ((1e-7, 0), (0, 1e-7))]
    return abs(function(p, q)) / np.hypot(*slopes)


@cache
def mapped(name):
    return bk.regimes(bk.load(name), PLANE, "cases", grid=200)


@pytest.mark.parametrize(("name", "case"), [("eppinga", baseline_case), ("eppinga-extended", extended_case)])
def test_every_cell_and_region_has_the_case_of_the_closed_form(name, case):
    found = mapped(name)
    assert found.regimes.shape == (200, 200)
    assert_cells(found, lambda c, h: case(c / RATE, h / RATE))
    for c, h in np.random.default_rng(0).uniform(*np.transpose(list(PLANE.values())), (100, 2)):
        assert found.at(c, h) == case(c / RATE, h / RATE)


def test_the_baseline_boundaries_lie_on_the_closed_forms():
    forms = {
        "node_focus": [lambda C, H: (2 * H - C - 1) ** 2 - 4 * (C - H)],
        "crumbling": [lambda C, H: C - H, lambda C, H: H - 1],
        "overexploitation": [lambda C, H: H - 1],
        "hopf": [lambda C, H: C - 2 * H + 1],
    }
    boundaries = mapped("eppinga").boundaries
    assert {boundary.kind for boundary in boundaries} == set(forms)
    for boundary in boundaries:
        C, H = np.divide(with_middles(boundary), RATE)
        assert min(distance_to_zero(form, C, H).max() for form in forms[boundary.kind]) < 1e-6
        assert boundary.continued
        assert boundary.label == ("IIIC" if boundary.kind == "hopf" else None)


def test_the_extended_boundaries_lie_on_the_closed_forms():
    def slope(C, H):
        x = (11 + np.sqrt(81 - 40 * H / (C * SCALING) + 0j)) / 20
        return C * SCALING * (-30 * x**2 + 22 * x - 1), C * SCALING * (-30 * (1.1 - x) ** 2 + 22 * (1.1 - x) - 1)

    # Products over both equilibria are smooth across the fold.
    forms = {
        "fold": lambda C, H: H - 2.025 * C * SCALING,
        "crumbling": lambda C, H: H - 1,
        "hopf": lambda C, H: np.prod([g - 1 for g in slope(C, H)], axis=0).real,
        "node_focus": lambda C, H: np.prod([(1 + g) ** 2 - 4 * H for g in slope(C, H)], axis=0).real,
    }
    found = mapped("eppinga-extended")
    assert {boundary.kind for boundary in found.boundaries} == set(forms)
    for boundary in found.boundaries:
        assert distance_to_zero(forms[boundary.kind], *np.divide(with_middles(boundary), RATE)).max() < 1e-6
        assert boundary.criticality == ("subcritical" if boundary.kind == "hopf" else None)
    (point,) = found.points
    assert point.kind == "bogdanov_takens"
    assert [value / RATE for value in point.parameters.values()] == pytest.approx([2.49340236, 1], rel=1e-8)


@pytest.mark.parametrize("name", ["eppinga", "eppinga-extended"])
def test_the_regions_tile_the_plane(name):
    polygons = [shapely.Polygon(region.outline, region.holes) for region in mapped(name).regions]
    assert shapely.coverage_is_valid(polygons)
    assert shapely.union_all(polygons).equals(shapely.box(0.0005, 0.0003, 0.044, 0.0132))
    assert sum(region.share for region in mapped(name).regions) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_units_names_order_and_the_choice_of_parameters_do_not_matter(seed):
    random = np.random.default_rng(seed)
    rate, capacity, need = 10.0 ** random.uniform([-6, -8, -6], [4, 10, 6])
    values = {"grow": 3 * rate, "take": 0.8 * rate / need, "breed": rate, "need": need}
    growth, case = [("1", baseline_case), (f"{SCALING}*(10*fish/size - 1)", extended_case)][seed % 2]
    equations = [
        f"fish' = grow*fish*(1 - fish/size)*{growth} - take*boats",
        "boats' = breed*(boats - boats^2/need/fish)",
    ]
    system = bk.parse(
        "\n".join(
            [f"par size={capacity}", *(f"par {k}={v}" for k, v in values.items()), *equations[:: 1 - seed // 2 * 2]]
        )
    )
    names = [("grow", "need"), ("take", "grow"), ("breed", "take"), ("need", "breed")][seed]

    def closed_form(*varied):
        at = values | dict(zip(names, varied, strict=True))
        return case(at["grow"] / at["breed"], at["take"] * at["need"] / at["breed"])

    found = bk.regimes(
        system, {name: (0.05 * values[name], 4 * values[name]) for name in names}, "cases", consumer="boats"
    )
    assert_cells(found, closed_form)
    assert len(found.labels) >= 4
    assert all(boundary.continued for boundary in found.boundaries)


def test_a_cycle_and_the_loss_of_the_consumer_are_named():
    """Rosenzweig and MacArthur's model, whose equilibrium has x = d/(1 - d)."""
    system = bk.parse("par k=1, d=0.3\nx' = x*(1 - x/k) - x*y/(1 + x)\ny' = y*(x/(1 + x) - d)")

    def closed_form(k, d):
        x = d / (1 - d)
        trace, determinant = x * (k - 1 - 2 * x) / (k * (1 + x)), d * (1 - x / k) / (1 + x)
        return "resource only" if x > k else "cycle" if trace > 0 else "IV" if trace**2 > 4 * determinant else "III"

    found = bk.regimes(system, {"k": (0.1, 8), "d": (0.05, 0.9)}, "cases", consumer="y")
    assert_cells(found, closed_form)
    assert {boundary.title() for boundary in found.boundaries} == {"branch point", "node–focus", "supercritical Hopf"}


def test_two_rays_that_meet_bound_the_crumbling():
    """The rays P/R = u solve u² - Hu + C - 1 = 0 and lead in for u > 1, so beyond H = 2 they last until they meet."""
    system = bk.parse("par C=2, H=1\nP' = P*(1 - (P/R)^2)\nR' = C*R*(1 - R) - H*P")
    found = bk.regimes(system, {"C": (0.1, 8), "H": (0.05, 4)}, "cases", consumer="P")
    (boundary,) = [boundary for boundary in found.boundaries if boundary.between == ("II", "cycle")]
    assert boundary.kind == "crumbling"
    assert distance_to_zero(lambda C, H: H**2 - 4 * (C - 1), *with_middles(boundary)).max() < 1e-6
    assert "I" not in found.labels


def test_a_thin_strip_of_cycles_is_found_between_hopf_and_collapse():
    system = bk.parse("par A=0.2, m=0.5\nu' = u*(u - A)*(1 - u) - u*v\nv' = v*(u - m)")
    found = bk.regimes(system, {"A": (0.4, 0.6), "m": (0.5, 0.9)}, "cases", consumer="v")
    assert [found.at(0.5, m) for m in (0.7, 0.749, 0.751)] == ["I", "cycle", "III*"]
    ends = [
        bk.simulate(system.with_parameters(A=0.5, m=m).with_initial(u=m, v=0.061), 5000).final["v"]
        for m in (0.7, 0.749)
    ]
    assert ends[0] < 1e-9 < 1e-3 < ends[1]


def test_a_map_is_classified_by_its_multipliers():
    system = bk.parse("par r=1, b=2\nx(t+1) = x*exp(r*(1 - x) - y)\ny(t+1) = b*x*y")

    def closed_form(r, b):
        multipliers = np.linalg.eigvals([[1 - r / b, -1 / b], [r * (b - 1), 1]])
        leading = multipliers[abs(multipliers).argmax()]
        return "resource only" if b < 1 else "III" if leading.imag or leading.real < 0 else "IV"

    assert_cells(bk.regimes(system, {"r": (0.2, 1.8), "b": (0.5, 1.9)}, "cases", consumer="y", grid=21), closed_form)


def test_three_states_and_a_switch():
    found = bk.regimes(bk.load("handy"), {"delta": (0.02, 0.7), "gamma": (0.1, 1)}, "cases")
    by_kind = {boundary.kind: boundary.parameters for boundary in found.boundaries}
    mu = 10 * by_kind["hopf"]["gamma"] / (3 * by_kind["hopf"]["delta"])
    assert 7 * mu**2 + 59 * mu == pytest.approx(1000 * by_kind["hopf"]["gamma"], rel=1e-6)
    assert by_kind["branch_point"]["delta"] == pytest.approx(1 / 30, rel=1e-6)
    assert found.labels == ("III", "IV", "cycle", "resource only")


def test_a_conserved_total_is_held():
    text = """
        par D=0.3, m=1
        N' = D*(P + Z) - 2*N*P/(1 + N)
        P' = (2*N/(1 + N) - D - m*Z/(0.5 + P))*P
        Z' = (m*P/(0.5 + P) - D)*Z
    """
    system = bk.parse(text).with_initial(N=1, P=0.5, Z=0.5)
    labels = [bk.classify(system.with_parameters(m=m), "cases", consumer="Z").label for m in (0.3, 0.5, 3)]
    assert labels == ["resource only", "III", "cycle"]


def test_a_degenerate_bound_makes_no_region():
    found = bk.regimes(bk.load("eppinga"), {"r": (0, 0.02), "q": (0, 3)}, "cases", grid=11)
    assert set(found.labels) == {"I", "II", "III", "III*", "IV", "IV*"}
    assert found.regimes[0, 5] == "undefined"


@pytest.mark.parametrize(
    ("values", "label", "reason"),
    [
        ({"c": 0.0022, "h": 0.0088}, "I", "no ray"),
        ({"c": 0.0131, "h": 0.0088}, "II", "P/R = 1.97727"),
        ({"q": 1.5}, "IIIC", "centre"),
        ({"q": 1.5 + 1e-6}, "II", "leads into the origin"),
        ({"q": 1.5 - 1e-6}, "III*", "overexploitation"),
        ({"q": 1.0}, "III", "-0.0022 ± 0.003811i"),
        ({"q": 0.13}, "IV", "without oscillations"),
    ],
)
def test_one_set_of_parameters_is_classified_with_a_reason(values, label, reason):
    found = bk.classify(bk.load("eppinga").with_parameters(values), "cases")
    assert found.label == label
    assert reason in found.reason
    assert found.reason in str(found)


def test_a_run_that_rounding_carries_over_a_level_is_no_overexploitation():
    """Many consumers drive x up against 2, from where it returns. Nothing can take it to zero."""
    system = bk.parse("c' = (1 - c)/10\n r' = 1 - r\n x' = 100*(2 - x)*(c - x*r)\n init c=1, r=1, x=1")
    found = bk.classify(system, "cases", consumer="c")
    assert found.label == "IV"
    assert "not known, since x has come too close to 2" in found.reason


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("r' = r*sqrt(4 - r)*(1 - r/2) - r*c\n c' = c*(r - 3)\n init r=1, c=1", "resource only"),
        ("c' = c*(sqrt(2 - c)*r - 1)\n r' = 2 - r - c*r\n w' = r - w\n init c=1, r=1, w=1", "IV"),
    ],
)
def test_a_start_where_the_equations_have_no_value_is_no_loss_of_the_resource(text, label):
    assert bk.classify(bk.parse(text), "cases", consumer="c").label == label


def test_an_ordinary_hopf_point_is_no_centre():
    system = bk.parse("x' = x*(1 - x/3) - x*y/(1 + x)\ny' = y*(x/(1 + x) - 0.5)")
    assert bk.classify(system, "cases", consumer="y").label == "III"
    assert bk.classify(bk.parse("x' = x - x*y\ny' = x*y - y"), "cases", consumer="y").label == "IIIC"
