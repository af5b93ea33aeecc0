"""The commands measure, orbits, windows and threshold, on models with closed forms."""

import json
import math
import shlex

import pytest

from bifkit.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "allee.ode").write_text("par a=0.5\nx' = x*(x - a)*(1 - x)\ninit x=0.25\n")
    (tmp_path / "decay.ode").write_text("par k=2, x_low=0.5\nx' = -k*x\ninit x=1\n")
    (tmp_path / "logistic.ode").write_text("par r=3.2\nx(t+1) = r*x*(1 - x)\ninit x=0.3\n")

    def run(line):
        code = main([*shlex.split(line), "--json"])
        out, err = capsys.readouterr()
        return err if code else json.loads(out)

    return run


def test_measure(command):
    assert command("measure logistic.ode --measure period")["value"] == 2
    assert command("measure decay.ode --measure 'x < x_low'")["value"] == pytest.approx(math.log(2) / 2)
    assert command("measure decay.ode --measure period")["value"] is None
    assert "no measure 'perod'" in command("measure decay.ode --measure perod")


def test_a_sweep_of_the_time_until_a_condition_holds(command):
    found = command("sweep decay.ode --vary k=1:2 --grid 2 --measure 'x < x_low'")
    assert (found["measure"], found["values"]) == (
        "time until x < x_low",
        pytest.approx([math.log(2), math.log(2) / 2]),
    )


def test_orbits(command, tmp_path):
    found = command("orbits logistic.ode --vary r=2.5:3.9 --grid 3 --plot orbits.png")
    assert found["behaviours"] == ["equilibrium", "period 2", "irregular"]
    assert (tmp_path / "orbits.png").stat().st_size


@pytest.mark.parametrize(("change", "saved"), [("x*=1:3", [0, 0, 1]), ("x+=0:0.6", [0, 1, 1]), ("a=0:0.4", [1, 1, 0])])
def test_windows(command, change, saved):
    found = command(f"windows allee.ode --init x=0.24 --change {change} --times 0:0.1 --grid 3")
    assert [row[0] != found["baseline"] for row in found["index"]] == saved


def test_windows_refuses_an_unknown_operator(command):
    assert "write NAME*=LO:HI" in command("windows allee.ode --change x-=0:1 --times 0:1")


@pytest.mark.parametrize(("options", "value"), [("x=0.1:0.8", 0.5), ("a=0.1:0.8 --outcome 'x > 0.9'", 0.25)])
def test_threshold(command, options, value):
    (change,) = command(f"threshold allee.ode --vary {options}")["changes"]
    assert change["value"] == pytest.approx(value, abs=1e-5)


def test_a_portrait_in_a_window(command, tmp_path):
    (tmp_path / "saddle.ode").write_text("x' = x\ny' = x^2 - y\ninit x=0.1\n")
    command("simulate saddle.ode --time 1 --portrait --window x=-700:700 --plot portrait.svg")
    assert "600" in (tmp_path / "portrait.svg").read_text()
    assert "needs --portrait" in command("simulate saddle.ode --time 1 --window x=0:1")
