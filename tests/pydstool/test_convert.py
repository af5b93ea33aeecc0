import copy
import math
import pickle
import re
from dataclasses import replace
from importlib.metadata import entry_points

import mpmath
import numpy as np
import pytest
import symengine as se
import sympy
from scipy.integrate import solve_ivp

import bifkit as bk
from bifkit.errors import BifkitWarning, ModelError
from bifkit.model.language.expressions import TIME, symbols
from bifkit.model.machine_code.field import Compiled
from bifkit.pydstool.compat import PyDSTool as dst
from bifkit.pydstool.writing import safe_names

# A Generator has no place for resets.
REGISTERED = sorted(name for name in entry_points(group="bifkit.systems").names if not bk.load(name).resets)
COLLAPSES = {"dockstader": 287.77749, "dockstader-outliving": 287.77749, "dockstader-ten": 157.50642}
ERROR = 1e-6  # of a state's largest size, at every sample
RELATIVE_ERROR = 1e-5  # of a population's own size, however small

pytestmark = pytest.mark.filterwarnings("error::bifkit.errors.BifkitWarning")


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


def assert_runs_as_simulated(system):
    generator = bk.to_pydstool(system)
    trajectory = generator.compute("run")
    points = trajectory.sample()
    times = points["t"][:-1] if generator.reason else points["t"]
    simulated = bk.simulate(system, samples=times, tolerance=1e-13)
    assert points["t"][-1] == pytest.approx(simulated.time, rel=1e-8)
    ended = [name for name, found in trajectory.getEventTimes().items() if found]
    assert ended == ([] if simulated.outcome == "finished" else [simulated.outcome])
    for name in [*system.states, *system.auxiliary]:
        ours, theirs = simulated[name], points[generator.names[name]][: len(times)]
        np.testing.assert_allclose(theirs, ours, rtol=0, atol=ERROR * abs(ours).max())
        if ours.min() > 0:
            np.testing.assert_allclose(theirs, ours, rtol=RELATIVE_ERROR, atol=1e-300)


def scipy_in_logarithms(system, times):
    """A row of states for each time, by DOP853 and with none of bifkit's rewriting. A first instant makes all positive.

    HANDY's rates are worked out to 100 digits, since their terms cancel. Short steps take the run over each switch.
    """
    states = symbols(system.states)
    rates = [
        (f / x).subs(dict(zip(symbols(system.parameters), system.parameters.values(), strict=True)))
        for f, x in zip(system.equations, states, strict=True)
    ]
    per_capita = sympy.lambdify([states], list(map(sympy.sympify, rates)), "mpmath", cse=True)

    in_doubles = field(system)

    def slopes(t, u):
        if not system.name.startswith("handy"):
            return in_doubles(t, np.exp(u)) / np.exp(u)
        with mpmath.workdps(100):
            return [float(rate) for rate in per_capita([mpmath.exp(value) for value in np.clip(u, -5000, 50)])]

    instant, start = 1e-15 * times[-1], np.array(list(system.initial.values()))
    now, u, rows = instant, np.log(start + instant * field(system)(0, start)), [start]
    while len(rows) < len(times):  # A jump needs steps so short that the clock must begin anew.
        with np.errstate(all="ignore"):
            leg = solve_ivp(
                slopes, (0, times[-1] - now), u, "DOP853", None, True, first_step=instant / 10, rtol=3e-14, atol=2e-12
            )
        assert leg.t[-1] > instant, leg.message
        rows += [np.exp(leg.sol(t - now)) for t in times[len(rows) :] if t - now <= leg.t[-1]]
        now, u = now + leg.t[-1], leg.y[:, -1]
    return rows


def test_there_are_registered_systems():
    assert {"handy", "roman", "arroyo-esquivel"} <= set(REGISTERED)


@pytest.mark.parametrize("name", REGISTERED)
def test_every_registered_system_goes_there_and_back(name):
    system = bk.load(name)
    generator = bk.to_pydstool(system)
    back = bk.from_pydstool(generator)
    sizes = np.array([value or 100.0 for value in system.initial.values()])
    points = sizes * np.random.default_rng(0).lognormal(size=(20, len(sizes)))
    assert_same_field(system, generator, points)
    assert_same_field(back, generator, points)
    assert (back.discrete, list(back.initial.values())) == (system.discrete, list(system.initial.values()))
    assert back.nonnegative == {generator.names[state] for state in system.nonnegative}
    assert back.ranges == {generator.names[parameter]: ends for parameter, ends in system.ranges.items()}
    assert back.duration == system.duration


