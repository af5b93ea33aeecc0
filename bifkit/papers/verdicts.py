"""The verdict on a paper's claim."""

from __future__ import annotations

import math
import re

from bifkit.analysis.verification.formulas import last_place
from bifkit.errors import ModelError, SettingError
from bifkit.model.language.operations import as_float
from bifkit.model.language.parser import parse_expression
from bifkit.papers.claims import Claim
from bifkit.results.reproduction import Finding

_UNSTATED = "not reported"
_EXACT = 1e-6  # the relative error allowed against an exact value


def judge(claim: Claim, paper: str) -> Finding:
    """The claim with its error and verdict."""
    if not isinstance(claim, Claim):
        raise SettingError(f"a function of claims must yield Claims, not a {type(claim).__name__}")
    words = claim.computed if isinstance(claim.computed, str) else ""
    computed = None if isinstance(claim.computed, str) else _finite(claim.computed)
    stated = _value(claim.stated)
    error = None if stated is None or computed is None else abs(computed - stated)
    if claim.holds is not None:
        holds = bool(claim.holds)
    elif claim.stated == _UNSTATED:
        holds = computed is not None or bool(words)
    elif computed is None:
        holds = words == claim.stated
    elif stated is None:
        raise SettingError(f"the claim '{claim.name}' is stated in words, so it needs holds=True or False")
    else:
        holds = abs(computed - stated) <= _allowance(claim, stated)
    return Finding(
        paper=paper,
        name=claim.name,
        stated=claim.stated.removesuffix(".") if isinstance(claim.stated, str) else f"{claim.stated:.9g}",
        computed=computed,
        words=words,
        error=error,
        pycont=_finite(claim.pycont),
        verdict="differs" if not holds else "new" if claim.stated == _UNSTATED else "confirmed",
        note=claim.note or ("" if holds else _reason(computed, words, stated)),
    )


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _value(stated: float | str) -> float | None:
    if not isinstance(stated, str):
        return _finite(stated)
    try:
        return as_float(parse_expression(stated, ())) if re.search(r"\d|pi|π", stated) else None
    except ModelError:
        return None


def _allowance(claim: Claim, stated: float) -> float:
    if claim.tolerance is not None:
        return claim.tolerance * (abs(stated) or 1.0)
    unit = last_place(claim.stated) if isinstance(claim.stated, str) else None
    return _EXACT * (abs(stated) or 1.0) if unit is None else unit / 2 * (1 + _EXACT)


def _reason(computed: float | None, words: str, stated: float | None) -> str:
    if computed is None:
        return f"The computation gives: {words}." if words else "The computation finds no such value."
    if not stated:
        return f"The computation gives {computed:.6g}."
    share = 100 * abs(computed / stated - 1)
    return f"The computed value is {share:.3g}% {'above' if computed > stated else 'below'} the stated one."
