"""SBML documents, written here from formulas, against closed forms."""

from math import e, exp, log

import libsbml
import pytest

import bifkit as bk
from bifkit.cli import main
from bifkit.model.language import limits


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def listed(name, items):
    return f"<listOf{name}>{''.join(items)}</listOf{name}>" if items else ""


def species(name, start='initialConcentration="1"', amounts="false", boundary="false", place="cell"):
    flags = f'hasOnlySubstanceUnits="{amounts}" boundaryCondition="{boundary}" constant="false"'
    return f'<species id="{name}" compartment="{place}" {start} {flags}/>'


def reaction(name, law, uses=(), makes=(), local=None, more=""):
    def references(names):
        return [
            f'<speciesReference species="{n}" stoichiometry="{names.count(n)}" constant="true"/>'
            for n in dict.fromkeys(names)
        ]

    locals_ = listed("LocalParameters", [f'<localParameter id="{k}" value="{v}"/>' for k, v in (local or {}).items()])
    parts = listed("Reactants", references(uses)) + listed("Products", references(makes))
    parts += f"<kineticLaw>{math(law)}{locals_}</kineticLaw>"
    return f'<reaction id="{name}" reversible="false" {more}>{parts}</reaction>'


def rule(kind, name, formula):
    return f'<{kind}Rule variable="{name}">{math(formula)}</{kind}Rule>'


def document(kinds=(), reactions=(), values=None, rules=(), size=1, starts=None, functions=None, more="", version=2):
    parts = [
        listed(
            "FunctionDefinitions",
            [f'<functionDefinition id="{k}">{math(v)}</functionDefinition>' for k, v in (functions or {}).items()],
        ),
        listed("Compartments", [f'<compartment id="cell" size="{size}" spatialDimensions="3" constant="false"/>']),
        listed("Species", kinds),
        listed(
            "Parameters", [f'<parameter id="{k}" value="{v}" constant="false"/>' for k, v in (values or {}).items()]
        ),
        listed(
            "InitialAssignments",
            [f'<initialAssignment symbol="{k}">{math(v)}</initialAssignment>' for k, v in (starts or {}).items()],
        ),
        listed("Rules", rules),
        listed("Reactions", reactions),
    ]
    root = f'xmlns="http://www.sbml.org/sbml/level3/version{version}/core" level="3" version="{version}"'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<sbml {root}>\n<model id="m">{"".join(parts)}{more}</model></sbml>'


def final(text, time=1.0):
    return bk.simulate(bk.parse(text), time).final


DECAY = document([species("A")], [reaction("r", "k*A", ["A"])], {"k": 2})
BRUSSELATOR = document(
    [species("X"), species("Y"), species("B", boundary="true")],
    [
        reaction("feed", "k", [], ["X"], {"k": 2}),
        reaction("gain", "k*X^2*Y", ["X", "X", "Y"], ["X", "X", "X"], {"k": 1}),
        reaction("swap", "B*X", ["B", "X"], ["Y"]),
        reaction("loss", "k*X", ["X"]),
    ],
    {"k": 1},
)


def test_a_diagram_in_a_boundary_species_or_a_local_parameter():
    system = bk.parse(BRUSSELATOR)
    assert (system.states, system.nonnegative) == (("X", "Y"), {"X", "Y"})
    assert system.parameters == {"k": 1, "cell": 1, "B": 1, "feed_k": 2, "gain_k": 1}
    assert bk.diagram(system, {"B": (1, 8)}).points[0].parameters["B"] == pytest.approx(5)
    in_feed = bk.diagram(system.with_parameters(B=10), {"feed_k": (2, 4)})
    assert in_feed.points[0].parameters["feed_k"] == pytest.approx(3)


@pytest.mark.parametrize(("level", "version"), [(2, 1), (2, 4), (3, 1)])
def test_other_levels_give_the_same_equations(level, version):
    converted = libsbml.readSBMLFromString(BRUSSELATOR)
    assert converted.setLevelAndVersion(level, version, False)
    assert bk.parse(libsbml.writeSBMLToString(converted)).equations == bk.parse(BRUSSELATOR).equations


@pytest.mark.parametrize(
    ("start", "amounts", "expected"),
    [
        ('initialConcentration="3"', "false", 3 * exp(-1 / 4)),
        ('initialAmount="3"', "false", 0.75 * exp(-1 / 4)),
        ('initialConcentration="3"', "true", 12 / e),
        ('initialAmount="3"', "true", 3 / e),
    ],
)
def test_amounts_and_concentrations(start, amounts, expected):
    text = document([species("A", start, amounts)], [reaction("r", "A", ["A"])], size=4)
    assert final(text)["A"] == pytest.approx(expected)


