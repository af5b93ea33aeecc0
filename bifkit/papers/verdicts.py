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
    holds, criterion = _test(claim, stated, computed, words)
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
        source=claim.source,
        criterion=claim.criterion or criterion,
        setting=claim.setting,
        derived=claim.derived,
    )


def _test(claim: Claim, stated: float | None, computed: float | None, words: str) -> tuple[bool, str]:
    """Whether the claim holds, and the rule that decides it."""
    if claim.holds is not None:
        return bool(claim.holds), ""
    if claim.stated == _UNSTATED:
        return computed is not None or bool(words), ""
    if computed is None:
        return words == claim.stated, "the same words" if words else ""
    if stated is None:
        raise SettingError(f"the claim '{claim.name}' is stated in words, so it needs holds=True or False")
    if claim.tolerance is not None and claim.within is not None:
        raise SettingError(f"the claim '{claim.name}' has both a tolerance and 'within'; give one")
    error = abs(computed - stated)
    if claim.tolerance is not None and stated:
        return error <= claim.tolerance * abs(stated), f"within {100 * claim.tolerance:g}%"
    if (within := claim.tolerance if claim.within is None else claim.within) is not None:
        return error <= within, f"within {within:g}"
    unit = last_place(claim.stated) if isinstance(claim.stated, str) else None
    if unit is None:
        return error <= _EXACT * (abs(stated) or 1.0), "exact, to 6 digits"
    if error <= unit / 2 * (1 + _EXACT):
        return True, "rounded"
    # Cutting off moves a value towards zero, by less than one unit of the last digit.
    if computed * stated >= 0 and 0 < abs(computed) - abs(stated) < unit * (1 - _EXACT):
        return True, "cut off"
    return False, "neither rounded nor cut off"


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _value(stated: float | str) -> float | None:
    if not isinstance(stated, str):
        return _finite(stated)
    try:
        return as_float(parse_expression(stated, ())) if re.search(r"\d|pi|π", stated) else None
    except ModelError:
        return None


def _reason(computed: float | None, words: str, stated: float | None) -> str:
    if computed is None:
        return f"The computation gives: {words}." if words else "The computation finds no such value."
    if not stated:
        return f"The computation gives {computed:.6g}."
    share = 100 * abs(computed / stated - 1)
    return f"The computed value is {share:.3g}% {'above' if computed > stated else 'below'} the stated one."
