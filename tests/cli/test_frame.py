"""What all commands share: help, refusals, warnings and exit codes."""

import os
import subprocess
import sys
import warnings

import pytest

import bifkit as bk
from bifkit.cli.main import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_is_listed_and_has_help(bifkit, capsys, command):
    assert f"\n  {command} " in bifkit("--help").out
    with pytest.raises(SystemExit, match="0"):
        bifkit(f"{command} --help")
    assert capsys.readouterr().out.startswith(f"usage: bifkit {command}")


def test_version(bifkit):
    assert bifkit("--version").out == f"bifkit {bk.__version__}\n"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("diagarm", "did you mean 'diagram'"),
        ("diagram", "MODEL"),
        ("diagram missing.ode", "missing.ode"),
        ("diagram cusp.ode", "the parameters r, s"),
        ("diagram cusp.ode --vary r", "r=LO:HI"),
        ("diagram cusp.ode --vary r=0", "LO:HI"),
        ("diagram cusp.ode --vary r=1:1", "empty"),
        ("diagram cusp.ode --vary r=0:inf", "not a finite number"),
        ("diagram cusp.ode --vary r=0:1 --vary R=0:2", "twice"),
        ("diagram cusp.ode --vary x=0:1", "is a state"),
        ("diagram cusp.ode --vary r=0:1 --set s", "NAME=VALUE"),
        ("diagram cusp.ode --vary r=0:1 --set s=0,5", "point for decimals"),
        ("diagram cusp.ode --vary r=0:1 --set s=nan", "not a finite number"),
        ("diagram cusp.ode --vary r=0:1 --init y=1", "no state 'y'"),
        ("diagram cusp.ode --vary r=0:1 --at half", "--at"),
        ("diagram cusp.ode --vary r=0:1 --plot out.jpg", ".pdf"),
        ("diagram cusp.ode --vary r=0:1 --save nowhere/out.json", "no folder"),
        ("diagram cusp.ode --vary r=0:1 --plot out.pdf --y squar", "did you mean 'square'"),
        ("diagram cusp.ode --vary r=-2:-1 --plot out.pdf --log-x", "no positive values"),
        ("diagram cusp.ode --vary r=0:1 --y x", "--plot"),
        ("diagram --nonnegative cusp.ode --vary r=0:1", "before --nonnegative"),
        ("plot cusp.ode --plot out.pdf", "not JSON"),
    ],
)
def test_bad_input_is_refused_in_one_line_before_any_work(bifkit, monkeypatch, line, cause):
    monkeypatch.setitem(vars(bk), "diagram", lambda *_, **__: pytest.fail("the analysis ran"))
    run = bifkit(line)
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err
    assert os.listdir() == ["cusp.ode"]


def test_a_warning_is_one_line_and_an_interruption_exits_with_130(bifkit, monkeypatch):
    def analysis(*_, **__):
        warnings.warn("mind\n   the gap", bk.BifkitWarning, stacklevel=1)
        raise KeyboardInterrupt

    monkeypatch.setitem(vars(bk), "equilibria", analysis)
    run = bifkit("equilibria cusp.ode")
    assert (run.code, run.err) == (130, "bifkit: warning: mind the gap\nbifkit: interrupted\n")


def test_a_closed_pipe_is_no_error_worth_a_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([sys.executable, "-m", "bifkit", "--help"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, b"")
