"""What tables and figures call each kind of point and curve."""

from __future__ import annotations

_WORDS = {
    "hopf": "Hopf",
    "cycle_fold": "fold of cycles",
    "cycle_branch_point": "branch point of cycles",
    "bogdanov_takens": "Bogdanov–Takens",
    "bautin": "Bautin",
    "zero_hopf": "zero-Hopf",
    "double_hopf": "double Hopf",
}


def in_words(kind: str, *, discrete: bool = False) -> str:
    """A kind such as "cycle_fold" as a reader knows it."""
    if kind == "torus" and discrete:
        return "Neimark–Sacker"
    return _WORDS.get(kind, kind.replace("_", " "))
