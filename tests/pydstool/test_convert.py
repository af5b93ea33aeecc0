import math
from dataclasses import replace
from importlib.metadata import entry_points

import numpy as np
import pytest
import symengine as se
from scipy.integrate import solve_ivp

import bifkit as bk
from bifkit.errors import BifkitWarning, ModelError
from bifkit.model.language.expressions import TIME, symbols
from bifkit.model.machine_code.field import Compiled
from bifkit.pydstool.compat import PyDSTool as dst
from bifkit.pydstool.writing import safe_names

REGISTERED = sorted(entry_points(group="bifkit.systems").names)


def field(system):
    function = Compiled([TIME, *symbols(system.states), *symbols(system.parameters)], system.equations)
    return lambda t, x: function([t, *x, *system.parameters.values()])


def their_field(generator, names):
    order = [generator.funcspec.vars.index(name) for name in names]
    return lambda t, x: generator.Rhs(t, dict(zip(names, x, strict=True)), generator.pars)[order]


def their_states(system):
    names = safe_names([*system.states, *system.parameters, *system.auxiliary])
    return [names[name] for name in system.states]


def assert_same_field(system, generator, points):
    theirs = their_field(generator, their_states(system))
    for x in points:
        np.testing.assert_allclose(field(system)(0.3, x), theirs(0.3, x), rtol=1e-10, atol=1e-13)


def trajectory(system, times):
    f, start = field(system), list(system.initial.values())
    if not system.discrete:
        return solve_ivp(f, (0, times[-1]), start, "LSODA", times, rtol=1e-11, atol=1e-30, first_step=1e-9).y
    rows = [start]
    for t in times[:-1]:
        rows.append(f(t, rows[-1]))
    return np.transpose(rows)


def assert_same_trajectory(system, generator):
    points = generator.compute("run").sample()
    assert len(points) > 5
    for name, values in zip(their_states(system), trajectory(system, points["t"]), strict=True):
        np.testing.assert_allclose(points[name], values, rtol=0, atol=1e-5 * abs(values).max())


def test_there_are_registered_systems():
    assert {"handy", "roman", "arroyo-esquivel"} <= set(REGISTERED)


@pytest.mark.parametrize("name", REGISTERED)
def test_every_registered_system_goes_there_and_back(name):
    system = bk.load(name)
    system = replace(system, duration=system.duration / 20)
    generator = bk.to_pydstool(system)
    back = bk.from_pydstool(generator)
    sizes = np.array([value or 100.0 for value in system.initial.values()])
    points = sizes * np.random.default_rng(0).lognormal(size=(20, len(sizes)))
    assert_same_field(system, generator, points)
    assert_same_field(back, generator, points)
    assert_same_trajectory(system, generator)
    assert (back.discrete, list(back.initial.values())) == (system.discrete, list(system.initial.values()))


@pytest.mark.parametrize(
    "formula",
    [
        "heav(x) + 2*heav(-x) + 4*sign(x)",
        "if(x>0)then(sqrt(x) + 1/x)else(x)",
        "if((x>0)&(x<1))then(2)else(3) + if((x<0)|(x>1))then(ln(abs(x)))else(0) + not(x==2)",
        "max(x, 0.5) - min(x, -1e-7, 2*x) + mod(x, 0.7) + flr(x) + ceil(x/2)",
        "-x^2 + 2^(-x) + (x^2 + 1)^(-1/3) + exp(1)*pi*1.5e22/(1e22 + x) + atan2(x, 2) + erf(x) + sin(t)",
    ],
)
def test_formulas_keep_their_meaning(formula):
    system = bk.parse(f"x' = {formula}")
    generator = bk.to_pydstool(system)
    theirs = their_field(generator, ["x"])
    for converted in system, bk.from_pydstool(generator):
        for x in -1.5, 0, 0.3, 1, 2:
            assert field(converted)(0.3, [x]) == pytest.approx(theirs(0.3, [x]), rel=1e-12)


def test_awkward_names():
    names = [
        "gamma",
        "gamma_",
        "lambda",
        "e",
        "E",
        "tau",
        "t",
        "is",
        "δ",
        "x[0]",
        "2 b",
        "print('x')",
        "Sin",
        "x",
        "ds",
    ]
    total = sum((index + 1) * symbol for index, symbol in enumerate(symbols(names)))
    values = {name: 1 / (index + 2) for index, name in enumerate(names)}
    system = bk.System(("random",), (total * se.Symbol("random") * 1e-7,), values, auxiliary={"sum": total})
    generator = bk.to_pydstool(system)
    assert {"gamma_", "gamma__", "lambda_", "delta", "x_0", "E_"} <= generator.pars.keys()
    assert generator.pars["gamma_"] == values["gamma_"]
    assert_same_field(system, generator, [[1e7]])
    assert generator.AuxVars(0, {"random_": 0}) == pytest.approx(field(system)(0, [1e7]))


def test_a_symbol_that_is_not_declared_never_reaches_pydstool():
    with pytest.raises(ModelError, match="neither a state nor a parameter"):
        bk.to_pydstool(bk.System(("x",), (se.Symbol("exit()"),)))


