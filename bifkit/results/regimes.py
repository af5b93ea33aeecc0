"""A map of regimes over two parameters, and the regime of one set of parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifkit.arrays import Array
from bifkit.errors import SettingError, suggestion
from bifkit.results.audit import Gap
from bifkit.results.base import Result, joined
from bifkit.results.branch import Point
from bifkit.results.diagram_tables import gap_table
from bifkit.results.grid import Axes, coordinates, misfit, misfit_logarithms
from bifkit.results.record import ModelRecord
from bifkit.results.table import Table, cell, supported
from bifkit.results.words import curve_in_words, in_words

CASES = {
    "I": "collapse",
    "II": "crumble",
    "III": "damped oscillation",
    "III*": "damped oscillation, overexploitation possible",
    "IV": "monotone approach",
    "IV*": "monotone approach, overexploitation possible",
    "IIIC": "sustained oscillation around a centre",
}
_KINDS = {
    "node_focus": "node–focus",
    "crumbling": "crumbling ray",
    "overexploitation": "onset of overexploitation",
    "infinity": "equilibrium at infinity",
    "refined": "refined from samples",
}
_MOST_ROWS = 24


def meaning(label: str, by: str) -> str:
    """The label, followed by its meaning if it is a case."""
    return f"{label} ({CASES[label]})" if by == "cases" and label in CASES else label


@dataclass(frozen=True, eq=False)
class Regime(Result):
    """The `label` of one set of parameters, and the `reason` for it."""

    model: ModelRecord
    by: str
    label: str
    reason: str
    notes: tuple[str, ...] = ()

    def _report(self) -> Sequence[str | Table]:
        heading = self.model.name + (f" at {cell(self.model.parameters)}" if self.model.parameters else "")
        return [heading, meaning(self.label, self.by) + (f": {self.reason}" if self.reason else ""), *self.notes]


@dataclass(frozen=True, eq=False)
class Region:
    """A connected part of the plane with one label, which takes up `share` of its area.

    `outline` and each of the `holes` is a closed polygon, with a row of the two parameters for each vertex. `reason`
    explains the label at the parameters in `example`. A `distinction` such as "low k" tells the region from others
    whose attractor is of the same kind, but in another state.
    """

    label: str
    share: float
    outline: Array
    holes: tuple[Array, ...]
    example: Mapping[str, float]
    reason: str
    distinction: str = ""

    @property
    def name(self) -> str:
        """The label, with the distinction if there is one."""
        return f"{self.label} ({self.distinction})" if self.distinction else self.label

    def _fault(self) -> str | None:
        rings = self.outline, *self.holes
        if any(ring.shape[1:] != (2,) or len(ring) < 4 or not np.isfinite(ring).all() for ring in rings):
            return "a polygon must have four or more rows of two finite numbers"
        return None


@dataclass(frozen=True, eq=False)
class Boundary:
    """A curve with the labels of `between` on its sides.

    `kind` is a kind of bifurcation, "node_focus", "crumbling", "overexploitation" or "infinity"; or "refined" where no
    continued curve was found and the boundary was narrowed down between samples. `error` estimates how far the chords
    between its vertices lie from the true boundary, as a part of the ranges. `label` is that of the curve itself,
    where it has one of its own. `criticality` and `form` are those of a point on it.
    """

    kind: str
    between: tuple[str, str]
    parameters: Mapping[str, Array]
    error: float
    criticality: str | None = None
    label: str | None = None
    form: str | None = None

    @property
    def continued(self) -> bool:
        return self.kind != "refined"

    def title(self, discrete: bool = False) -> str:
        """The kind, in words."""
        if self.label:
            return f"centre ({self.label})"
        return _KINDS.get(self.kind) or curve_in_words(self.kind, self.criticality, self.form, discrete=discrete)

    def _fault(self) -> str | None:
        columns = list(self.parameters.values())
        if len(columns) != 2 or columns[0].shape != columns[1].shape or columns[0].ndim != 1 or len(columns[0]) < 2:
            return "a boundary needs two or more values of each of two parameters"
        return None if np.isfinite(columns).all() else "a parameter is not a finite number"


@dataclass(frozen=True, eq=False)
class RegimeMap(Result):
    """`regions` tile the plane, and meet on the `boundaries`. `points` are those of codimension two.

    `regimes` holds the labels on the grid of `axes`: a column for each value of the first parameter, and a row for each
    of the second. `by` is "cases", "attractors", or the name of the user's classifier. `gaps` lists what is missing or
    in doubt. `logarithmic` names the parameters whose ranges are; areas and edges are then those in their logarithms.
    """

    model: ModelRecord
    by: str
    axes: Axes
    regimes: NDArray[np.str_]
    regions: tuple[Region, ...]
    boundaries: tuple[Boundary, ...]
    points: tuple[Point, ...] = ()
    notes: tuple[str, ...] = ()
    gaps: tuple[Gap, ...] = ()
    logarithmic: tuple[str, ...] = ()

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {name: (float(values[0]), float(values[-1])) for name, values in self.axes.items()}

    @property
    def labels(self) -> tuple[str, ...]:
        """The regions' labels, each once."""
        return tuple(dict.fromkeys(region.label for region in self.regions))

    def share(self, label: str) -> float:
        """The part of the plane's area that has this label, or this name of a region."""
        known = [*self.labels, *(region.name for region in self.regions)]
        if label not in known and not (self.by == "cases" and label in CASES):
            raise SettingError(f"the map has no label '{label}'{suggestion(str(label), dict.fromkeys(known))}")
        return float(sum(region.share for region in self.regions if label in (region.label, region.name)))

    def at(self, first: float, second: float) -> str:
        """The label of the region that holds these values of the two parameters."""
        return self.region_at(first, second).label

    def region_at(self, first: float, second: float) -> Region:
        """The region that holds these values of the two parameters."""
        import shapely

        for (name, (low, high)), value in zip(self.ranges.items(), (first, second), strict=True):
            if not low <= value <= high:
                raise SettingError(f"{name} = {value} is outside the map's range, {low:g} to {high:g}")
        logarithmic = np.array([name in self.logarithmic for name in self.axes])

        def drawn(values: Array) -> Array:
            return np.log(values, out=np.array(values, dtype=float), where=logarithmic)

        polygons = [shapely.Polygon(drawn(region.outline), list(map(drawn, region.holes))) for region in self.regions]
        return self.regions[int(shapely.distance(polygons, shapely.Point(drawn(np.array([first, second])))).argmin())]

    def to_columns(self) -> Mapping[str, Iterable[Any]]:
        return joined(coordinates(self.axes), {"regime": self.regimes.ravel()})

    def _fault(self) -> str | None:
        if len(self.axes) != 2 or not self.regions:
            return "there must be two axes and at least one region"
        parts: list[Boundary | Point] = [*self.boundaries, *self.points]
        if any(self.axes.keys() - part.parameters.keys() for part in parts):
            return "a boundary or point lacks the parameters that vary"
        return misfit(self.axes, self.regimes) or misfit_logarithms(self.axes, self.logarithmic)

    def _summary(self) -> object:
        """Without the outlines, which repeat the boundaries."""
        fields = "label", "distinction", "share", "example", "reason"
        return vars(self) | {
            "regions": [{name: getattr(region, name) for name in fields} for region in self.regions],
            "boundaries": [vars(boundary) | {"continued": boundary.continued} for boundary in self.boundaries],
        }

    def _report(self) -> Sequence[str | Table]:
        ranges = " and ".join(f"{name} from {low:.6g} to {high:.6g}" for name, (low, high) in self.ranges.items())
        regions = [
            (meaning(r.name, self.by), f"{100 * r.share:.3g}%", r.example, None if self.by == "cases" else r.reason)
            for r in self.regions
        ]
        boundaries = [
            (b.title(self.model.discrete), " | ".join(b.between), _end(b, 0), _end(b, -1), f"{b.error:.0e}")
            for b in self.boundaries
        ]
        first, second = self.axes
        points = [
            (in_words(p.kind), supported(p.parameters[first], p.error, most=8), f"{p.parameters[second]:.8g}")
            for p in self.points
        ]
        return [
            f"{self.model.name}: regimes by {self.by}, for {ranges}",
            gap_table(self.gaps, full=False) if self.gaps else "",
            _table("Regions", ("label", "area", "for example at", "where there is"), regions),
            _table("Boundaries", ("kind", "between", "from", "to", "error / range"), boundaries),
            _table("Points", ("kind", first, second), points),
            *self.notes,
        ]


def _end(boundary: Boundary, index: int) -> str:
    return "({:.6g}, {:.6g})".format(*(values[index] + 0.0 for values in boundary.parameters.values()))


def _table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> Table | str:
    more = f" (the first {_MOST_ROWS} of {len(rows)})" if len(rows) > _MOST_ROWS else ""
    return Table(header, rows[:_MOST_ROWS], title + more) if rows else ""
