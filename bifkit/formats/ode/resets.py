"""XPPAUT's `global` lines as resets.

XPPAUT 6.11 makes a line's assignments in order. A later formula sees the new values of states, also inside a function.
It still sees the old values of parameters and of named quantities.
"""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from dataclasses import replace

import symengine as se

from bifkit.errors import ModelError, suggestion
from bifkit.formats.ode.lines import EXTENSION, SourceLine
from bifkit.formats.ode.names import Namespace
from bifkit.formats.ode.statements import Global
from bifkit.formats.start import after_jump
from bifkit.model.language.expressions import TIME, Expr, symbols
from bifkit.model.language.operations import indicator, truth
from bifkit.model.language.parser import folded
from bifkit.model.language.syntax import Node, shortened
from bifkit.model.resets import Reset
from bifkit.model.system import System, with_resets

_WITHOUT_EFFECT = ("out_put", "no_interp")  # They write a row of output, and turn off XPPAUT's search for the moment.
_EXACTLY_ZERO = "XPPAUT does so only if a step ends where the condition is exactly zero"


def with_globals(system: System, lines: Sequence[Global], either: Sequence[SourceLine], namespace: Namespace) -> System:
    """`either` has the comments which say that the next lines are one reset."""
    resets = []
    for statement, either_way in _joined(lines, either):
        with statement.line:
            condition, jump = namespace.evaluate(statement.condition, {}), _jump(statement, namespace)
            if not jump:
                continue
            reset = Reset(condition, statement.sign, tuple(jump.items()))
            if statement.sign == 0 and _is_zero_at_the_start(condition, system):
                system = after_jump(system, jump)
                if not condition.atoms(se.floor):
                    continue
            if system.discrete:
                raise ModelError("a map has no resets (global); write the jump with if(...)then(...)else(...)")
            resets.append(replace(reset, direction=0) if either_way else _as_meant(reset, system, statement.line))
    return with_resets(system, resets)


def _joined(lines: Sequence[Global], either: Sequence[SourceLine]) -> list[tuple[Global, bool]]:
    """The first line of each reset, and whether it is followed by copies with the sign -1 and perhaps 0."""
    firsts, copies = set(), set()
    for comment in either:
        k = bisect.bisect(lines, comment.number, key=lambda statement: statement.line.number)
        group = [(each.sign, each.condition, each.assignments) for each in lines[k : k + 3]]
        wanted = [(sign, *group[0][1:]) for sign in (1, -1, 0)] if group else []
        if not group or group[:2] != wanted[:2]:
            raise ModelError(
                f"'{EXTENSION} either way' must precede 'global 1' and 'global -1' with the same formulas",
                comment.number,
            )
        firsts.add(k)
        copies |= {k + 1, k + 2} if group == wanted else {k + 1}
    return [(statement, k in firsts) for k, statement in enumerate(lines) if k not in copies]


def _jump(statement: Global, namespace: Namespace) -> dict[str, Expr]:
    """The new values as formulas in the old ones."""
    jump: dict[str, Expr] = {}
    states: dict[str, Expr] = {}
    for written, tree in statement.assignments:
        name = _target(written, tree, namespace)
        if name is None:
            continue
        unseen = namespace.with_states(tree, {state: se.Dummy() for state in states}).free_symbols
        if old := sorted(symbol.name for symbol in unseen if symbol.name in jump):
            statement.line.warn(
                f"as in XPPAUT, '{written}' gets the value that '{old[0]}' had before the reset: "
                "parameters and named quantities change only after the last assignment"
            )
        value = jump[namespace.values[name].name] = namespace.with_states(tree, states)
        if namespace.definitions[name].kind != "parameter":
            states[name] = value
    return jump


def _target(written: str, tree: Node, namespace: Namespace) -> str | None:
    """The state or parameter as it is declared, or None if the assignment changes nothing in the model."""
    name = namespace.spellings.find(written)
    if name and namespace.definitions[name].kind in ("flow", "map", "parameter"):
        return name
    if folded(written) in _WITHOUT_EFFECT or (folded(written) == "arret" and namespace.evaluate(tree, {}) == 0):
        return None
    if folded(written) == "arret":
        raise ModelError("a reset that ends the run (arret) is not supported; remove it, and watch for a threshold")
    hint = "" if name else suggestion(written[:100], namespace.spellings.names)
    raise ModelError(f"a reset assigns to states and parameters, and '{shortened(written)}' is neither{hint}")


def _as_meant(reset: Reset, system: System, line: SourceLine) -> Reset:
    """With the sign 0 people mean each moment at which the condition is zero."""
    condition, phase = reset.condition, _phase(reset.condition, system)
    is_comparison = bool(condition.free_symbols) and condition == indicator(truth(condition))
    if reset.direction:
        if is_comparison:
            line.warn("this reset never fires, as in XPPAUT: a comparison is never negative; write x-1 for x>1")
        elif phase is not None and _is_zero_at_a_jump(condition):
            line.warn("this reset never fires, as in XPPAUT: mod(t,p) is never negative; write sin(2*pi*t/p)")
        return reset
    if phase is not None:
        line.warn(f"'global 0' fires here once in each period; {_EXACTLY_ZERO}")
        return replace(reset, condition=se.sin(2 * se.pi * phase), direction=1)
    if condition.atoms(se.floor, se.sign) or is_comparison or not condition.free_symbols:
        raise ModelError("'global 0' is not supported for a constant or a condition that jumps; it must pass zero")
    line.warn(f"'global 0' fires here whenever its condition changes sign, and not at the start; {_EXACTLY_ZERO}")
    return reset


def _phase(condition: Expr, system: System) -> Expr | None:
    """For a condition like mod(t,p)-c, the number of periods since its first zero."""
    steps = condition.atoms(se.floor)
    if len(steps) != 1 or not condition.free_symbols.isdisjoint(symbols(system.states)):
        return None
    (step,), whole = steps, se.Dummy()
    smooth = condition.xreplace({step: whole})
    if smooth.atoms(se.Function, se.Piecewise) or TIME not in step.free_symbols:
        return None
    height = -smooth.diff(whole)
    offset = se.expand(smooth.xreplace({whole: 0}) / height - step.args[0])
    if not {TIME, whole}.isdisjoint(height.free_symbols | offset.free_symbols):
        return None
    return step.args[0] + offset


def _is_zero_at_a_jump(condition: Expr) -> bool:
    (step,) = condition.atoms(se.floor)
    return bool(se.expand(condition.xreplace({step: step.args[0]})) == 0)


def _is_zero_at_the_start(condition: Expr, system: System) -> bool:
    """Whether the condition is like t or mod(t,p), whatever the values of the parameters."""
    is_time = condition != 0 and (condition / TIME).is_Number
    return bool((is_time or _phase(condition, system) is not None) and condition.xreplace({TIME: 0}) == 0)
