"""The comments in which an .ode file says what XPPAUT has no way to say, such as `# bifkit: nonnegative x, y`."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from bifkit.errors import ModelError, suggestion
from bifkit.formats.ode.lines import EXTENSION, SourceLine
from bifkit.formats.ode.statements import Statements
from bifkit.model.language.operations import as_float
from bifkit.model.language.parser import Spellings, parse_expression
from bifkit.model.language.syntax import NAME, NUMBER, plain, shortened
from bifkit.model.system import System

_FORMS = {
    "name": (rf'({NAME})\s*=\s*("(?:[^"\\\x00-\x1f]|\\["\\/bfnrt]|\\u[0-9a-fA-F]{{4}})+")', 'x_0="x[0]"'),
    "range": (rf"({NAME})\s*=\s*([-+]?{NUMBER})\s*:\s*([-+]?{NUMBER})", "r=0:1"),
    "nonnegative": (r"(\w[\w\s,]*)", "x, y"),
    "consumer": (rf"({NAME})", "x"),
    "angle": (rf"({NAME})\s*=\s*(\S.*)", "x=2*pi"),
    "period": (r"(\S.*)", "2*pi/w"),
    "either": ("way", "way"),
    "scratch": (rf"({NAME})", "x"),
}


@dataclass
class Extensions:
    names: dict[str, str] = field(default_factory=dict)  # the System's name for one that the file could not spell
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    nonnegative: set[str] = field(default_factory=set)
    consumer: str | None = None
    angles: dict[str, float] = field(default_factory=dict)
    period: SourceLine | None = None  # with the formula as its text
    either: list[SourceLine] = field(default_factory=list)  # each before `global` lines that are one reset
    scratch: dict[str, SourceLine] = field(default_factory=dict)  # states that only hold a value during a reset

    def public(self, name: str) -> str:
        return self.names.get(name, name)


def read_extensions(found: Statements) -> Extensions:
    """What the comments say, with states and parameters by their names in the file."""
    extensions = Extensions()
    states, parameters = Spellings(found.states), Spellings(found.of_kind("parameter"))
    for line in found.extensions:
        with line:
            word, match = _matched(line.text)
            if word == "name":
                extensions.names[match[1]] = json.loads(match[2])
            elif word == "range":
                if not -math.inf < float(match[2]) < float(match[3]) < math.inf:
                    raise ModelError("a range must run from a finite number to a larger one")
                extensions.ranges[_declared(match[1], parameters, "parameter")] = float(match[2]), float(match[3])
            elif word == "nonnegative":
                extensions.nonnegative |= {_declared(name, states, "state") for name in re.findall(r"\w+", match[1])}
            elif word == "angle":
                period = as_float(parse_expression(match[2].partition("#")[0], []))
                if period <= 0:
                    raise ModelError(f"the period of an angle must be positive, not {period:g}")
                extensions.angles[_declared(match[1], states, "state")] = period
            elif word == "period":
                extensions.period = SourceLine(line.number, plain(match[1].partition("#")[0]))
            elif word == "either":
                extensions.either.append(line)
            elif word == "scratch":
                extensions.scratch[_declared(match[1], states, "state")] = line
            else:
                extensions.consumer = _declared(match[1], states, "state")
    names = [extensions.public(name) for name in (*states.names, *parameters.names)]
    if len(set(names)) < len(names) or any(name.startswith("%") for name in names):
        raise ModelError(f"the names given by '{EXTENSION} name' must all differ, and may not begin with '%'")
    return extensions


def write_extensions(system: System, spelled: Mapping[str, str]) -> list[str]:
    """The comments for a system whose names are spelled like this in the file."""
    texts = [f"name {new}={json.dumps(old)}" for old, new in spelled.items() if new != old]
    texts += [f"range {spelled[name]}={float(min(ends))}:{float(max(ends))}" for name, ends in system.ranges.items()]
    if system.nonnegative:
        texts.append("nonnegative " + ", ".join(spelled[name] for name in system.states if name in system.nonnegative))
    if system.consumer:
        texts.append(f"consumer {spelled[system.consumer]}")
    return [f"{EXTENSION} {text}" for text in texts]


def _matched(text: str) -> tuple[str, re.Match[str]]:
    word, _, rest = text.removeprefix(EXTENSION).strip().partition(" ")
    if word not in _FORMS:
        raise ModelError(f"'{EXTENSION}' knows no '{shortened(word)}'{suggestion(word[:100], _FORMS)}")
    pattern, example = _FORMS[word]
    match = re.fullmatch(pattern, rest.strip())
    if not match:
        raise ModelError(f"cannot read '{shortened(text)}'; write it as '{EXTENSION} {word} {example}'")
    return word, match


def _declared(name: str, among: Spellings, role: str) -> str:
    declared = among.find(name)
    if declared is None:
        raise ModelError(f"the model has no {role} '{shortened(name)}'{suggestion(name[:100], among.names)}")
    return declared