@pytest.mark.parametrize("name", REGISTERED)
def test_every_registered_system_is_right_over_its_whole_run(name):
    system = bk.load(name)
    generator = bk.to_pydstool(system)
    run = generator.compute("run")
    points, names = run.sample(), their_states(system)
    if name in COLLAPSES:
        assert run.getEventTimes("exhausted") == [pytest.approx(COLLAPSES[name], abs=1e-5)]
        points = {key: points[key][:-1] for key in ["t", *names]}
    else:
        assert (points["t"][-1], generator.reason) == (system.duration, "")
    if system.discrete:
        rows, image = [list(system.initial.values())], their_field(generator, names)
        for t in points["t"][:-1]:
            rows.append(image(t, rows[-1]))
    else:
        rows = scipy_in_logarithms(system, points["t"])
    for state, exact in zip(names, np.transpose(rows), strict=True):
        np.testing.assert_allclose(points[state], exact, rtol=0, atol=ERROR * exact.max())
        np.testing.assert_allclose(points[state], exact, rtol=RELATIVE_ERROR, atol=1e-300)


def test_handy_after_its_first_collapses():
    generator = bk.to_pydstool(bk.load("handy"))
    generator.set(pars={"delta": 0.4}, tdata=[0, 30])
    assert generator.compute("run").sample()["x"][-1] == pytest.approx(370.858, abs=1e-3)


def handy_in_logarithms(delta, times):
    """Equation (3.1) for log x, log y and log w, one side of x = w at a time. A first moment makes w positive."""

    def rates(t, u, famine):
        x, y, w = u
        harvest = delta * np.exp(x + y - w)
        growth, use = (-2 + 3 * np.exp(w - x), 5) if famine else (1, 5 * np.exp(x - w))
        return [growth, 0.5 * (100 - np.exp(y)) - delta * np.exp(x), harvest - use]

    def surface(t, u, famine):
        return (u[0] - u[2]) * (1 if famine else -1)

    surface.terminal, surface.direction = True, -1
    start, famine, rows = 1e-14, True, []
    u = np.log([1, 100, 100 * delta * start])
    while start < times[-1]:
        with np.errstate(all="ignore"):
            leg = solve_ivp(
                rates, (start, times[-1]), u, "DOP853", None, True, surface, args=(famine,), rtol=3e-14, atol=1e-13
            )
        rows += [leg.sol(t) for t in times if start < t <= leg.t[-1]]
        start, u, famine = leg.t[-1], leg.y[:, -1], not famine
    return np.transpose(rows)


@pytest.mark.parametrize("delta", [0.3, 0.4, 0.7, 1])
def test_handy_keeps_its_relative_accuracy_through_every_collapse(delta):
    generator = bk.to_pydstool(bk.load("handy"))
    generator.set(pars={"delta": delta})
    points = generator.compute("run").sample()
    for name, logarithms in zip("xyw", handy_in_logarithms(delta, points["t"]), strict=True):
        np.testing.assert_allclose(points[name][1:], np.exp(logarithms), rtol=RELATIVE_ERROR, atol=1e-300)


def model(text, duration, nonnegative=False):
    system = replace(bk.parse(text.replace("; ", "\n")), duration=duration)
    return system.with_nonnegative() if nonnegative else system


