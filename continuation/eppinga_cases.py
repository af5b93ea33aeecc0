"""Eppinga and others (2021): what Table 1 and Figures 1 to 3 state about the cases I to IV.

C = c/r is the productivity and H = hq/r the intensity of the harvest, the axes of the paper's Figure 3.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np
import shapely
from bifkit_systems.eppinga import baseline, extended

import bifkit as bk

from .common import NOT_REPORTED, derived

BASELINE, EXTENDED = baseline(), extended()
GROWTH = BASELINE.parameters["r"]
CASES = {
    "I": BASELINE.with_parameters(c=0.0022, h=0.0088),  # Figure 1
    "II": BASELINE.with_parameters(c=0.0131, h=0.0088),
    "IIIC": BASELINE.with_parameters(q=1.5),  # Figure 2
    "III": BASELINE.with_parameters(q=1.45),
    "IV": BASELINE.with_parameters(q=0.13),
}
ORDER = ["I", "II", "III", "IV"]
# Equations (7) and (8) give the upper ends of Figure 3. At zero the equilibria are not isolated.
PLANE = {"c": (0.001 * GROWTH, 10 * GROWTH), "h": (0.001 * GROWTH, 3 * GROWTH)}
PRODUCTIVITIES = range(1, 11)
EACH_PRODUCTIVITY = "c/r = 1, 2, …, 10"
ANYONE = 1  # person: an equilibrium with fewer lies on the axis
MUCH = 3 / 2  # the least factor by which an area is much larger or smaller
SLOWED = 1 / 2  # of its fastest rate, below which a decline has slowed
FEW_PEOPLE = "the start R = 70000, P = 50"
FIGURE_2_C = "c = 0.0088, which the paper gives for its baseline runs and for Figure 4"


def case(system: bk.System) -> str:
    """The paper's case, without the asterisk that only its Figure 3 adds."""
    return bk.classify(system, by="cases").label.rstrip("*")


@cache
def case_map(model: bk.System) -> bk.RegimeMap:
    return bk.regimes(model, PLANE, by="cases")


@cache
def harvest_diagram(model: bk.System, productivity: float, engine: str = "native") -> bk.Diagram:
    """The equilibria against h, from next to no harvest to one that leaves none with people."""
    c = productivity * GROWTH
    return bk.diagram(model.with_parameters(c=c), {"h": (0.01 * c, 1.1 * c)}, cycles=False, engine=engine)


def peopled(diagram: bk.Diagram) -> list[bk.Branch]:
    """The branches on which the two isoclines meet."""
    return [branch for branch in diagram.branches if branch.state["P"].max() > ANYONE]


def crumbling_slope(system: bk.System) -> float:
    """The ratio P/R that stays fixed near the origin, where both states have the same rate per head."""
    scarce = 1e-9

    def drift(ratio: float) -> float:
        values = {**system.parameters, "R": scarce, "P": ratio * scarce}
        resource, people = (float(equation.subs(values)) / scarce for equation in system.equations)
        return people / ratio - resource

    return 1 - drift(1) / (drift(2) - drift(1))  # The drift is linear in the ratio.


def scaling() -> Iterator[bk.Claim]:
    """Table 1. The greatest growth of a resource is the constant harvest at which its equilibria fold."""

    def greatest(growth: str, engine: str) -> float:
        harvested = bk.parse(f"par u=0\nx' = {growth} - u\ninit x=1")
        return bk.diagram(harvested, {"u": (0.1, 2)}, engine=engine).find("fold")[0].parameters["u"]

    ours, theirs = (greatest("x*(1 - x)", e) / greatest("x*(1 - x)*(10*x - 1)", e) for e in ("native", "pycont"))
    name = "Factor s* that gives both resources the same greatest growth"
    yield bk.Claim(name, "0.198", ours, source="Table 1", pycont=theirs)


def _slowing(system: bk.System, state: str) -> float:
    """The rate at which a state falls once it is down to 1% of its peak, as a part of its fastest fall."""
    run = bk.simulate(system, samples=5001)
    values = run[state]
    fall = -np.gradient(values, run.times)
    return float(fall[np.flatnonzero(values > 0.01 * values.max())[-1]] / fall.max())


