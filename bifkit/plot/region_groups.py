"""Which regions of a map share a name and a fill, and which get a short key in place of their name."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count, product
from string import ascii_uppercase
from typing import Any

import numpy as np
import shapely
from matplotlib.colors import is_color_like

from bifkit.errors import SettingError, suggestion
from bifkit.plot.fills import COMMON_LABELS, Fill, fills
from bifkit.plot.labels import label as symbol, text
from bifkit.plot.names import Names
from bifkit.results.regimes import CASES, RegimeMap, Region

SPECKS = "small periodic windows"

_SPECK, _FEWEST_SPECKS = 0.004, 3  # the share of the plane below which a region in a chaotic sea is one; and how many
_TOUCHING = 1e-6  # of the ranges
_STATE = re.compile(r"((?:(?<=without )|(?<=, )|(?<=low )|(?<=middle )|(?<=high ))\w+|^\w+(?= exhausted))")
_NUMERALS = (("X", 10), ("IX", 9), ("V", 5), ("IV", 4), ("I", 1))


@dataclass(eq=False)
class Group:
    """Regions with one `name`, the largest first. `entry` is that name in the legend, and `key` stands for it."""

    label: str
    name: str
    entry: str
    regions: list[Region] = field(default_factory=list)
    fill: Fill = field(default_factory=lambda: Fill((1.0, 1.0, 1.0)))
    key: str = ""


def grouped(result: RegimeMap, names: Names, colours: Mapping[str, Any], hatched: bool) -> list[Group]:
    """In the order of the map's regions."""
    placed: dict[Region, str] = {}
    for place, name in names.places.items():
        placed.setdefault(result.region_at(*place), name)
    specks, groups = _specks(result), dict[str, Group]()
    for region in result.regions:
        own = placed.get(region) or names.own(region.name)
        if own is None and region in specks:
            label, name = SPECKS, names.of(SPECKS)
        else:
            label, name = region.label, own or _name(result, region, names)
        is_case = result.by == "cases" and label in CASES and name == label
        entry = f"{label} {CASES[label.rstrip('*')]}" if is_case else name
        groups.setdefault(name, Group(label, name, entry)).regions.append(region)
    ordered = sorted(groups.values(), key=lambda group: -sum(region.share for region in group.regions))
    _check_colours(result, colours)
    for group, fill in zip(ordered, fills([group.label for group in ordered], hatched), strict=True):
        group.regions.sort(key=lambda region: -region.share)
        keys = (SPECKS,) if group.label == SPECKS else (group.regions[0].name, group.label)
        group.fill = fill._replace(colour=next((colours[key] for key in keys if key in colours), fill.colour))
    return list(groups.values())


def _name(result: RegimeMap, region: Region, names: Names) -> str:
    """The region's name, with its states as the axes would show them."""

    def with_symbols(words: str) -> str:
        pieces = _STATE.split(words)
        pieces[::2] = map(text, pieces[::2])
        pieces[1::2] = [symbol(state, result.model.labels) for state in pieces[1::2]]
        return "".join(pieces)

    own = names.own(region.label)
    if result.by != "attractors":
        return own or text(region.label)
    return (own or with_symbols(region.label)) + with_symbols(region.name.removeprefix(region.label))


def words_of(result: RegimeMap) -> list[str]:
    """What may be named or coloured."""
    return [*result.labels, *(region.name for region in result.regions), SPECKS, *COMMON_LABELS]


def give_keys(groups: Sequence[Group], style: str) -> None:
    for group, key in zip(groups, _numerals() if style == "numerals" else _letters(), strict=False):
        group.key = key


def _check_colours(result: RegimeMap, colours: Mapping[str, Any]) -> None:
    for label, colour in colours.items():
        if label not in words_of(result):
            raise SettingError(f"the map has no label '{label}'{suggestion(str(label), result.labels)}")
        if not is_color_like(colour):
            raise SettingError(f"{colour!r} is not a colour")


def _specks(result: RegimeMap) -> set[Region]:
    """The small regions that touch an irregular one, or another speck."""
    widths = np.ptp(list(result.ranges.values()), axis=1)
    shapes = {
        region: shapely.Polygon(region.outline / widths, [hole / widths for hole in region.holes])
        for region in result.regions
    }
    seas = [r for r in result.regions if result.by == "attractors" and "irregular" in r.label and r.share >= _SPECK]
    small, specks, shore = [r for r in result.regions if r.share < _SPECK], set[Region](), seas
    while shore:
        near = [shapes[region] for region in shore]
        shore = [r for r in small if r not in specks and shapely.dwithin(near, shapes[r], _TOUCHING).any()]
        specks.update(shore)
    return specks if len(specks) >= _FEWEST_SPECKS else set()


def _letters() -> Iterator[str]:
    return ("".join(letters) for length in count(1) for letters in product(ascii_uppercase, repeat=length))


def _numerals() -> Iterator[str]:
    for number in count(1):
        numeral = ""
        for letters, value in _NUMERALS:
            times, number = divmod(number, value)
            numeral += letters * times
        yield numeral
