"""The resets of a hybrid Model in which one Generator's terminal events lead back to it through an EvMapping."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import symengine as se

from bifkit.errors import ModelError
from bifkit.model.language.expressions import Expr
from bifkit.model.language.syntax import shortened
from bifkit.model.resets import Reset
from bifkit.pydstool.reading import Formulas, without_dots

ADVICE = "convert the Generator, and add each jump with System.with_reset"

_ENTRY = re.compile(r"""\b[xp]dict\[\s*['"]([\w.]+)['"]\s*\]""")
_ASSIGNMENT = re.compile(rf"{_ENTRY.pattern}\s*([-+*/]?)=(?!=)(.*)")


def generator_and_mappings(model: Any) -> tuple[Any, dict[str, Any]]:
    """The Model's one Generator, and the EvMapping of each event after which that runs on."""
    mappings: dict[str, Any] = {}
    while hasattr(model, "modelInfo"):
        if len(model.modelInfo) != 1:
            raise ModelError(
                f"a hybrid Model of several parts ({', '.join(model.modelInfo)}) is not supported; "
                "write it as one flow with if(...), convert that, and add each jump with System.with_reset"
            )
        (part,) = model.modelInfo.values()
        if part["globalConRules"]:
            raise ModelError(f"a Model with global consistency conditions is not supported; {ADVICE}")
        mappings |= {name: mapping for name, (target, mapping) in part["swRules"].items() if target != "terminate"}
        model = part["dsi"].model
    return model, mappings


def reset_of(event: Any, mapping: Any, reader: Formulas, assignable: Collection[str]) -> Reset:
    """PyDSTool makes the assignments in order, each with the results of those before it."""
    if not isinstance(getattr(event, "_expr", None), str):
        raise ModelError(f"only an event from makeZeroCrossEvent has a formula that can be read; {ADVICE}")
    condition = reader.formula(without_dots(event._expr))
    jump: dict[Expr, Expr] = {}
    # The text of the function that PyDSTool has made of the mapping: its head, and then the statements.
    for statement in re.split(r"[\n;]", mapping.defString.partition(":")[2]):
        statement = statement.partition("#")[0].strip()
        if statement in ("", "pass"):
            continue
        match = _ASSIGNMENT.fullmatch(statement)
        if not match or without_dots(match[1]) not in assignable:
            raise ModelError(f"'{shortened(statement)}' is no assignment to a variable or a parameter; {ADVICE}")
        name, operator, text = without_dots(match[1]), match[2], without_dots(_ENTRY.sub(r"\1", match[3]))
        value = reader.formula(f"{name}{operator}({text})" if operator else text)
        jump[se.Symbol(name)] = reader.checked(value.xreplace(jump))
    return Reset(condition, event.dircode, tuple((symbol.name, value) for symbol, value in jump.items()))
