import pytest

import bifkit as bk
from bifkit.formats.registry import registered


@pytest.fixture
def other_package(tmp_path, monkeypatch):
    (tmp_path / "other_models.py").write_text('import bifkit\nDECAY = bifkit.parse("x\' = -x")\nNUMBER = 3\n')
    metadata = tmp_path / "other_models-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: other_models\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(
        "[bifkit.systems]\ndecay = other_models:DECAY\nbroken = other_models:MISSING\n"
        "number = other_models:NUMBER\nhandy = other_models:DECAY\n"
    )
    monkeypatch.syspath_prepend(tmp_path)


def test_a_file_loads_by_text_or_path(tmp_path):
    path = tmp_path / "decay.ode"
    path.write_text("x' = -x")
    assert bk.load(path).states == bk.load(str(path)).states == ("x",)


@pytest.mark.parametrize(
    ("model", "message"),
    [("hardy", "did you mean 'handy'"), ("absent.ode", "absent.ode"), ("x' = -x/2", "bifkit.parse"), (3, "not int")],
)
def test_what_is_no_model_is_refused(model, message):
    with pytest.raises(bk.BifkitError, match=message):
        bk.load(model)


def test_another_package_adds_models_and_its_faults_stay_its_own(other_package):
    with pytest.warns(bk.BifkitWarning, match="'broken'|'number'"):
        systems = registered()
    assert systems["decay"].name == "decay"
    assert systems["handy"].states == ("x", "y", "w")
    assert not {"broken", "number"} & set(systems)
    with pytest.raises(bk.ModelError, match="other_models:MISSING"):
        bk.load("broken")
