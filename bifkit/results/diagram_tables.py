"""A diagram's tables for a reader. Gaps come first, and a large diagram then leads with what attracts."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bifkit.arrays import Mask
from bifkit.results.audit import Band, Gap
from bifkit.results.branch import Branch, Point, Solution, sliding_steps
from bifkit.results.essentials import Essentials, Stretch
from bifkit.results.record import ModelRecord
from bifkit.results.table import Table, cell, spectrum, supported
from bifkit.results.words import curve_in_words, cycle_in_words, in_words, turns_in_words

_MOST_STATES, _MOST_STATES_AT_ENDS = 6, 3
_MOST_ALIKE = 3  # gaps of one sort, and branches of one kind in a stretch, that are each named
_SAME_END = 1e-3  # of a stretch: a step that reaches less far into it only shares its end
_REJOINED = 1e-7  # the relative error with which a closed branch meets its start again
_NOISE = 1e-10  # of a state's or parameter's size along its branch


@dataclass(frozen=True)
class DiagramTables:
    model: ModelRecord
    ranges: Mapping[str, tuple[float, float]]
    points: Sequence[Point]
    branches: Sequence[Branch]
    logarithmic: Sequence[str]

    def blocks(
        self,
        gaps: Sequence[Gap],
        bands: Sequence[Band],
        solutions: Mapping[float, Sequence[Solution]],
        notes: Sequence[str],
        settings: Mapping[str, object],
        full: bool,
    ) -> list[str | Table]:
        """The gaps, the attractors, the points, the branches, the `solutions` that were asked for, and the notes."""
        ranges = " and ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in self.ranges.items())
        blocks: list[str | Table] = [f"{self.model.name}: {ranges}"]
        if any(branch.forcing_periods for branch in self.branches):
            blocks.append("The forcing is periodic, and a period-k response lasts k forcing periods.")
        if settings.get("interrupted"):
            blocks.append("Interrupted: this diagram is incomplete.")
        if gaps:
            blocks.append(gap_table(gaps, full))
        elif settings.get("audit"):
            blocks.append("The audit found no gap.")
        essentials = Essentials(self.ranges, self.points, self.branches, bands)
        if essentials.is_large or bands:
            blocks.append(_attractors(self, essentials.stretches()))
        blocks += [_bands(self, bands)] if bands else []
        blocks += self._summary(essentials) if essentials.is_large and not full else self._everything()
        for value, found in solutions.items():
            where = f"at {next(iter(self.ranges))} = {value:.12g}"
            blocks.append(_solutions(self, found, f"Solutions {where}") if found else f"No solutions {where}.")
        return blocks + [f"Note: {note}" for note in notes]

    def _everything(self) -> list[str | Table]:
        sought = "bifurcation points" if len(self.ranges) == 1 else "points of codimension two"
        return [
            _points(self, self.points, "Points") if self.points else f"No {sought} were found.",
            _branches(self, range(len(self.branches)), "Branches") if self.branches else "No branches were found.",
        ]

    def _summary(self, essentials: Essentials) -> list[str | Table]:
        points, shown = essentials.points, essentials.branches
        others = [branch for index, branch in enumerate(self.branches) if index not in shown]
        never = sum(not branch.stable_stretches() for branch in others)
        counts = {"point": len(self.points) - len(points), "branch that is nowhere stable": never}
        counts["branch that is stable in places"] = len(others) - never
        plurals = {
            what: what.replace("point", "points").replace("branch that is", "branches that are") for what in counts
        }
        left_out = [f"{count} {what if count == 1 else plurals[what]}" for what, count in counts.items() if count]
        return [
            _points(self, points, "Points that bound attractors") if points else "",
            _branches(self, shown, "Branches of attractors") if shown else "",
            f"Not shown: {'; '.join(left_out)}. See them with --all, or report(full=True)." if left_out else "",
        ]


def gap_table(gaps: Sequence[Gap], full: bool) -> Table:
    return Table(("from", "to", "what is missing or in doubt"), list(_gap_rows(gaps, full)), "Gaps")


def _gap_rows(gaps: Sequence[Gap], full: bool) -> Iterator[tuple[object, ...]]:
    """Gaps whose words differ only in their numbers are of one sort."""
    sorts: dict[str, list[Gap]] = {}
    for gap in gaps:
        sorts.setdefault(re.sub(r"-?\d[\d.e+-]*", "", gap.what), []).append(gap)
    for alike in sorts.values():
        shown = alike if full or len(alike) <= _MOST_ALIKE else alike[:1]
        yield from ((gap.low, gap.high if cell(gap.high) != cell(gap.low) else None, gap.what) for gap in shown)
        if rest := alike[len(shown) :]:
            yield rest[0].low, max(gap.high for gap in rest), f"And {len(rest)} more like it."


def _attractors(diagram: DiagramTables, stretches: Sequence[Stretch]) -> Table:
    rows = [(stretch.low, stretch.high, _what_attracts(diagram, stretch)) for stretch in stretches]
    return Table((f"{next(iter(diagram.ranges))} from", "to", "what attracts"), rows, "Attractors")


def _what_attracts(diagram: DiagramTables, stretch: Stretch) -> str:
    by_kind: dict[str, list[int]] = {}
    for index in stretch.branches:
        branch = diagram.branches[index]
        by_kind.setdefault(_kind(diagram, branch[0], _sliding_within(diagram, branch, stretch)), []).append(index)
    parts = []
    for kind, indices in by_kind.items():
        numbers = list(Counter(indices))
        listed = ", ".join(map(str, numbers[:_MOST_ALIKE])) + ", ..." * (len(numbers) > _MOST_ALIKE)
        count = f" ×{len(indices)}" if len(indices) > 1 and not stretch.mixed else ""
        parts.append(f"{kind}{count} (branch{'es' * (len(numbers) > 1)} {listed})")
    text = "; ".join(parts + ["irregular"] * stretch.irregular) or "nothing was found"
    return f"in {stretch.mixed} narrow stretches: {text}" if stretch.mixed else text


def _sliding_within(diagram: DiagramTables, branch: Branch, stretch: Stretch) -> list[bool]:
    """Whether each stable step that reaches into the stretch slides."""
    values = next(iter(branch.parameters.values()))
    low, high = np.minimum(values[:-1], values[1:]), np.maximum(values[:-1], values[1:])
    margin = _SAME_END * (stretch.high - stretch.low)
    inside = (high > stretch.low + margin) & (low < stretch.high - margin) & branch.stable[:-1] & branch.stable[1:]
    return sliding_steps(branch, diagram.points)[inside].tolist()


def _bands(diagram: DiagramTables, bands: Sequence[Band]) -> Table:
    rows = [(band.low, band.high, _state(diagram, _extremes(band), _MOST_STATES_AT_ENDS)) for band in bands]
    return Table((f"{next(iter(diagram.ranges))} from", "to", "state"), rows, "Irregular attractors (chaos or tori)")


def _points(diagram: DiagramTables, points: Sequence[Point], title: str) -> Table:
    first, *others = diagram.ranges
    rows = [
        (
            in_words(point.kind, discrete=diagram.model.discrete),
            supported(point.parameters[first], point.error),
            *(_second(diagram, point, name) for name in others),
            f"{point.error:.0e}",
            ", ".join(filter(None, (point.form, point.criticality, _solution_at(diagram, point)))),
            None if point.kind == "homoclinic" else point.period,
            point.branch,
            _state_of_point(diagram, point),
        )
        for point in points
    ]
    return Table(("point", *diagram.ranges, "error", "type", "period", "branch", "state"), rows, title)


def _solution_at(diagram: DiagramTables, point: Point) -> str:
    """What the point lies on, if that is a response to forcing or slides. The forms at surfaces say it themselves."""
    if point.branch is None:
        return ""
    branch = diagram.branches[point.branch]
    slides = branch[branch.nearest(point)].sliding and point.kind not in ("grazing", "border_collision", "homoclinic")
    if branch.forcing_periods:
        return "sliding " * slides + cycle_in_words(branch.forcing_periods, branch.winding)
    return ("sliding cycle" if point.orbit else "pseudo-equilibrium") if slides else ""


def _state_of_point(diagram: DiagramTables, point: Point) -> str:
    if point.orbit is not None and point.kind != "homoclinic":
        return ""
    if point.branch is None or point.kind not in ("branch_point", "border_collision", "homoclinic"):
        return _state(diagram, point.state)
    return _state(diagram, _without_noise(point.state, diagram.branches[point.branch]))


def _without_noise(state: Mapping[str, float], branch: Branch) -> dict[str, float]:
    """Where branches meet, a state that is zero comes out as rounding error, which reads like a result."""
    sizes = {name: np.abs(values).max() for name, values in branch.maximum.items()}
    return {name: 0.0 if abs(value) < _NOISE * sizes.get(name, 0) else value for name, value in state.items()}


def _second(diagram: DiagramTables, point: Point, name: str) -> str:
    """Only the first parameter has an error estimate. The second is taken to be as good, for its range."""

    def size(name: str) -> float:
        low, high = diagram.ranges[name]
        return point.parameters[name] * np.log(high / low) if name in diagram.logarithmic else high - low

    return supported(point.parameters[name], point.error * size(name) / size(next(iter(diagram.ranges))))


def _branches(diagram: DiagramTables, shown: Sequence[int], title: str) -> Table:
    rows: list[Sequence[object]] = []
    for index in shown:
        branch = diagram.branches[index]
        stable = _stable_parts(branch) if len(diagram.ranges) == 1 else ("", "")
        steps = sliding_steps(branch, diagram.points)
        kind = _kind(diagram, branch[0], steps.tolist())
        if branch.form:
            words = ", ".join(dict.fromkeys(curve_in_words(branch.kind, None, form) for form in branch.form))
            kind = kind.replace(in_words(branch.kind, discrete=diagram.model.discrete), words, 1)
        slides = _sliding_parts(branch, steps) if len(diagram.ranges) == 1 and not steps.all() else ""
        names = (index, kind, slides), ("", "", "")
        for end, name, part, reason in zip((0, -1), names, stable, branch.ends, strict=True):
            place = [branch.parameters[parameter][end] for parameter in diagram.ranges]
            rows.append((*name, part, *place, _landmark(diagram, branch, end), _without_place(diagram, reason)))
    header = ("branch", "kind", "slides", "stable", *(f"ends at {name}" for name in diagram.ranges), "with", "because")
    return Table(header, rows, title)


def _stable_parts(branch: Branch) -> tuple[str, str]:
    """Where the branch is stable, for its two rows."""
    if branch.neutral:
        return "neutral", ""
    parts = _intervals(branch, branch.stable_stretches())
    if branch.stable.all() or not 0 < len(parts) <= 2:
        return "everywhere" if branch.stable.all() else f"in {len(parts)} parts" if parts else "nowhere", ""
    return parts[0], "".join(parts[1:])


def _sliding_parts(branch: Branch, steps: Mask) -> str:
    parts = _intervals(branch, [slice(k, k + 2) for k in np.flatnonzero(steps).tolist()])
    return " and ".join(parts) if len(parts) <= 2 else f"in {len(parts)} parts"


def _intervals(branch: Branch, stretches: Sequence[slice]) -> list[str]:
    """The ranges of the parameter that these stretches cover together."""
    values = next(iter(branch.parameters.values()))
    values = np.where(abs(values) < _NOISE * abs(values).max(), 0.0, values)
    spans: list[list[float]] = []
    for low, high in sorted((values[part].min(), values[part].max()) for part in stretches):
        if spans and low <= spans[-1][1] + _REJOINED * abs(low):
            spans[-1][1] = max(spans[-1][1], high)
        else:
            spans.append([low, high])
    return [_interval(*span) for span in spans]


def _interval(low: float, high: float) -> str:
    digits = next((digits for digits in range(4, 12) if f"{low:.{digits}g}" != f"{high:.{digits}g}"), 4)
    return f"{low + 0.0:.{digits}g} to {high + 0.0:.{digits}g}"


def _landmark(diagram: DiagramTables, branch: Branch, end: int) -> str:
    """Enough of a solution to tell its branch from the others."""
    if len(diagram.ranges) > 1:
        return f"period {branch.period[end]:.5g}" if branch.orbits and branch.kind != "homoclinic" else ""
    if branch.kind == "cycle":
        return "" if diagram.model.discrete else f"period {branch.period[end]:.5g}"
    state = branch[end].state
    if branch.parameters[next(iter(diagram.ranges))][end] not in next(iter(diagram.ranges.values())):
        state = _without_noise(state, branch)
    return _state(diagram, {name: float(f"{value:.3g}") for name, value in state.items()}, _MOST_STATES_AT_ENDS)


def _without_place(diagram: DiagramTables, reason: str) -> str:
    """The table has the parameter's value in a column of its own."""
    return re.sub(rf", (?:{'|'.join(map(re.escape, diagram.ranges))}) = [-+.\de]+$", "", reason)