@pytest.mark.parametrize("growth", [rule("rate", "cell", "1"), rule("assignment", "cell", "1 + time")])
def test_a_growing_compartment_dilutes(growth):
    text = document([species("A"), species("B", boundary="true")], [reaction("r", "3", [], ["A"])], rules=[growth])
    assert (final(text)["A"], final(text)["B"]) == pytest.approx((2, 0.5))


def test_rules_functions_and_rates_of_reactions_are_written_out():
    rules = [rule("assignment", "B", "twice(u)"), rule("assignment", "u", "A + 1"), rule("rate", "used", "r")]
    rules.append(rule("assignment", "speed", "rateOf(A)"))
    values, functions = {"u": 0, "used": 0, "speed": 0}, {"twice": "lambda(A, 2*A)"}
    text = document([species("A"), species("B")], [reaction("r", "A", ["A"])], values, rules, functions=functions)
    assert bk.parse(text).states == ("A", "used")
    ends = {name: values[-1] for name, values in bk.simulate(bk.parse(text), 1).to_columns().items()}
    known = {"A": 1 / e, "used": 1 - 1 / e, "B": 2 / e + 2, "u": 1 / e + 1, "speed": -1 / e}
    assert {name: ends[name] for name in known} == pytest.approx(known)


def test_ids_keep_their_case_and_may_be_t_or_pi():
    rules = [rule("rate", "t", "K + 10*k + _a")]
    text = document(values={"t": 0, "k": 1, "K": 2, "_a": 100, "pi": 7}, rules=rules).replace("> K <", "> pi <")
    system = bk.parse(text)
    assert system.autonomous and final(text)["t"] == pytest.approx(117)
    assert bk.parse(bk.to_ode(system)).equations == system.equations


def test_initial_assignments_follow_until_they_are_set_or_varied():
    binding = [reaction("r", "on*A - off*B", ["A"], ["B"])]
    starts, values = {"off": "2*on*ratio", "A": "total"}, {"on": 1, "off": 0, "ratio": 1, "total": 3}
    system = bk.parse(document([species("A"), species("B", 'initialAmount="0"')], binding, values, starts=starts))
    changed = system.with_parameters(ratio=2, total=5)
    assert (system.parameters["off"], changed.parameters["off"], changed.initial["A"]) == (2, 4, 5)
    assert system.with_parameters(off=7).with_parameters(on=3).parameters["off"] == 7
    for name, value, bound in (("ratio", 4, 1 / 3), ("total", 9, 3), ("off", 5, 0.5)):
        (found,) = bk.diagram(system, {name: (1, value)}).at(value)
        assert found.state["B"] == pytest.approx(bound)
    swept = bk.sweep(system, {"total": (3, 9)}, lambda changed: bk.simulate(changed, 30).final["B"], grid=2)
    assert list(swept.to_columns().values())[1] == pytest.approx([1, 3])


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("log(2, 8) + log10(100) + ln(3)", 5 + log(3)),
        ("root(3, 27) + sqrt(x)", 5),
        ("piecewise(1, x < 1, 2, 1 < x < 5, 3)", 2),
        ("piecewise(1, xor(x > 1, x > 2), 5)", 5),
        ("rem(-7, x) + quotient(-7, x)", -4),
        ("factorial(x) + ceil(x/3) + max(x, 1, 9)", 35),
        ("sec(0) + arccot(x) - arctan(1/x) + exponentiale", 1 + e),
        ("1.5e-3 + avogadro/6.02214179e23", 1.0015),
    ],
)
def test_mathml(formula, value):
    assert final(document(values={"x": 4, "y": 0}, rules=[rule("rate", "y", formula)]))["y"] == pytest.approx(value)


def test_a_species_is_non_negative_only_where_its_equation_keeps_it_so():
    kinds = [species(name, 'initialConcentration="0.2"') for name in "ABCDE"]
    reactions = [reaction("a", "1", ["A"]), reaction("b", "A - B", [], ["B"]), reaction("c", "C/(1 + C)", ["C"])]
    reactions += [reaction("d", "1 - D - D*E", [], ["D"]), reaction("e", "(1 - D)*C - E", [], ["E"])]
    assert bk.parse(document(kinds, reactions)).nonnegative == {"C", "D", "E"}


def test_a_long_chain_that_starts_empty_is_not_exhausted():
    kinds = [species(f"S{k}", f'initialConcentration="{int(k == 0)}"') for k in range(15)]
    steps = [reaction(f"r{k}", f"S{k}", [f"S{k}"], [f"S{k + 1}"]) for k in range(14)]
    assert final(document(kinds, steps), 10)["S10"] == pytest.approx(10**10 * exp(-10) / 3628800, rel=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["decay.xml", "decay.txt"])
