"""What tables and figures call each kind of point and curve."""

from __future__ import annotations

from collections.abc import Mapping

_WORDS = {
    "hopf": "Hopf",
    "cycle_fold": "fold of cycles",
    "cycle_branch_point": "branch point of cycles",
    "bogdanov_takens": "Bogdanov–Takens",
    "bautin": "Bautin",
    "zero_hopf": "zero-Hopf",
    "double_hopf": "double Hopf",
    "cycle_cusp": "cusp of cycles",
    "generalized_doubling": "generalised doubling",
    "chenciner": "Chenciner",
    "resonance_1_1": "1:1 resonance",
    "resonance_1_2": "1:2 resonance",
    "resonance_1_3": "1:3 resonance",
    "resonance_1_4": "1:4 resonance",
    "fold_flip": "fold–flip",
    "fold_torus": "fold–torus",
    "flip_torus": "flip–torus",
}


def in_words(kind: str, *, discrete: bool = False) -> str:
    """A kind such as "cycle_fold" as a reader knows it."""
    if kind == "torus" and discrete:
        return "Neimark–Sacker"
    return _WORDS.get(kind, kind.replace("_", " "))


def cycle_in_words(forcing_periods: int | None, winding: Mapping[str, int]) -> str:
    """A flow's cycle, or a response to forcing. A period-k response lasts k forcing periods."""
    noun = "rotation" if winding else "cycle" if forcing_periods is None else "response"
    return noun if forcing_periods is None else f"period-{forcing_periods} {noun}"


def turns_in_words(winding: Mapping[str, int]) -> str:
    return ", ".join(f"{name} turns {turns:+d}" for name, turns in winding.items())


def curve_in_words(kind: str, criticality: str | None, form: str | None, *, discrete: bool = False) -> str:
    """A curve or a part of one, by the name that a diagram in one parameter gives its points."""
    name = in_words(kind, discrete=discrete)
    if form in ("transcritical", "pitchfork"):
        name, criticality = form + " of cycles" * kind.startswith("cycle"), criticality if form == "pitchfork" else None
    elif form in ("heteroclinic", "SNIC") or (form and kind == "grazing"):
        name = form
    return f"{criticality or ''} {name}".strip()
