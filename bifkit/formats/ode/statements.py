"""What the lines of an .ode file declare, before any name is looked up."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from bifkit.errors import ModelError
from bifkit.formats.ode.lines import EXTENSION, SourceLine, lines, with_indices
from bifkit.model.language import limits
from bifkit.model.language.syntax import NAME, NUMBER, Node, Reader, shortened

_KEYWORD = re.compile(r"([^\W\d]+)\s+(?![\s=(\['/])")
_LEFT_SIDES = {
    "flow": re.compile(rf"({NAME})\s*'(?:\s*\(\s*[tT]\s*\))?|[dD]\s*({NAME})\s*/\s*[dD]\s*[tT]"),
    "map": re.compile(rf"({NAME})\s*\(\s*[tT]\s*\+\s*1\s*\)"),
    "initial": re.compile(rf"({NAME})\s*\(\s*0\s*\)"),
    "quantity": re.compile(rf"!?\s*({NAME})"),
    "function": re.compile(rf"({NAME})\s*\((\s*{NAME}\s*(?:,\s*{NAME}\s*)*)\)"),
}
_LISTS = {"parameters": "parameter", "params": "parameter", "initial": "initial", "numbers": "number"}
_IGNORED = ("set", "only", "bdry", "bndry", "boundary", "options")
_UNSUPPORTED = {
    "wiener": "noise (wiener) is",
    "table": "tables (table) are",
    "markov": "Markov chains (markov) are",
    "volterra": "integral equations (volterra) are",
    "solve": "algebraic equations (solve) are",
    "special": "convolutions and sparse arrays (special) are",
    "export": "calls to compiled libraries (export) are",
}
_INTEGRAL = re.compile(r"\bint\s*(\[[^\]]{0,40}\]\s*)?\{", re.IGNORECASE)
_ENDLESS = "1e300"
_SIGN = re.compile(r"([-+]?)\s*([01])(?:\.0*)?(?![\w.])")
_GLOBAL = "write a reset as 'global SIGN CONDITION {x=...; y=...}'"
_OPTION = re.compile(r"\b(\w+)\s*=\s*([^\s,;]+)")


@dataclass(frozen=True)
class Definition:
    kind: str  # flow, map, parameter, number, quantity, function, initial or auxiliary
    name: str
    formula: Node
    line: SourceLine
    arguments: tuple[str, ...] = ()


@dataclass(frozen=True)
class Global:
    sign: int
    condition: Node
    assignments: tuple[tuple[str, Node], ...]
    line: SourceLine


@dataclass
class Statements:
    declared: dict[str, Definition] = field(default_factory=dict)  # the names that formulas can use
    initial: list[Definition] = field(default_factory=list)
    auxiliary: dict[str, Definition] = field(default_factory=dict)
    options: dict[str, tuple[str, SourceLine]] = field(default_factory=dict)
    extensions: list[SourceLine] = field(default_factory=list)
    states: list[str] = field(default_factory=list)
    globals: list[Global] = field(default_factory=list)
    folds: list[tuple[str, SourceLine]] = field(default_factory=list)  # the one option that may be repeated

    def of_kind(self, *kinds: str) -> dict[str, Definition]:
        return {name: definition for name, definition in self.declared.items() if definition.kind in kinds}

    def add(self, new: Definition) -> None:
        if new.kind == "initial":
            self.initial.append(new)
            return
        if new.kind == "auxiliary":
            self.auxiliary[new.name] = new
            return
        old = self.declared.setdefault(new.name, new)
        if (old.kind, old.formula, old.arguments) != (new.kind, new.formula, new.arguments):
            raise ModelError(f"'{shortened(new.name)}' is defined twice: here, and on line {old.line.number}")
        if new.kind in ("flow", "map") and old is new:
            self.states.append(new.name)
            if len(self.states) > limits.STATES:
                raise ModelError(f"the model has more states than the limit of {limits.STATES:,}")


def statements(text: str) -> Statements:
    found = Statements()
    for line in lines(text):
        with line:
            _read(line, found)
    return found


def _read(line: SourceLine, found: Statements) -> None:
    text = line.text
    if text.startswith(EXTENSION):
        found.extensions.append(line)
    elif text.startswith("@"):
        options = [(name.lower(), value) for name, value in _OPTION.findall(text)]
        found.options |= {name: (value, line) for name, value in options}
        folds = [SourceLine(line.number, value) for name, value in options if name == "fold"]
        found.folds += [(with_indices(fold), line) for fold in folds]
    elif _INTEGRAL.search(text):
        raise ModelError("integral (Volterra) equations are not supported")
    elif re.match(r"0\s*=", text):
        raise ModelError("algebraic equations (0=...) are not supported")
    elif (keyword := _KEYWORD.match(text)) and ("=" in text or not keyword[1].istitle()):  # or else a sentence
        _read_command(keyword[1].lower(), SourceLine(line.number, text[keyword.end() :]), found)
    elif "=" in text:
        found.add(_definition(line))
    elif re.match(rf"{NAME}\s*('(?![a-z]\w* )|/\s*[dD][tT])|[-+*/^(]\s*[\w(]", text):
        raise ModelError(f"'{shortened(text)}' has no '='; to continue the line before, end that with a backslash")
    else:
        line.warn(f"'{shortened(text)}' is no statement, and is ignored")


def _read_command(word: str, rest: SourceLine, found: Statements) -> None:
    """XPPAUT knows a keyword by its first letter. So do we, unless that would turn prose into declarations."""

    def spells(keyword: str) -> bool:
        return keyword.startswith(word) or word == keyword + "s"

    assigns = bool(re.match(rf"{NAME}(\[[^\]]*\])?\s*=", rest.text))
    for keyword, kind in _LISTS.items():
        if (spells(keyword) and word != "in") or (word[0] == keyword[0] and assigns):
            return _read_list(kind, rest, found)
    if word.startswith("au") and assigns:
        name, _, formula = with_indices(rest).partition("=")
        return found.add(Definition("auxiliary", name.strip(), Reader(formula, rest.warn).whole_formula(), rest))
    if (word[0] == "g" and "{" in rest.text) or (spells("global") and re.search(r"^[-+\d]|=", rest.text)):
        return found.globals.append(_global(rest))
    if any(map(spells, _IGNORED)):
        return None
    for keyword, feature in _UNSUPPORTED.items():
        if spells(keyword):
            raise ModelError(f"{feature} not supported")
    if re.match(rf"{NAME}\s*'\s*=", rest.text):
        raise ModelError(f"'{shortened(word)}' stands before an equation, where nothing may")
    return rest.warn(f"'{shortened(f'{word} {rest.text}')}' is no statement, and is ignored")


def _read_list(kind: str, line: SourceLine, found: Statements) -> None:
    reader = Reader(with_indices(line), line.warn)
    while reader.next:
        if reader.take(",", ";"):
            continue
        name, formula = reader.name(), Node("number", "0")
        if reader.take("="):
            start = reader.position
            formula = reader.formula()
            written = "".join(reader.tokens[start : reader.position])
            if re.fullmatch(r"[-+]?(inf|infinity)", written, re.IGNORECASE):
                formula = Node("number", f"-{_ENDLESS}" if written[0] == "-" else _ENDLESS)
                line.warn(f"{name}={written} is read as {formula.text}, since values must be finite")
            elif not re.fullmatch(rf"[-+]?{NUMBER}", written):
                line.warn(f"{name}={shortened(written)} is worked out; XPPAUT would read only its first number")
        found.add(Definition(kind, name, formula, line))


def _global(line: SourceLine) -> Global:
    text = with_indices(line)
    sign = _SIGN.match(text)
    if not sign:
        raise ModelError(f"{_GLOBAL}, where SIGN is 1, -1 or 0")
    if not re.search(r"[^\s{].*\{", text[sign.end() :]):
        raise ModelError(f"{_GLOBAL}, with a condition and then the assignments in braces")
    reader, assignments = Reader(text[sign.end() :], line.warn), []

    def expect(token: str) -> None:
        if not reader.take(token):
            raise reader.unexpected(f"'{token}'")

    braced = reader.take("{")
    condition = reader.formula()
    if braced:
        expect("}")
    expect("{")
    while not reader.take("}"):
        if not reader.next:
            raise ModelError("a '{' is never closed; to continue a line, end it with a backslash")
        if not reader.take(";", ","):
            name = reader.name()
            expect("=")
            assignments.append((name, reader.formula()))
            if reader.next not in (";", ",", "}", ""):
                raise reader.unexpected("an operator, ';' or '}'")
    if reader.next:
        raise reader.unexpected("the end of the line")
    if not assignments:
        raise ModelError(f"{_GLOBAL}, with at least one assignment")
    return Global(int(sign[1] + sign[2]), condition, tuple(assignments), line)


def _definition(line: SourceLine) -> Definition:
    left, _, right = with_indices(line).partition("=")
    for kind, pattern in _LEFT_SIDES.items():
        if match := pattern.fullmatch(left.strip()):
            arguments = tuple(re.findall(NAME, match[2])) if kind == "function" else ()
            if len(set(arguments)) < len(arguments):
                raise ModelError(f"two arguments of '{match[1]}' have the same name")
            return Definition(kind, match[1] or match[2], Reader(right, line.warn).whole_formula(), line, arguments)
    if "''" in left:
        raise ModelError("write an equation of second order as two of first order, such as x'=v and v'=-x")
    raise ModelError(
        f"cannot read '{shortened(left.strip())}='; expected x'=, dx/dt=, x(t+1)=, x(0)=, f(u,v)= or name="
    )
