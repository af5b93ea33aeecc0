"""Derived formulas as SymPy expressions, and as a script that defines them."""

from __future__ import annotations

import keyword
import re
from typing import Any

import symengine as se

from bifkit.errors import SettingError
from bifkit.model.language.parser import parse_expression
from bifkit.results.derivation import Derivation
from bifkit.results.table import printable


def to_sympy(derivation: Derivation) -> list[dict[str, Any]]:
    """For each entry of `formulas`, its "kind", and its "formula", "condition", "frequency" and "state" in SymPy.

    The symbols are plain ones, `sympy.Symbol(name)`. What has no closed form is None, or is left out of the state.
    """
    import sympy

    if not isinstance(derivation, Derivation):
        raise SettingError(f"to_sympy takes the result of derive, not a {type(derivation).__name__}")

    def converted(text: str | None) -> Any:
        if text is None:
            return None
        # A name such as k[0] is no word of a formula, so each is read under another.
        names = sorted(derivation.model.parameters, key=len, reverse=True)
        pattern = rf"(?<![\w.])({'|'.join(map(re.escape, names))})(?![\w(])"
        spelled = re.sub(pattern, lambda match: f"p{names.index(match[0])}", text)
        return sympy.sympify(parse_expression(spelled, {f"p{k}": se.Symbol(name) for k, name in enumerate(names)}))

    return [
        {"kind": each.kind}
        | {name: converted(getattr(each, name)) for name in ("formula", "condition", "frequency")}
        | {"state": {state: converted(text) for state, text in each.state.items()}}
        for each in derivation.formulas
    ]


def sympy_script(derivation: Derivation) -> str:
    """Python that defines an equation for each point."""
    import sympy

    class Printer(sympy.StrPrinter):
        def _print_Rational(self, number: Any) -> str:
            return f"Rational({number.p}, {number.q})"  # Python would make 1/3 a float.

    converted = to_sympy(derivation)
    expressions = [forms[name] for forms in converted for name in ("formula", "condition") if forms[name] is not None]
    functions = {type(call).__name__ for each in expressions for call in each.atoms(sympy.Function)}
    used = sorted({"E", "Eq", "Rational", "Symbol", "pi", "sqrt", *functions})
    words: dict[str, str] = {}
    for name in derivation.model.parameters:
        word = re.sub(r"\W|^(?=\d)", "_", name, flags=re.ASCII)
        while word in (*words.values(), *keyword.kwlist, *used):
            word += "_"
        words[name] = word
    lines = [f"from sympy import {', '.join(used)}", ""]
    lines += [f"{word} = Symbol({name!r})" for name, word in words.items()]
    renamed = {sympy.Symbol(name): sympy.Symbol(word) for name, word in words.items()}
    (varied,) = derivation.ranges
    for number, (entry, forms) in enumerate(zip(derivation.formulas, converted, strict=True), 1):
        lines += ["", f"# {printable(derivation.title(entry))}"]
        if entry.condition is None:
            lines.append(f"# {printable(entry.note)}")
            continue
        left, right = (forms["condition"], 0) if entry.formula is None else (sympy.Symbol(varied), forms["formula"])
        sides = (Printer().doprint(sympy.sympify(side).xreplace(renamed)) for side in (left, right))
        lines.append(f"{entry.kind}_{number} = Eq({', '.join(sides)})")
    return "\n".join(lines)
