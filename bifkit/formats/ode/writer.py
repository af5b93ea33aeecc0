"""Writing a System in XPPAUT's .ode syntax."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Mapping
from functools import lru_cache, reduce

import symengine as se

from bifkit.errors import ModelError
from bifkit.formats.ode.angles import angle_options
from bifkit.formats.ode.extensions import write_extensions
from bifkit.formats.ode.lines import EXTENSION
from bifkit.model.language.expressions import TIME, Expr
from bifkit.model.language.operations import OPERATIONS
from bifkit.model.language.parser import folded
from bifkit.model.language.printing import ATOM, POWER, PRODUCT, SUM, Piece, Printer, whole
from bifkit.model.language.syntax import NAME, plain
from bifkit.model.resets import Reset
from bifkit.model.system import System

_RESERVED = {"t", "pi", "π", "then", "else", "sum", "of", "shift", "delay", "ran", "normal", "done", *OPERATIONS}
_FUNCTIONS = {"floor": "flr", "ceiling": "ceil", "log": "ln", "loggamma": "lgamma"}
_PER_LINE = 6


def to_ode(system: System) -> str:
    """The system as the text of an .ode file, from which `parse` gives it back.

    What XPPAUT cannot express (a name such as "x[0]", ranges, marks on states) goes into comments that bifkit reads.
    """
    names, formulas = _formulas(
        system.states,
        system.equations,
        tuple(system.parameters),
        tuple(system.auxiliary.items()),
        system.discrete,
        system.resets,
        system.forcing_period,
    )
    folds, periods = angle_options({names[name]: period for name, period in system.angles.items()})
    about = [line for text in (system.name, system.description, system.citation) for line in text.splitlines()]
    lines = [f"#  {line}" if f"# {line}".startswith(EXTENSION) else f"# {line}" for line in about]
    lines += write_extensions(system, names)
    lines += [f"{EXTENSION} angle {name}={_number(period)}" for name, period in periods.items()]
    lines += [*_lists("par", system.parameters, names), *formulas, *_lists("init", system.initial, names), *folds]
    if system.discrete:
        lines.append("@ meth=discrete")
    if system.duration:
        lines.append(f"@ total={_number(system.duration)}")
    return "\n".join([*lines, "done", ""])


def formula_text(formula: Expr) -> str:
    """An exact formula on one line, with the names as they are."""
    return _ExactPrinter({symbol.name: symbol.name for symbol in formula.free_symbols}).text(formula)


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _lists(keyword: str, values: Mapping[str, float], names: Mapping[str, str]) -> list[str]:
    items = [f"{names[name]}={_number(value)}" for name, value in values.items()]
    return [f"{keyword} " + ", ".join(items[first : first + _PER_LINE]) for first in range(0, len(items), _PER_LINE)]


@lru_cache(maxsize=64)
def _formulas(
    states: tuple[str, ...],
    equations: tuple[Expr, ...],
    parameters: tuple[str, ...],
    auxiliary: tuple[tuple[str, Expr], ...],
    discrete: bool,
    resets: tuple[Reset, ...],
    period: Expr | None,
) -> tuple[dict[str, str], list[str]]:
    names = _spellable([*states, *parameters, *dict(auxiliary)])
    printer = _OdePrinter(names)
    left = "(t+1)" if discrete else "'"
    lines = [f"{names[state]}{left}={printer.text(f)}" for state, f in zip(states, equations, strict=True)]
    lines += [f"aux {names[name]}={printer.text(formula)}" for name, formula in auxiliary]
    if period is not None:
        lines.append(f"{EXTENSION} period {printer.text(period)}")
    jumps = _ResetPrinter(names, printer.taken)
    globals_ = [line for reset in resets if reset.assignments for line in jumps.lines(reset)]
    scratch = [line for name in jumps.scratch for line in (f"{EXTENSION} scratch {name}", f"{name}'=0")]
    return names, [*printer.quantities, *lines, *scratch, *jumps.quantities, *globals_]


def _spellable(names: Iterable[str]) -> dict[str, str]:
    """A spelling for each name that is a word, is not reserved, and differs from the others by more than case."""
    spelled = dict.fromkeys(names, "")
    taken = set(_RESERVED)
    for name in spelled:
        if re.fullmatch(NAME, name) and plain(name) == name and folded(name) not in taken:
            spelled[name] = name
            taken.add(folded(name))
    for name in spelled:
        if not spelled[name]:
            word = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
            spelled[name] = _unused(word if word[:1].isalpha() else f"n{word}", taken)
    return spelled


def _unused(word: str, taken: set[str]) -> str:
    name, count = word, 1
    while folded(name) in taken:
        name, count = f"{word}_{count}", count + 1
    taken.add(folded(name))
    return name


class _OdePrinter(Printer):
    def __init__(self, names: Mapping[str, str]) -> None:
        super().__init__({TIME: "t", se.pi: "pi"} | {se.Symbol(old): new for old, new in names.items()})
        self.taken = set(map(folded, names.values()))
        self.quantities: list[str] = []

    def abbreviation(self, text: str) -> str:
        name = _unused(f"part{len(self.quantities) + 1}", self.taken)
        self.quantities.append(f"{name}={text}")
        return name

    def number(self, value: Expr) -> Piece:
        if not value.is_Rational:
            return _number(value), ATOM
        digits = self.digits(value)
        return (digits, ATOM) if digits else (f"{value.p}/{value.q}", PRODUCT)

    def power(self, base: Expr, exponent: Expr) -> Piece:
        return f"{self.text(base, ATOM)}^{self.text(exponent, ATOM)}", POWER

    def function(self, name: str, arguments: tuple[Expr, ...]) -> Piece:
        if name in ("and", "or"):
            return ("&" if name == "and" else "|").join(sorted(self.text(part, ATOM) for part in arguments)), SUM
        name = _FUNCTIONS.get(name, name)
        if name not in OPERATIONS:
            raise ModelError(f"'{name}' cannot be written in .ode syntax")
        texts = [self.text(argument) for argument in arguments]
        if name in ("max", "min"):  # XPPAUT's take two arguments
            return reduce(lambda a, b: f"{name}({a},{b})", sorted(texts)), ATOM
        return f"{name}({','.join(texts)})", ATOM

    def choice(self, condition: Expr, then: Expr, otherwise: Expr) -> Piece:
        if (then, otherwise) != (1, 0):
            return f"if({self.text(condition)})then({self.text(then)})else({self.text(otherwise)})", PRODUCT
        if type(condition).__name__ == "LessThan" and condition.args[0] == 0:
            return f"heav({self.text(condition.args[1])})", ATOM
        return self.text(condition, ATOM), ATOM

    def relation(self, left: Expr, operator: str, right: Expr) -> Piece:
        if operator == "!=":  # XPPAUT rejects it
            return f"not({self.relation(left, '==', right)[0]})", ATOM
        return f"{self.text(left, ATOM)}{operator}{self.text(right, ATOM)}", SUM


class _ResetPrinter(_OdePrinter):
    """XPPAUT makes a reset's assignments in order, and works out no named quantity at the moment of the jump."""

    longest = 200  # XPPAUT has room for 255 characters in an assignment.

    def __init__(self, names: Mapping[str, str], taken: set[str]) -> None:
        super().__init__(names)
        self.taken = taken
        self.scratch: list[str] = []  # added states, which hold a new value until the old one is no longer needed

    def abbreviation(self, text: str) -> str:
        call = _unused(f"jump{len(self.quantities) + 1}", self.taken) + "(t)"
        self.quantities.append(f"{call}={text}")
        return call

    def _sum(self, terms: tuple[Expr, ...]) -> Piece:
        """A long sum in parts, since XPPAUT miscalculates a function that is too long for it."""
        text, holds = super()._sum(terms)
        if len(text) <= self.longest:
            return text, holds
        ordered = sorted(terms, key=str)
        halves = (self.text(se.Add(*half), PRODUCT) for half in (ordered[::2], ordered[1::2]))
        return " + ".join(half if len(half) < self.longest / 2 else self.abbreviation(half) for half in halves), SUM

    def lines(self, reset: Reset) -> list[str]:
        rest = f"{{{self._formula(reset.condition)}}} {{{'; '.join(self._assignments(reset))}}}"
        if reset.direction:
            return [f"global {reset.direction} {rest}"]
        # XPPAUT's own sign 0 waits for a step that ends where the condition is exactly zero.
        lines = [f"{EXTENSION} either way", f"global 1 {rest}", f"global -1 {rest}"]
        assigned = {se.Symbol(name) for name, _ in reset.assignments}
        if all(assigned.isdisjoint(value.free_symbols) for _, value in reset.assignments):
            # It does no harm twice. Only the sign 0 notices a jump past zero in a step that would have got there too.
            lines.append(f"global 0 {rest}")
        elif not assigned.isdisjoint(reset.condition.free_symbols):
            lines.insert(0, "# XPPAUT fires both of these lines if the jump of one takes the condition back past zero.")
        return lines

    def _assignments(self, reset: Reset) -> list[str]:
        """In an order in which no formula uses a state that has changed."""
        waiting = {se.Symbol(name): value for name, value in reset.assignments}
        first: list[str] = []
        last: list[str] = []
        while waiting:
            needed = {x for state, value in waiting.items() for x in value.free_symbols - {state}}
            state = next((state for state in waiting if state not in needed), next(iter(waiting)))
            target = self.text(state)
            if state in needed:
                if len(last) == len(self.scratch):
                    self.scratch.append(_unused(f"new{len(last) + 1}", self.taken))
                target = self.scratch[len(last)]
                last.append(f"{self.text(state)}={target}")
            first.append(f"{target}={self._formula(waiting.pop(state))}")
        return first + last

    def _formula(self, formula: Expr) -> str:
        text = self.text(formula)
        return self.abbreviation(text) if "=" in text else text  # XPPAUT would take <= for another assignment.


class _ExactPrinter(_OdePrinter):
    longest = sys.maxsize

    def digits(self, fraction: Expr) -> str | None:
        return whole(fraction)
