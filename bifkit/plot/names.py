"""The user's own names for what a figure shows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from bifkit.errors import SettingError, suggestion
from bifkit.plot.labels import text, typeset
from bifkit.results.branch import CODIMENSION_ONE, CODIMENSION_TWO

_FORMS = (
    *("transcritical", "pitchfork", "saddle loop", "heteroclinic", "SNIC"),
    *("pseudo-saddle loop", "boundary equilibrium", "persistence", "non-smooth fold"),
    *("grazing-sliding", "crossing-sliding", "switching-sliding", "adding-sliding"),
)


class Names:
    """`given` has a name for each key: a kind of curve or point, one of the `words` of this figure, or a place.

    `places` holds the last of these, as the parameters' values. A place has `dimension` of them.
    """

    def __init__(
        self, given: Mapping[Any, str] | None, words: Iterable[str] = (), what: str = "kind", dimension: int = 2
    ) -> None:
        if not isinstance(given or {}, Mapping):
            raise SettingError(f"names must map what is shown to its name, as in {{'hopf': 'H'}}, not {given!r}")
        known = dict.fromkeys([*words, *CODIMENSION_ONE, *CODIMENSION_TWO, *_FORMS])
        self._words: dict[str, str] = {}
        self.places: dict[tuple[float, ...], str] = {}
        for key, name in (given or {}).items():
            if not isinstance(key, str):
                self.places[_place(key, dimension)] = typeset(name)
            elif key in known:
                self._words[key] = typeset(name)
            else:
                raise SettingError(f"the figure has no {what} '{key}'{suggestion(key, known)}")

    def own(self, *keys: str | None) -> str | None:
        """The name of the first key that has one."""
        return next((self._words[key] for key in keys if key in self._words), None)

    def of(self, usual: str, *keys: str | None) -> str:
        """The name of the `usual` words, or else of a key, or else those words."""
        name = self.own(usual, *keys)
        return text(usual) if name is None else name


def _place(key: Any, dimension: int) -> tuple[float, ...]:
    try:
        place = tuple(float(value) for value in (key if isinstance(key, Iterable) else [key]))
    except (TypeError, ValueError):
        place = ()
    if len(place) != dimension or not all(map(math.isfinite, place)):
        values = "one value of the parameter" if dimension == 1 else "two values of the parameters"
        raise SettingError(f"a name goes with a word or with {values}, not {key!r}")
    return place
