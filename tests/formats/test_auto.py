import ctypes
import glob
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import symengine as se

from bifkit import load, parse
from bifkit.errors import BifkitError, BifkitWarning, FileError
from bifkit.formats.auto import to_auto
from bifkit.model.machine_code.field import Compiled

MODELS = Path(__file__).parents[1] / "data" / "models"
OBJECTS = glob.glob("/usr/lib/auto-07p/lib/*.o")
needs_gfortran = pytest.mark.skipif(not shutil.which("gfortran"), reason="gfortran is not installed")
needs_auto = pytest.mark.skipif(not (OBJECTS and shutil.which("gfortran")), reason="AUTO-07p is not installed")
KINDS = {1: "branch point", 2: "fold", 3: "hopf", 7: "doubling"}


def points_found_by_auto(system, vary, folder):
    equations, constants = to_auto(system, vary, folder)
    subprocess.run(["gfortran", "-fopenmp", equations, *OBJECTS, "-o", "run"], cwd=folder, check=True)
    shutil.copy(constants, folder / "fort.2")
    subprocess.run([folder / "run"], cwd=folder, check=True, capture_output=True, timeout=60)
    rows = [row for line in (folder / "fort.7").read_text().splitlines() if (row := line.split()) and row[0] != "0"]
    points = {}
    for row in rows:
        points.setdefault(KINDS.get(int(row[2])), []).append(float(row[4]))
    return points


@needs_auto
def test_auto_finds_the_folds_of_the_cusp(tmp_path):
    points = points_found_by_auto(parse("par r=-1\nx'=r+x-x^3\ninit x=-1"), {"r": (-1, 1)}, tmp_path)
    assert points["fold"] == pytest.approx([2 / 27**0.5, -2 / 27**0.5], rel=1e-7)
    assert points[None][-1] == pytest.approx(1)


@needs_auto
def test_auto_finds_the_hopf_points_of_hodgkin_and_huxley(tmp_path):
    points = points_found_by_auto(load(MODELS / "hh.ode"), {"iapp": (0, 200)}, tmp_path)
    assert points["hopf"] == pytest.approx([9.78, 154.53], abs=0.01)


@needs_auto
def test_auto_finds_the_doubling_of_a_map_with_many_parameters(tmp_path):
    system = parse("par a[1..20]=0.05\npar r=2\nx(t+1)=r*x*(sum(0,19)of(shift(a1,i'))-x)\ninit x=0.4")
    assert points_found_by_auto(system, {"r": (2, 3.3)}, tmp_path)["doubling"] == pytest.approx([3], rel=1e-6)


@needs_gfortran
def test_the_fortran_gives_the_equations_and_their_derivatives(tmp_path):
    system = parse(
        "par a=0.7, δ=1e-3\n"
        "x'=a*max(x,abs(y))-x^3+if(x>0&y<0.2|a==1)then(sin(pi*y))else(-2^x)+mod(y,0.3)/3-δ*x^-2\n"
        "y'=-y+(x-0.1)/(1-exp((0.1-x)/a))+sum(1,30)of(erf(x*y/i')/i'^2)+sqrt(1+y^2)^a*sign(x)*(a!=2)\n"
        "init x=1, y=3"
    )
    equations, _ = to_auto(system, {"a": (0, 1)}, tmp_path)
    subprocess.run(["gfortran", "-std=f2008", "-shared", "-fPIC", equations, "-o", tmp_path / "f.so"], check=True)
    function = ctypes.CDLL(str(tmp_path / "f.so")).func_
    compiled = Compiled(se.symbols("x y a δ"), system.equations)
    for point in np.random.default_rng(0).uniform([-1, -1, 0.5, 0], [1, 1, 1, 1e-3], (20, 4)):
        values, by_state, by_parameter = np.empty(2), np.empty((2, 2)), np.empty((2, 2))
        two = np.array([2], dtype=np.int32)
        function(*(array.ctypes for array in (two, point[:2], two, point[2:], two, values, by_state, by_parameter)))
        differences = [(compiled(point + step) - compiled(point - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
        assert values == pytest.approx(compiled(point), rel=1e-12)
        assert np.vstack([by_state, by_parameter]) == pytest.approx(np.array(differences), rel=1e-6, abs=1e-8)


def test_names_cannot_leave_the_folder_or_break_the_files(tmp_path):
    system = parse("# bifkit: name x=\"x'}\\nSTOP\"\npar r=1\nx'=r-x", "../up")
    equations, constants = to_auto(system, {"r": (2, 0)}, tmp_path / "new")
    assert equations.parent == constants.parent == tmp_path / "new"
    assert "\nSTOP" not in equations.read_text()
    assert "unames = {}" in constants.read_text()
    assert "UZSTOP = {1: [0.0, 2.0]}" in constants.read_text()


def test_a_start_that_is_no_equilibrium_is_reported(tmp_path):
    with pytest.warns(BifkitWarning, match="no equilibrium"):
        to_auto(parse("par r=1\nx'=r+x^2"), {"r": (0, 2)}, tmp_path)


@pytest.mark.parametrize(
    ("text", "vary", "message"),
    [
        ("par r\nx'=r-x+t", {"r": (0, 1)}, "time"),
        ("par r\nx'=r-x", {"r": (1, 1)}, "empty"),
        ("par r\nx'=r-x", ["r"], "with their ranges"),
        ("par rate\nx'=rate-x", {"rat": (0, 1)}, "'rate'"),
    ],
)
def test_what_auto_cannot_run_is_refused(text, vary, message, tmp_path):
    with pytest.raises(BifkitError, match=message):
        to_auto(parse(text), vary, tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(FileError, match="file"):
        to_auto(parse("par r\nx'=r-x"), {"r": (0, 1)}, tmp_path / "file")
