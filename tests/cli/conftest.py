from types import SimpleNamespace

import pytest

from bifkit.cli import main


@pytest.fixture
def bifkit(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder that holds cusp.ode."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cusp.ode").write_text("par r=0, s=1\nx' = r + s*x - x^3\naux square=x^2\ninit x=1\n")

    def run(line):
        code = main(line.split())
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run