@pytest.mark.parametrize(
    "formula",
    [
        "2**3**x - x**2 + 2^-x",
        "if(2*x > 1 + x, 1, 2) + if(-1 < x < 1, 4, 0)",
        "if((x > 0) and (not(x > 1)) or (x < -1), x, -x)",
        "heav(x) + heav(-x) + e*pi",
        "max([x, 1]) + min(x, 0, -x) + fabs(x) + pow(x, 2)/2/3 + log(9, 3) + x % 0.7 + initcond(x)",
    ],
)
def test_pydstools_formulas_are_read_as_it_reads_them(formula):
    model = dst.args(name="one", varspecs={"x": formula}, ics={"x": 0.25})
    assert_same_field(bk.from_pydstool(model), dst.Generator.Vode_ODEsystem(model), [[-1.5], [0], [0.3], [1], [2]])


def chain():
    return dst.args(
        name="chain",
        varspecs={
            "x0": "drive(t) - x0",
            "x[i]": "for(i, 1, 3, k*(hill(x[i-1], 2) - x[i]/[i]) - K*heav(x[i] - 0.4)*(x[i] - 0.4))",
            "total": "sum(j, 0, 3, x[j]*([j+1]))",
        },
        auxvars=["total"],
        fnspecs={"hill": (["u", "n"], "pow(u, n)/(K + pow(u, n))"), "drive": (["s"], "1 + hill(sin(s), 2)")},
        pars={"k": 2, "K": 0.5},
        ics={"x0": 1, "x1": 0.1, "x2": 0, "x3": 0},
        pdomain={"k": [0, 5]},
        xdomain={"x0": [0, 100]},
        tdata=[0, 4],
    )


@pytest.mark.parametrize("made", [False, True])
def test_a_model_with_loops_functions_and_domains(made):
    generator = dst.Generator.Vode_ODEsystem(chain())
    system = bk.from_pydstool(generator if made else chain())
    assert (system.name, system.states, system.duration) == ("chain", ("x0", "x1", "x2", "x3"), 4)
    assert (system.ranges, system.nonnegative, system.discrete) == ({"k": (0, 5)}, {"x0"}, False)
    assert system.auxiliary == {"total": se.sympify("x0 + 2*x1 + 3*x2 + 4*x3")}
    assert_same_field(system, generator, np.random.default_rng(0).random((10, 4)))
    assert_same_trajectory(system, generator)


def test_a_generator_gives_its_present_values():
    generator = dst.Generator.Vode_ODEsystem(chain())
    generator.set(pars={"k": 3}, ics={"x2": 0.7})
    system = bk.from_pydstool(generator)
    assert (system.parameters["k"], system.initial["x2"]) == (3, 0.7)


def test_a_map():
    model = dst.args(name="logistic", varspecs={"x": "r*x*(1-x)"}, pars={"r": 3.2}, ics={"x": 0.1}, tdata=[0, 30])
    assert bk.from_pydstool(model, discrete=True).discrete
    model.ttype = int
    assert_same_trajectory(bk.from_pydstool(model), dst.Generator.MapSystem(model))


def test_symbolic_objects_and_dotted_names():
    x, k = dst.Var("x"), dst.Par(2.5, "k")
    system = bk.from_pydstool(dst.args(varspecs={x: -k * dst.Sin(x) + dst.Pow(x, 2)}, pars=[k]))
    assert field(system)(0, [1.0]) == pytest.approx(1 - 2.5 * math.sin(1))
    system = bk.from_pydstool({"varspecs": {"cell.V": "-cell.g*cell.V + 1.e0"}, "pars": {"cell.g": "2*pi"}})
    assert system.states == ("cell_V",)
    assert field(system)(0, [1.0]) == pytest.approx(1 - 2 * math.pi)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"varspecs": {"x": "open('made', 'w')"}}, r"varspecs\['x'\]"),
        ({"pars": {"a": "open('made', 'w')"}}, r"pars\['a'\]"),
        ({"varspecs": {"x[i]": "for(i, 0, 1, x[open('made')])"}}, "varspecs"),
        ({"varspecs": {"x": "-X"}}, "unknown name 'X'; did you mean 'x'"),
        ({"varspecs": {"x[i]": "for(i, 0, 999999999, 1)"}}, "limit"),
        ({"varspecs": {"x": "x" + "**x" * 5000}}, "nested"),
        ({"varspecs": {"x": "f(x)"}, "fnspecs": {"f": (["u"], "f(u)")}}, "circular"),
        ({"fnspecs": {"f": "u"}}, "must be a pair"),
        ({"fnspecs": {"massMatrix": (["t", "x"], "2")}}, "mass matrix"),
        ({"inputs": {"u": object()}}, "external inputs"),
        ({"vfcodeinsert_start": "pass"}, "inserted code"),
        ({"ics": {"y": 1}}, "no equation"),
        ({"pars": {"x": 1}}, "both"),
        ({"pars": {"a": 1}, "pdomain": {"a": [1, 2, 3]}}, "two numbers"),
        ({"varspecs": {}}, "no equations"),
        ({"varspecs": "-x"}, "must be a dict"),
    ],
)
def test_refusals_name_their_cause_and_run_nothing(entries, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ModelError, match=message):
        bk.from_pydstool({"varspecs": {"x": "-x"}} | entries)
    assert not list(tmp_path.iterdir())


def test_other_objects_are_refused_and_events_are_mentioned():
    with pytest.raises(ModelError, match="not str"):
        bk.from_pydstool("x' = -x")
    with pytest.raises(ModelError, match="not str"):
        bk.to_pydstool("handy")
    with pytest.warns(BifkitWarning, match="events"):
        bk.from_pydstool({"varspecs": {"x": "-x"}, "events": [object()]})