def _solutions(diagram: DiagramTables, solutions: Sequence[Solution], title: str) -> Table:
    rows = [
        (
            _kind(diagram, found, [found.sliding]),
            *list(found.parameters.values())[1:],
            found.stable,
            found.period,
            _state(diagram, _extremes(found) | _turning(diagram, found) if found.kind == "cycle" else found.state),
            spectrum(found.eigenvalues, diagram.model.discrete or "cycle" in found.kind or found.orbit is not None),
        )
        for found in solutions
    ]
    header = ("kind", *list(diagram.ranges)[1:], "stable", "period", "state", "eigenvalues or multipliers")
    return Table(header, rows, title)


def _kind(diagram: DiagramTables, solution: Solution, sliding: Sequence[bool]) -> str:
    """What this solution and its like are. `sliding` says of each of them whether it slides."""
    kind, discrete = solution.kind, diagram.model.discrete
    turns = f" ({turns_in_words(solution.winding)})" if solution.winding else ""
    some, every = any(sliding), any(sliding) and all(sliding)
    if kind not in ("equilibrium", "cycle"):
        response = cycle_in_words(solution.forcing_periods, solution.winding)
        on = f" on a {response}{turns}" if solution.forcing_periods or solution.winding else ""
        return in_words(kind, discrete=discrete) + on + (", sliding" if every else ", sliding in part" if some else "")
    if discrete and not solution.forcing_periods:
        return ("fixed point" if kind == "equilibrium" else f"period {cell(solution.period)}") + turns
    if kind == "equilibrium" and not solution.forcing_periods:
        return "pseudo-equilibrium" if every else "equilibrium and pseudo-equilibrium" if some else "equilibrium"
    words = cycle_in_words(solution.forcing_periods, solution.winding) + turns
    return f"sliding {words}" if every else f"{words}, sliding in part" if some else words


def _turning(diagram: DiagramTables, solution: Solution) -> dict[str, str]:
    """The extremes of a flow's rotating angle are only the ends of a turn."""
    return {} if diagram.model.discrete else dict.fromkeys(solution.winding, "all angles")


def _extremes(solution: Solution | Band) -> dict[str, str]:
    return {name: f"{cell(least)} to {cell(solution.maximum[name])}" for name, least in solution.minimum.items()}


def _state(diagram: DiagramTables, state: Mapping[str, object], most: int = _MOST_STATES) -> str:
    names = [name for name in diagram.model.states if name in state]
    return cell({name: state[name] for name in names[:most]}) + ", ..." * (len(names) > most)
