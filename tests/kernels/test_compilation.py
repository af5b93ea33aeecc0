"""The kernel cache, on a copy of the package with three tiny kernels that call one another."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bifkit

KERNEL = "from bifkit.kernels.compilation import kernel\n{imports}\n@kernel\ndef {name}():\n    return {value}\n"


@pytest.fixture
def kernels(tmp_path):
    shutil.copytree(Path(bifkit.__file__).parent, tmp_path / "bifkit", ignore=shutil.ignore_patterns("__pycache__"))
    folder = tmp_path / "bifkit" / "kernels"
    write(folder / "integration", "inner", "1")
    write(folder, "middle", "inner.inner() + 10", "from bifkit.kernels.integration import (\n    inner,\n)")
    write(folder, "outer", "middle() + 100", "from bifkit.kernels.middle import middle")
    return folder


def write(folder, name, value, imports=""):
    (folder / f"{name}.py").write_text(KERNEL.format(name=name, value=value, imports=imports))


def call(folder):
    """The outer kernel's value in a new process, and what that process says."""
    root = folder.parent.parent
    environment = {**os.environ, "NUMBA_CACHE_DIR": "", "HOME": str(root), "XDG_CACHE_HOME": str(root / "cache")}
    command = [sys.executable, "-B", "-c", "from bifkit.kernels.outer import outer; print(outer())"]
    run = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True, check=True)
    return int(run.stdout), run.stderr


def test_a_kernel_is_compiled_again_only_when_one_that_it_calls_changes(kernels):
    value, said = call(kernels)
    assert (value, said.count("compiling")) == (111, 1)
    write(kernels, "unrelated", "0")
    assert call(kernels) == (111, "")
    write(kernels / "integration", "inner", "2")
    assert call(kernels)[0] == 112


def test_an_install_that_cannot_be_written_uses_the_users_cache_and_survives_its_damage(kernels, tmp_path):
    (kernels / "__pycache__").touch()  # A file in the way stops even the superuser.
    assert call(kernels)[0] == 111
    indexes = list(tmp_path.rglob("*.nbi"))
    assert len(indexes) == 1  # The kernels that it calls are linked into it.
    for index in indexes:
        index.write_bytes(b"")
    assert call(kernels)[0] == 111


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is elsewhere")
def test_kernels_run_without_any_cache(kernels, tmp_path):
    (kernels / "__pycache__").touch()
    (tmp_path / "cache").touch()
    value, said = call(kernels)
    assert value == 111
    assert "NUMBA_CACHE_DIR" in said