def declines() -> Iterator[bk.Claim]:
    """Figure 1."""
    collapse, crumble = (bk.simulate(CASES[name]) for name in ("I", "II"))
    yield bk.Claim(
        "At c = 0.0022, h = 0.0088 the population overshoots, and collapses as the resource runs out",
        "case I",
        f"case {case(CASES['I'])}",
        holds=case(CASES["I"]) == "I" and collapse.outcome == "exhausted",
        criterion="no stable equilibrium, no crumbling trajectory, and the run exhausts R",
        source="Figure 1a, b",
        setting=FEW_PEOPLE,
        note=f"P peaks at {collapse.maximum['P']:.0f}, and R is gone in year {collapse.time:.0f}.",
    )
    slope = crumbling_slope(CASES["I"])
    name = "Slope of the crumbling trajectory in that collapse"
    yield bk.Claim(name, "negative", slope, holds=slope < 0, criterion="below 0", source="Figure 1a, caption")

    resource, people = (_slowing(CASES["II"], state) for state in "RP")
    yield bk.Claim(
        "At c = 0.0131, h = 0.0088 the population overshoots, and then both states decline at a slowing pace",
        "case II",
        f"case {case(CASES['II'])}",
        holds=case(CASES["II"]) == "II" and max(resource, people) < SLOWED,
        criterion="a crumbling trajectory, and at 1% of its peak each state falls at under half its fastest rate",
        source="Results, on crumble or collapse; Figure 1c, d",
        setting=FEW_PEOPLE,
        note=f"R then falls at {resource:.0%} of that rate and P at {people:.0%}. "
        f"In case I, P falls at {_slowing(CASES['I'], 'P'):.0%} of it.",
    )
    slope = crumbling_slope(CASES["II"])
    yield bk.Claim(
        "Slope of the crumbling trajectory in that crumble",
        "above that of the population's isocline",
        slope,
        holds=slope > CASES["II"].parameters["q"],
        criterion="above q = 1",
        source="Figure 1c, caption",
    )
    yield bk.Claim(
        "Year in which the crumble of Figure 1d exhausts the resource",
        NOT_REPORTED,
        crumble.time if crumble.outcome == "exhausted" else None,
        setting=FEW_PEOPLE,
        note="For hq/r > 1 the crumbling trajectory repels: P/R passes its slope and keeps rising, so the decline "
        "slows but ends in a finite time. It attracts only for hq/r < 1.",
    )


def _isocline_slope(system: bk.System) -> float:
    """The slope of the resource's isocline at the stable equilibrium."""
    (point,) = (point for point in bk.equilibria(system) if point.stable)
    return float(point.eigenvalues.sum().real + GROWTH) / system.parameters["h"]  # The trace is f'(R) − r.


def approaches() -> Iterator[bk.Claim]:
    """Figure 2: the baseline model, and what both models share."""
    diagrams = [harvest_diagram(BASELINE, productivity) for productivity in PRODUCTIVITIES]
    most = max(len(peopled(diagram)) + len(diagram.find("fold")) for diagram in diagrams)
    yield bk.Claim(
        "Baseline model: equilibria with both people and resource",
        "only one",
        most,
        holds=most == 1,
        criterion="one branch without a fold, over all harvests",
        source="Results, on scenarios toward equilibrium",
        setting=EACH_PRODUCTIVITY,
    )
    ours, theirs = (bk.diagram(BASELINE, {"q": (1, 1.9)}, engine=e).find("hopf")[0] for e in ("native", "pycont"))
    yield bk.Claim(
        "Baseline model: q with sustained oscillations (case IIIC), at c = 0.0088, h = 0.0044",
        "1.5",
        ours.parameters["q"],
        source="Figure 2c, caption",
        pycont=theirs.parameters["q"],
        derived=derived(BASELINE, {"q": (1, 1.9)})["hopf"],
    )
    # Below hq/r = 1, where case III has no asterisk, a strip of case IV parts it from case II.
    edges = {edge.label or edge.kind for edge in case_map(BASELINE).boundaries if edge.between == ("II", "III*")}
    kinds = [[point.criticality for point in diagram.find("hopf")] for diagram in diagrams[1:]]
    yield bk.Claim(
        "Baseline model: on the line between cases II and III, oscillations persist around a neutral equilibrium",
        "case IIIC",
        "case " + ", ".join(sorted(edges)),
        holds=edges == {"IIIC"} and all(kind == ["degenerate"] for kind in kinds),
        criterion="that boundary is a centre, and each of c/r = 2, 3, …, 10 has one Hopf point, which is degenerate",
        source="Results, on scenarios toward equilibrium; Figures 2 and 3, captions",
        note="The line is c/r = 2hq/r − 1, for hq/r > 1.",
    )
    for name, words in (("III", "damped oscillations"), ("IV", "logistic growth")):
        system = CASES[name]
        found = case(system)
        yield bk.Claim(
            f"Baseline model: {words} at q = {system.parameters['q']:g}, c = 0.0088, h = 0.0044",
            f"case {name}",
            f"case {found}",
            holds=found == name,
            criterion=f"stable, with {'complex' if name == 'III' else 'real'} eigenvalues",
            source=f"Figure 2{'d' if name == 'III' else 'e'}, caption",
        )

    holds, slopes = True, []
    for model in (BASELINE, EXTENDED.with_parameters(h=BASELINE.parameters["h"])):
        first, second, *_ = bk.threshold(model, {"q": (0.01, 2)}, outcome=case).changes
        sides = first.value, second.value - 2 * second.error
        low, high = (_isocline_slope(model.with_parameters(q=q)) for q in sides)
        holds &= (first.below, first.above) == ("IV", "III") and low < 0 < high
        slopes.append(f"{low:.2f} to {high:.2f}")
    yield bk.Claim(
        "The approach oscillates where the resource's isocline is nearly level, and is logistic where it falls steeply",
        "in both models",
        "in both models" if holds else "not in both",
        holds=holds,
        criterion="case III for a range of slopes around 0, and case IV for all slopes below it",
        source="Results, on scenarios toward equilibrium; Figure 2a, b",
        setting="c = 0.0088 and h = 0.0044 in both models, with q from 0.01 to 2",
        note="Case III has the slopes {} in the baseline model, and {} in the extended one.".format(*slopes),
    )


