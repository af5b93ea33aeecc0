"""XPPAUT itself reads the same text as we do, and what we write, and its runs agree with ours."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bifkit as bk
from bifkit.formats.ode.writer import to_ode

pytestmark = pytest.mark.skipif(not shutil.which("xppaut"), reason="XPPAUT is not installed")

MODELS = sorted((Path(__file__).parents[2] / "data" / "models").glob("*.ode"))
FLOW = "meth=cvode, toler=1e-11, atoler=1e-13, dt=0.25, total=2"
# CVODE cannot slide, and XPPAUT finds a reset only roughly within its long steps.
JUMPING_FLOW = f"meth=runge-kutta, dt={2**-21:.22f}, nout={2**19}, total=2"
MAP = "meth=discrete, dt=1, total=8"


def run_by_xppaut(text, options, folder):
    """Rows of the time and the states, in the single precision that XPPAUT writes."""
    lines = [line for line in text.splitlines() if line.strip() != "done" and not line.startswith("@")]
    (folder / "model.ode").write_text("\n".join([*lines, f"@ {options}, bounds=1e30", "done", ""]))
    subprocess.run(["xppaut", "model.ode", "-silent"], cwd=folder, check=True, capture_output=True, timeout=60)
    return np.loadtxt(folder / "output.dat", ndmin=2)


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_xppaut_runs_what_we_write(path, tmp_path):
    system = bk.load(path)
    # Many models start at an equilibrium, where any equations would agree.
    system = system.with_initial({name: 1.05 * value + 0.01 for name, value in system.initial.items()})
    options = MAP if system.discrete else JUMPING_FLOW if system.resets or "sign(" in path.read_text() else FLOW
    theirs = run_by_xppaut(to_ode(replace(system, duration=None)), options, tmp_path)
    ours = bk.simulate(system, 8) if system.discrete else bk.simulate(system, 2, samples=9, tolerance=1e-11)
    assert theirs[:, 0] == pytest.approx(ours.times)
    for column, name in enumerate(system.states, start=1):
        assert theirs[:, column] == pytest.approx(ours[name], abs=1e-6 * abs(ours[name]).max())


@pytest.mark.filterwarnings("ignore::bifkit.BifkitWarning")
@pytest.mark.parametrize(
    "formula",
    [
        "-a^2",
        "a^3^2",
        "a*3>4",
        "heav(a-2)+2*sign(a-2)",
        "log(a)+log10(a)",
        "mod(-a,3)+flr(-a/3)",
        "if((a>1)&(a<1)|(a==2))then(7)else(9)",
        "max(a,3)/min(a,3)+atan2(a,-1)",
        "sum(1,4)of(a^i')",
    ],
)
def test_a_formula_means_what_it_does_in_xppaut(formula, tmp_path):
    text = f"par a=2\nx(t+1)={formula}\ninit x=0\n"
    assert bk.simulate(bk.parse(text), 8)["x"][-1] == pytest.approx(run_by_xppaut(text, MAP, tmp_path)[-1, 1], rel=1e-6)


STEPS = "meth=rk4, dt=0.0001, nout=2500, total=2"
CLOCK = "par a=3\nc'=1\nx'=0\ny'=-y\ninit x=1, y=2\nq=10*x\nf(u)=u*x\n"


def assert_same_run(system, theirs):
    ours = bk.simulate(system, 2, samples=9, tolerance=1e-11)
    for column, name in enumerate(("c", "x", "y"), start=1):
        assert theirs[:, column] == pytest.approx(ours[name], rel=1e-5, abs=1e-6)


@pytest.mark.filterwarnings("ignore::bifkit.BifkitWarning")
@pytest.mark.parametrize(
    "lines",
    [
        "global 1 c-0.61234 {x=y; y=x+1; c=0}",
        "global 1 c-0.61234 {x=5; y=q+f(2)}",
        "global -1 y-1 {a=a+1; y=a; x=x+1}",
        "global 1 c-0.61234 {x=5}\nglobal 1 x-3 {y=9}",
        "global 1 c-0.61234 {c=0}\nglobal 1 c-0.61234 {x=x+1}",
        "global 0 t {x=a; y=2*x}",
    ],
)
def test_a_reset_means_what_it_does_in_xppaut(lines, tmp_path):
    assert_same_run(bk.parse(CLOCK + lines), run_by_xppaut(CLOCK + lines, STEPS, tmp_path))


@pytest.mark.parametrize(
    ("when", "assignments"),
    [
        ("c > 0.61234", {"c": 0, "x": "y", "y": "x"}),
        ("c > 0.61234 and y <= 1 and a == 3", {"c": 0, "x": "if(c<=1)then(y)else(0)", "y": "a*c"}),
        ("y < 1", {"y": "+".join(f"sin({k}*c+x)^2/{k}" for k in range(1, 30)), "x": "y + c"}),
    ],
)
def test_xppaut_runs_the_resets_that_we_write(when, assignments, tmp_path):
    system = bk.parse(CLOCK).with_reset(when, assignments).with_angles(c=9)
    assert_same_run(system, run_by_xppaut(to_ode(system), STEPS, tmp_path))


def test_xppaut_runs_a_reset_that_fires_either_way(tmp_path):
    with pytest.warns(bk.BifkitWarning, match="changes sign"):
        system = bk.parse(CLOCK + "global 0 abs(c-1)-0.61234 {x=x+1}")
    assert_same_run(system, run_by_xppaut(to_ode(system), STEPS, tmp_path))