HARD = {
    "falls to 1e-100 and returns": model("x' = x*(1 - y); y' = y*(x - 1); init x=240, y=1", 600),
    "falls to 1e-870 and returns": model("x' = x*(1 - y); y' = y*(x - 1); init x=2000, y=1", 2500),
    "is fed again after underflow": model("z' = heav(t - 900) - z; init z=1", 1000, True),
    "stiff reactions": model("a' = 1e4*b*c - 0.04*a; b' = 0.04*a - 1e4*b*c - 3e7*b^2; c' = 3e7*b^2; init a=1", 1e9),
    "relaxation": model("x' = y; y' = 1000*(1 - x^2)*y - x; init x=2", 2000),
    "stiff from the slow manifold": model(
        "x' = 1e12*(z - x) + y - x; z' = 1e12*(x - z); y' = -x; init x=1, y=1, z=1", 9
    ),
    "sticks and slips": model("x' = v; v' = -x - 0.3*sign(v); init x=5", 40),
    "is emptied and refilled": model("x' = 1 + sin(t) - 1.3*heav(x); init x=1", 30, True),
    "tanks that run dry": model("x' = -sqrt(x); y' = sqrt(x) - sqrt(y); init x=1", 5, True),
    "brief pulses": model("x' = heav(sin(t) - 0.999999)", 100),
    "stairs": model("x' = flr(t) - mod(x, 1)", 6),
    "rates that begin as rounding": model("x' = 1; y' = max(x - 1, 0); z' = 1 - cos(x); w' = exp(t^2) - 1", 2),
    "a proportion near one": model("x' = x*(1 - x)*(20 - t); init x=0.4", 40),
    "is used up": model("x' = -1; init x=1", 3, True),
    "is exhausted at 0/0": model("P' = P*(1 - P/R); R' = R*(1 - R)/4 - 2*P; aux q=P+R; init P=0.05, R=1", 50, True),
    "a map that underflows": model("x(t+1) = x*exp(100*(t - 10)); init x=1", 21),
    "a forced map": model("x(t+1) = x/2 + t; aux s=x+t", 20),
    "a map that is used up": model("x(t+1) = x - 0.3; init x=1", 20, True),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_models_run_as_simulated(name):
    assert_runs_as_simulated(HARD[name])


def test_a_negative_state_and_a_ratio_outlive_underflow():
    points = bk.to_pydstool(model("x' = x*(t - 50); y' = y*(t - 50); aux q=x/y; init x=-1, y=2", 100))
    points = points.compute("run").sample()
    np.testing.assert_allclose(points["x"], -np.exp(points["t"] * (points["t"] / 2 - 50)), rtol=1e-8, atol=1e-300)
    np.testing.assert_allclose(points["q"], -0.5, rtol=1e-8)


@pytest.mark.parametrize(
    ("text", "outcome", "time", "words"),
    [
        ("x' = x^2; init x=1", "unbounded", 1, "x blows up"),
        ("x' = -1/x; init x=1", "singular", 0.5, "the rate of x"),
        ("x' = -1; y' = sqrt(x); init x=1", "singular", 1, "the rate of y"),
        ("x' = v; v' = -2*sign(x) - sign(v); init x=1", "singular", 4.46142029, "switch without end"),
        ("x' = x*(3 - x)*(20 - t); init x=0.4", "unresolved", pytest.approx(39.6, abs=0.2), "too close to 3"),
        ("P' = P*(1 - P/R); R' = R/4 - P; init P=1, R=1", "singular", pytest.approx(8.4, abs=0.1), "the rate of P"),
        ("x(t+1) = 1/(x - 1); init x=1.5", "singular", 2, "not a finite number"),
        ("x(t+1) = x^2; init x=2", "unbounded", 9, "without bound"),
    ],
)
def test_a_run_that_cannot_go_on_ends_at_an_event_and_says_why(text, outcome, time, words):
    generator = bk.to_pydstool(model(text, 60))
    with pytest.warns(BifkitWarning, match=words):
        trajectory = generator.compute("run")
    assert trajectory.getEventTimes(outcome)[0] == (pytest.approx(time) if isinstance(time, int | float) else time)
    assert words in generator.reason


def test_a_run_that_cannot_start_is_refused():
    with pytest.raises(ModelError, match="cannot start"):
        bk.to_pydstool(model("x' = 1/x", 1)).compute("run")


def test_a_chaotic_map_is_right_at_each_step_and_warns():
    system = model("x(t+1) = 3.9*x*(1 - x); init x=0.2", 200)
    with pytest.warns(BifkitWarning, match="not reliable from t = "):
        x = bk.to_pydstool(system).compute("run").sample()["x"]
    np.testing.assert_allclose(x[1:], 3.9 * x[:-1] * (1 - x[:-1]), rtol=1e-14)


def test_a_chaotic_flow_is_right_until_it_warns():
    system = model("x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z; init x=1", 32)
    with pytest.warns(BifkitWarning, match="not reliable") as caught:
        points = bk.to_pydstool(system).compute("run").sample()
    trusted = points["t"] < float(re.search(r"t = (\S+)", str(caught[0].message))[1])
    assert trusted.mean() > 0.5
    times = points["t"][trusted]
    exact = solve_ivp(field(system), (0, times[-1]), [1, 0, 0], "DOP853", times, rtol=3e-14, atol=1e-15, max_step=0.004)
    np.testing.assert_allclose(points["x"][trusted], exact.y[0], atol=1e-4 * 20)


def test_a_generator_is_copied_set_and_continued_through_a_collapse():
    generator = copy.deepcopy(bk.to_pydstool(model("par a=1; x' = a*x*(t - 50); init x=1", 50)))
    generator.set(pars={"a": 2}, ics={"x": 3})
    assert generator.compute("down").sample()["x"][-1] == 0
    generator.set(tdata=[50, 100])
    assert generator.compute("up", "c").sample()["x"][-1] == pytest.approx(3, rel=1e-8)
    assert generator.Rhs(0, {"x": 1}) == [-100]


def test_a_generator_is_pickled_after_a_run():
    generator = bk.to_pydstool(model("x' = -x; init x=1", 2))
    generator.compute("first")
    assert pickle.loads(pickle.dumps(generator)).compute("second").sample()["x"][-1] == pytest.approx(math.exp(-2))


@pytest.mark.parametrize("start", [-7, 3])
def test_a_run_starts_at_any_time(start):
    flow, steps = bk.to_pydstool(model("x' = t; aux s=t", 1)), bk.to_pydstool(model("x(t+1) = x + t", 1))
    for generator in flow, steps:
        generator.set(tdata=[start, start + 4])
    points = flow.compute("run").sample()
    np.testing.assert_allclose([points["x"], points["s"]], [(points["t"] ** 2 - start**2) / 2, points["t"]], atol=1e-11)
    assert steps.compute("run").sample()["x"][-1] == 4 * start + 6


def test_a_run_continues_from_the_users_event_with_other_parameters():
    generator = bk.to_pydstool(model("par a=1; x' = -a*x; init x=-1", 10))
    settings = {"name": "half", "term": True, "precise": True, "eventtol": 1e-9}
    generator.eventstruct.add(dst.makeZeroCrossEvent("x + 0.5", 1, settings, varnames=["x"]))
    end = generator.compute("first").sample()["t"][-1]
    assert end == pytest.approx(math.log(2))
    generator.eventstruct.setActiveFlag("half", False)
    generator.set(pars={"a": 2}, tdata=[end, 10])
    assert generator.compute("second", "c").sample()["x"][-1] == pytest.approx(-2 * math.exp(-20), rel=1e-6, abs=0)


def test_a_run_that_uses_up_its_steps_says_so():
    generator = bk.to_pydstool(model("x' = 1e6*y; y' = -1e6*x; init x=1", 10))
    generator.set(algparams={"max_pts": 100})
    with pytest.warns(BifkitWarning, match="steps without reaching"):
        assert generator.compute("run").getEventTimes("unresolved")


def test_an_end_does_not_outlast_its_run():
    generator = bk.to_pydstool(model("par a=1; x' = -a; init x=1", 2, True))
    assert generator.compute("short").sample()["t"][-1] == pytest.approx(1)
    generator.set(pars={"a": 0.1})
    assert (generator.compute("long").sample()["t"][-1], generator.reason) == (2, "")


def test_the_users_own_event_is_located():
    generator = bk.to_pydstool(model("x' = x*(t - 50); init x=1", 101))
    settings = {"name": "back", "term": True, "precise": True, "eventtol": 1e-8}
    generator.eventstruct.add(dst.makeZeroCrossEvent("x - 2", 1, settings, varnames=["x"]))
    assert generator.compute("run").getEventTimes("back") == [pytest.approx(50 + math.sqrt(2500 + 2 * math.log(2)))]
    with pytest.warns(BifkitWarning, match="events"):
        bk.from_pydstool(generator)


def test_a_generator_serves_a_model_and_pycont():
    generator = bk.to_pydstool(model("par r=0; x' = r + x - x^3; init x=1", 5))
    family = dst.ContClass(generator)
    family.newCurve(dst.args(name="EQ", type="EP-C", freepars=["r"], MaxNumPoints=30, LocBifPoints=["LP"]))
    family["EQ"].backward()
    assert family["EQ"].getSpecialPoint("LP1")["r"] == pytest.approx(-2 / math.sqrt(27), abs=1e-5)
    embedded = dst.embed(bk.to_pydstool(HARD["is used up"]))
    embedded.compute("run", tdata=[0, 3])
    assert embedded.sample("run")["t"][-1] == pytest.approx(1)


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