def critical_point() -> Iterator[bk.Claim]:
    """Figure 2b: how the extended model gains its stable equilibrium."""
    diagrams = [harvest_diagram(EXTENDED, productivity) for productivity in PRODUCTIVITIES]

    def turns_back(diagram: bk.Diagram) -> bool:
        ends = [branch.parameters["h"][[0, -1]] for branch in peopled(diagram)]
        return len(ends) == len(diagram.find("fold")) == 1 and np.allclose(ends, diagram.ranges["h"][0])

    holds = all(map(turns_back, diagrams))
    yield bk.Claim(
        "Extended model: the isoclines cross twice or not at all, and meet once at the critical point between",
        "0, 1 or 2 times",
        "0, 1 or 2 times" if holds else "otherwise",
        holds=holds,
        criterion="one branch that turns back at one fold, over all harvests",
        source="Results, on scenarios toward equilibrium",
        setting=EACH_PRODUCTIVITY,
    )

    system = EXTENDED.with_parameters(c=2 * GROWTH)
    ours, theirs = (harvest_diagram(EXTENDED, 2, engine) for engine in ("native", "pycont"))
    (fold,) = ours.find("fold")
    h = fold.parameters["h"]
    yield bk.Claim(
        "Extended model: h of that critical point, at c = 0.0088",
        NOT_REPORTED,
        h,
        pycont=theirs.find("fold")[0].parameters["h"],
        note=f"It is a fold, at hq/r = {h / GROWTH:.6f}.",
    )
    branch = ours.branches[fold.branch or 0]
    eigenvalues = branch[branch.nearest(fold)].eigenvalues
    spirals = bool((eigenvalues.real < 0).all() and eigenvalues.imag.all())
    focus = bk.threshold(system, {"h": (0.99 * h, (1 - 1e-7) * h)}, outcome=case).changes[-1].value
    yield bk.Claim(
        "Extended model: the single intersection at the critical point is stable, and reached by damped oscillations",
        "case III",
        "case III" if spirals else "a saddle-node",
        holds=spirals,
        criterion="complex eigenvalues with a negative real part, the paper's own test",
        source="Results, on scenarios toward equilibrium",
        setting=FIGURE_2_C,
        note=f"Where isoclines touch, one eigenvalue is 0; the other is {min(eigenvalues.real):.2g}, so the point "
        f"attracts from one side only. The statement holds beside it, from a harvest {100 * (1 - focus / h):.1g}% "
        "lower, and the oscillations there are damped, as the text says.",
    )
    (corner,) = case_map(EXTENDED).points
    centres = [edge for edge in case_map(EXTENDED).boundaries if edge.label == "IIIC"]
    cycles = [branch for branch in bk.diagram(system, ours.ranges).branches if branch.kind == "cycle"]
    yield bk.Claim(
        "Extended model: oscillations are sustained where the equilibrium becomes stable, as in the baseline model",
        "case IIIC",
        "case IIIC" if centres or cycles else "no sustained oscillation",
        holds=bool(centres or cycles),
        criterion="a cycle at any harvest for c = 0.0088, or a centre anywhere in Figure 3b",
        source="Figure 2, caption",
        setting=FIGURE_2_C,
        note="Only the caption says so: the main text says that this model has none there, which holds. Above "
        f"c/r = {corner.parameters['c'] / GROWTH:.3f} the eigenvalues do turn imaginary, but the cycles repel.",
    )
    yield bk.Claim(
        "Extended model: c/r above which stability is lost before the isoclines touch",
        NOT_REPORTED,
        corner.parameters["c"] / GROWTH,
        note=f"A Bogdanov–Takens point, at hq/r = {corner.parameters['h'] / GROWTH:.6g}. "
        "Curves of subcritical Hopf points and of homoclinic orbits start from it.",
    )


