from dataclasses import replace
from pathlib import Path

import pytest
import symengine as se

from bifkit import load, parse
from bifkit.formats.ode.writer import to_ode
from bifkit.formats.record import record
from bifkit.model.language.expressions import TIME
from bifkit.model.language.latex import name_latex
from bifkit.model.system import System

MODELS = sorted((Path(__file__).parents[2] / "data" / "models").glob("*.ode"))
KEPT = "states equations parameters initial discrete auxiliary nonnegative ranges duration consumer"


def assert_round_trip(system):
    back = parse(to_ode(system))
    for field in KEPT.split():
        assert getattr(back, field) == getattr(system, field), field


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_the_test_models_survive_writing(path):
    assert_round_trip(load(path))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "formula",
    [
        "-x^2+(-x)^a-(x+a)/3+1/(a*x)+x^(-a)+x^(1/3)+1/sqrt(x)+(x^a)^t+2^(x^2)",
        "1e-300*x+1.2345678901234567890123e200*a-t/7+pi*exp(1)",
        "heav(x-a)*sign(x)-abs(a)*max(x,a,0)/min(x,1)+mod(x,3)+ceil(x)",
        "if((x>1)&(a<=x)|not(t==2))then(x)else(if(x)then(1)else(2))^2",
        "2*(x>1)-(a!=x)+((x+1)<(2*a))^a",
        "log10(x)+atan2(x,a)+erf(x)*erfc(a)+lgamma(x)+asinh(x)",
        "sum(1,200)of(sin(i'*x)/i')^2",
    ],
)
def test_every_construct_survives_writing(formula):
    assert_round_trip(parse(f"par a=0.1\nx(t+1)={formula}\naux shown={formula}\ninit x=1e-7"))


def test_names_and_marks_that_the_syntax_lacks_survive_writing():
    states = ("t", "x[0]", "x_0", "my prey", "sin", "r", "R", "2", 'a"#\n', "µ", "d", "par", "part1")
    total = sum(se.Symbol(name) * se.sin(index * TIME) ** 2 for index, name in enumerate(states * 3))
    system = System(
        states,
        tuple(total * se.Symbol("pi") * se.pi - se.Symbol(name) for name in states),
        parameters={"pi": 1 / 3},
        initial={"x[0]": 2.0},
        nonnegative=frozenset(states[:3]),
        auxiliary={"all of them": total},
        ranges={"pi": (-1e-9, 4.0)},
        duration=12.5,
        consumer="my prey",
    )
    assert_round_trip(replace(system, name="two\nx'=1", description="bifkit: range q=1:2\\"))


def test_a_record_holds_the_current_values():
    system = parse("par a=1\nx'=a-x", "mine")
    assert parse(record(system).text).parameters == {"a": 1}
    changed = record(system.with_parameters(a=2).with_nonnegative())
    assert (changed.name, changed.parameters, changed.nonnegative) == ("mine", {"a": 2}, ("x",))
    assert parse(changed.text).parameters == {"a": 2}


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("delta", r"\delta"),
        ("x1", "x_{1}"),
        ("gamma_p", r"\gamma_{p}"),
        ("A_0_1", "A_{0,1}"),
        ("half_life", r"\mathrm{half\_life}"),
        (r"$\x{<b>", r"\mathrm{\$\backslash x\{?b?}"),
    ],
)
def test_names_are_typeset_and_stay_text(name, latex):
    assert name_latex(name) == latex


def test_equations_are_typeset():
    flow = parse("par delta=1e-9\nx'=delta*x^2/(1+x)-3*2^x*(1-x)")._repr_latex_()
    assert r"\frac{d{x}}{dt} &= \frac{\delta\,{x}^{2}}{x + 1} - 3\,\left(1 - x\right) \cdot {2}^{x}" in flow
    assert r"\delta = 10^{-9}" in flow
    assert r"x &\mapsto 3 \cdot {2}^{x}" in parse("x(t+1)=3*2^x")._repr_latex_()
    assert parse("x[1..500]'=1")._repr_latex_().count("\n") < 50
