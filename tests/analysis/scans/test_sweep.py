import json
import math
import shlex
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure

import bifkit as bk
from bifkit.cli import main

# For mu > 0, a circle of radius sqrt(mu) with period 2 pi/omega.
HOPF = bk.parse("""
    par mu=1, omega=1
    x' = mu*x - omega*y - x*(x^2 + y^2)
    y' = omega*x + mu*y - y*(x^2 + y^2)
    init x=0.5
""")
PLANE = {"mu": (1, 4), "omega": (1, 2)}


def product(system):
    return system.parameters["mu"] * system.parameters["omega"]


def interrupt_after(cells):
    def progress(message, done):
        if message.startswith(f"{cells} of"):
            raise KeyboardInterrupt

    return progress


def test_a_curve_follows_the_closed_form_and_carries_the_hopf_point():
    result = bk.sweep(HOPF, {"mu": (-1, 1)}, "maximum", grid=6)
    assert result.values == pytest.approx(np.sqrt(np.maximum(result.axes["mu"], 0)), abs=1e-5)
    assert result.diagram.find("hopf")[0].parameters["mu"] == pytest.approx(0, abs=1e-8)
    ax = bk.plot(result, Figure().add_subplot())
    assert [entry.get_text() for entry in ax.get_legend().get_texts()] == ["Hopf"]


def test_a_map_has_a_row_for_each_value_of_the_second_parameter():
    result = bk.sweep(HOPF, {"mu": (-1, 2), "omega": [1, 2, 4]}, "period", grid=2, curves=False)
    assert result.values[:, 1] == pytest.approx(2 * math.pi / np.array([1, 2, 4]), rel=1e-5)
    assert np.isnan(result.values[:, 0]).all() and "rest" in result.reasons[0, 0]
    assert list(result.to_columns()["omega"]) == [1, 1, 2, 2, 4, 4]
    ax = bk.plot(result, Figure().add_subplot(), x="2*mu")
    assert ax.get_xlim() == (-2, 4)


def test_a_failed_cell_keeps_its_reason_and_the_rest_go_on():
    answers = {1: lambda: 1 / 0, 2: lambda: None, 3: lambda: "many", 4: lambda: 7}
    result = bk.sweep(HOPF, {"mu": (1, 4)}, lambda s: answers[s.parameters["mu"]](), grid=4, curves=False)
    assert result.values[3] == 7 and result.complete
    for reason, words in zip(result.reasons, ("ZeroDivisionError", "None", "str, not a number"), strict=False):
        assert words in reason


def test_a_model_with_a_ramp_is_swept_with_a_note_for_its_curves():
    result = bk.sweep(bk.parse("par a=1\nx' = a*t"), {"a": (1, 2)}, lambda s: bk.simulate(s, 2).final["x"])
    assert result.values == pytest.approx(2 * result.axes["a"])
    assert result.diagram is None and "depend on the time" in result.notes[0]


def test_dockstader_collapses_on_time():
    result = bk.sweep(bk.load("dockstader"), {"c": (0.015, 0.1)}, "collapse_time", grid=2, curves=False)
    assert result.values[0] == pytest.approx(287.77749, rel=1e-6) and math.isnan(result.values[1])


def test_an_interrupted_sweep_resumes_without_repeating_its_cells(tmp_path):
    path, messages = tmp_path / "sweep.json", []
    with pytest.raises(KeyboardInterrupt):
        bk.sweep(HOPF, PLANE, "maximum", grid=4, curves=False, save=path, progress=interrupt_after(5))
    partial = bk.reopen(path)
    assert not partial.complete and np.isfinite(partial.values).sum() == 5
    resumed = bk.sweep(
        HOPF, PLANE, "maximum", grid=4, curves=False, save=path, progress=lambda m, _: messages.append(m)
    )
    assert len(messages) == 11
    assert np.array_equal(resumed.values, bk.sweep(HOPF, PLANE, "maximum", grid=4, curves=False).values)
    assert np.array_equal(bk.reopen(path).values, resumed.values)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"system": HOPF.with_initial(x=2)}, "other equations, parameter values or initial values"),
        ({"system": HOPF.with_nonnegative()}, "other equations"),
        ({"grid": 4}, "another grid"),
        ({"vary": {"omega": (1, 4), "mu": (1, 2)}}, "other ranges"),
        ({"measure": "mean"}, "holds a sweep of the measure"),
        ({"measure": lambda system: 2 * product(system)}, "other values"),
    ],
)
def test_the_file_of_another_sweep_is_refused_and_kept(tmp_path, changes, message):
    path = tmp_path / "sweep.json"
    settings = {
        "system": HOPF,
        "vary": PLANE,
        "measure": lambda s: product(s),
        "grid": 3,
        "curves": False,
        "save": path,
    }
    bk.sweep(**settings)
    saved = path.read_bytes()
    with pytest.raises(bk.FileError, match=message):
        bk.sweep(**settings | changes)
    assert bk.sweep(**settings).complete and path.read_bytes() == saved


def test_a_file_whose_cells_do_not_fit_its_axes_is_refused(tmp_path):
    path = tmp_path / "sweep.json"
    bk.sweep(HOPF, PLANE, product, grid=3, curves=False, save=path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"values": [[1.0]]}))
    with pytest.raises(bk.FileError, match="damaged"):
        bk.sweep(HOPF, PLANE, product, grid=3, curves=False, save=path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"system": "handy"}, "must be a System"),
        ({"measure": "maximun"}, "did you mean 'maximum'"),
        ({"state": "z"}, "no state 'z'"),
        ({"vary": {"mu": (1, 1)}}, "numbers that rise"),
        ({"vary": {"mu": (0, 1), "MU": (0, 1)}}, "twice"),
        ({"grid": 1}, "at least 2"),
        ({"grid": 10**5}, "limit"),
        ({"executor": ThreadPoolExecutor}, "concurrent.futures.Executor"),
        ({"save": "sweep.csv"}, ".json"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(bk.BifkitError, match=message):
        bk.sweep(**{"system": HOPF, "vary": PLANE, "measure": "mean"} | changes)


def test_the_command_prints_saves_and_draws(tmp_path, capsys):
    words = shlex.split("sweep basener-ross --vary c=0.015:0.03 --measure mean --grid 3 --no-curves --workers 1 --json")
    assert main([*words, "--save", str(tmp_path / "s.json"), "--plot", str(tmp_path / "s.png")]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["values"] == pytest.approx([1e6 * (1 - 0.008 / c) for c in document["axes"]["c"]], rel=1e-5)
    assert bk.reopen(tmp_path / "s.json").complete and (tmp_path / "s.png").stat().st_size
    assert main([*words, "--set", "h=0.001", "--save", str(tmp_path / "s.json")]) == 2