def test_a_file_with_notes_on_the_command_line(tmp_path, capsys, encoding, name):
    notes = '<notes><p xmlns="http://www.w3.org/1999/xhtml">café</p><p>x</p></notes><annotation/>'
    (tmp_path / name).write_text(DECAY.replace('id="m">', f'id="m">{notes}'), encoding=encoding)
    assert main(["simulate", str(tmp_path / name), "--time", "1", "--set", "k=1"]) == 0
    assert "0.367879" in capsys.readouterr().out


COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true" level='
A = [species("A")]
REFUSED = {
    "algebraic": document(A, rules=[f"<algebraicRule>{math('A - 1')}</algebraicRule>"]),
    "fast reactions": document(A, [reaction("r", "A", ["A"], more='fast="true"')], version=1),
    "delays": document(A, [reaction("r", "delay(A, 1)", ["A"])]),
    "package 'comp'": DECAY.replace("level=", COMP, 1),
    "no kinetic law": document(A, ['<reaction id="r" reversible="false"/>']),
    "unknown id 'q'": document(A, [reaction("r", "q*A", ["A"])]),
    "unknown species 'Q'": document(A, [reaction("r", "A", ["Q"])]),
    "'k' has no value": DECAY.replace('value="2"', ""),
    "'k' has no finite": DECAY.replace('value="2"', 'value="INF"'),
    "damaged.*double": DECAY.replace('value="2"', 'value="2,5"'),
    "damaged: no element|damaged: unclosed": DECAY[:-30],
    "damaged": DECAY.replace("<times/>", "<tims/>"),
    "used twice": document(A, [reaction("r", "A", ["A"])], {"A": 1}),
    "circular": document(A, [reaction("r", "u", ["A"])], {"u": 0}, [rule("assignment", "u", "r")]),
    "limit of 200": document(A, [reaction("r", "f(A)", ["A"])], functions={"f": "lambda(x, 1 + f(x))"}),
    "limit of 1,000": DECAY.replace("<times/>", "<times/>" + "<apply><abs/>" * 5000 + "<cn>1</cn>" + "</apply>" * 5000),
    "limit of 300,000": DECAY.replace("<times/>", "<times/>" + "<pi/>" * limits.ELEMENTS),
    "limit of 20 MB": DECAY + " " * limits.FILE_BYTES,
    "no equations": document(values={"k": 1}),
    "not SBML": "<?xml version='1.0'?><html/>",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_read_is_refused_by_name(cause, tmp_path):
    (tmp_path / "bad.xml").write_text(REFUSED[cause])
    with pytest.raises(bk.ModelError, match=cause):
        bk.load(tmp_path / "bad.xml")


def test_a_file_that_the_document_points_to_is_not_read(tmp_path):
    (tmp_path / "rate.txt").write_text("2")
    declaration = f'<!DOCTYPE sbml [<!ENTITY rate SYSTEM "{(tmp_path / "rate.txt").as_uri()}">]>\n<sbml'
    with pytest.raises(bk.ModelError, match="DOCTYPE"):
        bk.parse(DECAY.replace("<sbml", declaration).replace("<ci> k </ci>", "<cn>&rate;</cn>"))


def event(trigger, assignments, old="true", initially="true", persistent="true", priority=None, delay=None):
    parts = f'<trigger initialValue="{initially}" persistent="{persistent}">{math(trigger)}</trigger>'
    parts += f"<priority>{math(priority)}</priority>" if priority else ""
    parts += f"<delay>{math(delay)}</delay>" if delay else ""
    changes = [f'<eventAssignment variable="{k}">{math(v)}</eventAssignment>' for k, v in assignments.items()]
    return f'<event useValuesFromTriggerTime="{old}">{parts}{listed("EventAssignments", changes)}</event>'


def with_events(*events):
    """A decays at the rate k. The amount N and the boundary species B keep still, and so do p and q."""
    kinds = [species("A"), species("N", 'initialAmount="6"', "true"), species("B", boundary="true")]
    values, rules = {"k": 1, "p": 0, "q": 0, "twice": 0}, [rule("assignment", "twice", "2*A")]
    reactions = [reaction("r", "k*A*cell", ["A"])]
    return document(kinds, reactions, values, rules, size=2, more=listed("Events", events))


# The events, and some values at t = 1.
EVENTS = {
    "threshold": ([event("A < 0.5", {"A": "1"})], {"A": 2 / e}),
    "time": ([event("time >= 0.5", {"k": "2", "N": "N + 1"})], {"A": exp(-1.5), "N": 7}),
    "moment": ([event("time == 0.5", {"B": "twice", "p": "rateOf(A)"})], {"B": 2 * exp(-0.5), "p": -exp(-0.5)}),
    "swap": ([event("time > 0.5", {"A": "N", "N": "A"}, delay="0")], {"A": 6 * exp(-0.5), "N": exp(-0.5)}),
    "and": ([event("time >= 0.2 && twice < 1 && p == 0", {"p": "time"})], {"p": log(2)}),
    "or": ([event("time > 0.9 || !(A >= 0.5)", {"p": "time"})], {"p": log(2)}),
    "xor": ([event("xor(time > 0.2, A < 0.5, time > 0.8)", {"p": "p + time"})], {"p": 1}),
    "window": ([event("time >= 0.5 && time < 0.501", {"p": "p + 1"})], {"p": 1}),
    "at rest on the edge": ([event("time >= 0.5 && A <= 2 && A*p > 0", {"q": "1"})], {"q": 0}),
    "switch": ([event("piecewise(1, A < 0.5, 2) == 1", {"p": "time"})], {"p": log(2)}),
    "size": ([event("time > 0.5", {"cell": "8"})], {"A": 0.25 / e, "B": 0.25, "N": 6}),
    "size and concentration": ([event("time > 0.5", {"cell": "8", "B": "2"})], {"B": 0.5}),
    "cascade": ([event("p > 0", {"q": "time"}), event("time > 0.5", {"p": "1"})], {"q": 0.5}),
    "old values": ([event("time > 0.5", {"p": "1"}), event("time > 0.5", {"q": "p + 2"})], {"q": 2}),
    "new values": (
        [event("time > 0.5", {"p": "1"}, priority="2"), event("time > 0.5", {"q": "p + 2"}, old="false", priority="1")],
        {"q": 3},
    ),
    "priority": (
        [event("time > 0.5", {"p": "1"}, priority="1"), event("time > 0.5", {"p": "2"}, priority="2")],
        {"p": 1},
    ),
    "holds at the start": ([event("A > 0.5", {"p": "1"})], {"p": 0}),
    "fires at the start": ([event("A > 0.5", {"A": "A + 2", "p": "A"}, initially="false")], {"A": 3 / e, "p": 1}),
    "just after the start": ([event("time > 0", {"A": "A + 2"})], {"A": 3 / e}),
}


@pytest.mark.parametrize("case", EVENTS)
def test_events(case):
    events, expected = EVENTS[case]
    system = bk.parse(with_events(*events))
    assert bk.parse(bk.to_ode(system)).resets == system.resets
    found = bk.simulate(system, 1).final
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_an_event_at_the_start_follows_the_time_that_is_set():
    system = bk.parse(with_events(event("time >= p", {"A": "A + q"}, initially="false"))).with_parameters(q=2)
    assert (system.initial["A"], system.with_parameters(p=1).initial["A"]) == (3, 1)


def test_what_an_event_changes_is_a_state_and_may_turn_negative():
    system = bk.parse(with_events(event("time > 1", {"k": "2", "N": "N - 1", "B": "2*B"})))
    assert (system.states, system.nonnegative) == (("A", "N", "k", "B"), {"A", "B"})


def test_events_that_may_coincide_get_a_warning_if_it_matters():
    with pytest.warns(bk.BifkitWarning, match="at one moment.*'p'"):
        bk.parse(with_events(event("time > 1", {"p": "1"}), event("time >= k", {"q": "p"})))


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([event("time > 1", {"A": "1"}, delay="k")], "delay"),
        ([event("A == 0.5", {"A": "1"})], "equality"),
        ([event("time == 1 && A > 0", {"A": "1"})], "equality"),
        ([event("time > 1", {"twice": "1"})], "assignment rule"),
        ([event("time > 1", {"A": "z"})], "unknown id 'z'"),
        ([event("time > 1", {"p": "1"}, priority="A"), event("time > 1", {"p": "2"})], "priority"),
        ([event("A < 0.5", {"A": "1"}), event("A < 0.5", {"p": "2"}, persistent="false")], "persistent"),
        ([event("A > 0", {"p": "1"}, initially="false"), event("p > 0", {"q": "1"})], "at time zero"),
    ],
)
def test_events_that_cannot_be_resets_are_refused_by_name(events, cause):
    with pytest.raises(bk.ModelError, match=rf"^line \d+: in an event: .*{cause}"):
        bk.parse(with_events(*events))