def _area(model: bk.System, name: str) -> shapely.Geometry:
    """The part of Figure 3 that has this case, with or without an asterisk, in the plane of C and H."""
    regions = [region for region in case_map(model).regions if region.label.rstrip("*") == name]
    return shapely.GeometryCollection([shapely.Polygon(region.outline / GROWTH) for region in regions])


def _shares(name: str) -> tuple[float, float]:
    """The part of Figure 3 that a case takes up, in the baseline and in the extended model."""
    before, after = (
        sum(region.share for region in case_map(model).regions if region.label.rstrip("*") == name)
        for model in (BASELINE, EXTENDED)
    )
    return before, after


def regions() -> Iterator[bk.Claim]:
    """Figure 3."""
    source, plane = "Results, on productivity and harvest regime; Figure 3", case_map(BASELINE)

    def met(system: bk.System, name: str) -> list[str]:
        changes = bk.threshold(system, {name: PLANE[name]}, outcome=case, tolerance=1e-3).changes
        return [changes[0].below, *(change.above for change in changes)]

    richer, gentler = met(CASES["I"], "c"), met(BASELINE, "h")[::-1]
    middles = [_area(BASELINE, name).centroid for name in ORDER]
    yield bk.Claim(
        "Baseline model: order of the cases as the resource regrows faster or the harvest eases",
        ", ".join(ORDER),
        ", ".join(richer),
        holds=richer == gentler == ORDER and all(a.x < b.x and a.y > b.y for a, b in pairwise(middles)),
        criterion="this order along c and along h, and each case's centroid has a greater c and a smaller h",
        source=f"{source}a",
        setting="the lines h = 0.0088 of Figure 1 and c = 0.0088 of Figure 2",
        note=f"For c/r and hq/r below 1, a strip of case IV, {min(r.share for r in plane.regions):.1%} of the map, "
        "lies between II and III.",
    )
    safe = max(region.outline[:, 1].max() for region in plane.regions if region.label in ("III", "IV")) / GROWTH
    yield bk.Claim(
        "Baseline model: hq/r above which overexploitation is possible at every productivity",
        "there is one",
        safe,
        holds=safe < 0.99 * PLANE["h"][1] / GROWTH,
        criterion="the regions III and IV without an asterisk end below the top of the map",
        source=f"{source}a",
    )

    def resized(name: str, words: str, stated: str, holds: bool, criterion: str, more: str = "") -> bk.Claim:
        before, after = _shares(name)
        return bk.Claim(
            f"Extended model: area of case {name} ({words}), as a multiple of that in the baseline model",
            stated,
            after / before,
            holds=holds,
            criterion=criterion,
            source=f"{source}b",
            note=f"From {before:.1%} to {after:.1%} of the map.{more}",
        )

    collapse, crumble, logistic = (after / before for before, after in map(_shares, ("I", "II", "IV")))
    top, former = (_area(model, "II").bounds[3] for model in (EXTENDED, BASELINE))
    yield resized("I", "collapse", "much larger", collapse > MUCH, "above 3/2")
    yield resized(
        "II",
        "crumble",
        "much smaller, and only at low harvests",
        crumble < 1 / MUCH and top < former / 2,
        "below 2/3, and in the lower half of the map",
        f" It ends at hq/r = {top:.3g}.",
    )
    yield resized("IV", "logistic growth", "larger", logistic > 1, "above 1")

    unstarred = sum(case_map(EXTENDED).share(name) for name in ("III", "IV"))
    unharvested = bk.simulate(EXTENDED.with_parameters(h=0).with_initial(R=0.99 * EXTENDED.parameters["K_min"]), 1e5)
    holds = unstarred == 0 and unharvested.final["R"] < 1
    yield bk.Claim(
        "Extended model: the resource can be lost at any productivity and harvest, even with none",
        "always",
        "always" if holds else "not always",
        holds=holds,
        criterion="every region III and IV has an asterisk, and for h = 0 a resource 1% below K_min falls below 1",
        source=f"{source}b",
    )
