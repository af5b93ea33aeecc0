import subprocess
import sys
import textwrap

import numpy as np
import pytest

from bifkit.pydstool.compat import PyDSTool as dst


def run(script, folder):
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)], cwd=folder, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done


def test_loads_only_on_use_and_leaves_no_trace(tmp_path):
    script = """
        import builtins, sys, token, warnings
        import bifkit, bifkit.pydstool.convert
        assert "PyDSTool" not in sys.modules
        import matplotlib.pyplot, numpy, scipy.integrate, scipy.io, scipy.optimize, scipy.signal, scipy.special

        def world():
            modules = builtins, numpy, scipy, scipy.optimize, scipy.special
            names = [{k: id(v) for k, v in vars(m).items() if type(v) is not type(sys)} for m in modules]
            removed = {"parser", "symbol", "numpy.distutils", "defaults"} & set(sys.modules)
            random = numpy.random.get_state()[1].tolist()
            options = numpy.geterr(), numpy.get_printoptions()
            return names, removed, list(sys.path), dict(token.tok_name), list(warnings.filters), random, options

        warnings.simplefilter("error")
        before = world()
        import bifkit.pydstool.compat
        import PyDSTool.Toolbox.phaseplane
        assert world() == before
        assert not hasattr(numpy, "Inf") and repr(numpy.float64(1)) == "np.float64(1.0)"
    """
    done = run(script, tmp_path)
    assert (done.stdout, done.stderr, list(tmp_path.iterdir())) == ("", "", [])


def test_an_old_script_runs_after_one_import(tmp_path):
    script = """
        import bifkit.pydstool.compat
        from PyDSTool import *
        from PyDSTool.Toolbox import phaseplane

        model = args(name="cubic", pars={"r": 0.0}, ics={"x": 1.0, "y": 0.0}, tdata=[0, 30])
        model.fnspecs = {"cube": (["u"], "u^3")}
        model.varspecs = {"x": "r + x - cube(x)", "y": "x**2 - y"}
        model.xdomain = {"x": [-2, 2], "y": [-1, 4]}
        generator = Generator.Vode_ODEsystem(model)
        assert abs(generator.compute("run").sample()["y"][-1] - 1) < 1e-6
        assert len(phaseplane.find_fixedpoints(generator, n=4, eps=1e-8)) == 3
        assert max(1, 2) == 2 and Inf > 1

        curves = ContClass(generator)
        curves.newCurve(args(name="EQ", type="EP-C", freepars=["r"], initpoint={"x": 1.0, "y": 1.0},
                             StepSize=array([0.05])[0], MaxNumPoints=60, LocBifPoints=["LP"], SaveEigen=True))
        curves["EQ"].backward()
        assert abs(abs(curves["EQ"].getSpecialPoint("LP1")["r"]) - 2 / 27**0.5) < 1e-6
        plt.switch_backend("agg")
        curves.display(["r", "x"], stability=True)
    """
    run(script, tmp_path)


@pytest.mark.parametrize(
    ("formula", "slope"),
    [
        ("x**3 - 2*x", lambda x: 3 * x**2 - 2),
        ("-sin(2*x)/(1 + x**2)", lambda x: -2 * np.cos(2 * x) / (1 + x**2) + 2 * x * np.sin(2 * x) / (1 + x**2) ** 2),
        ("pow(x, 4)*exp(-x)", lambda x: (4 * x**3 - x**4) * np.exp(-x)),
    ],
)
def test_symbolic_derivatives(formula, slope):
    assert dst.expr2fun(dst.Diff(formula, "x"))(0.7) == pytest.approx(slope(0.7))


def test_powers_are_rewritten_with_pythons_precedence():
    assert dst.convertPowers("-a*x^2 + f(y, 2)**-b", "pow") == "-a*pow(x,2)+pow(f(y,2),-b)"


def test_events_and_copies():
    event = dst.Events.makeZeroCrossEvent(
        "x - 0.5", -1, {"name": "half", "term": True, "eventtol": 1e-9}, varnames=["x"], targetlang="python"
    )
    model = dst.args(name="decay", varspecs={"x": "-x"}, ics={"x": 1}, tdata=[0, 5], events=[event])
    generator = dst.copy(dst.Generator.Vode_ODEsystem(model))
    assert generator.compute("run").getEventTimes("half") == pytest.approx([np.log(2)], abs=1e-6)
