import ast
import subprocess
import sys
from pathlib import Path

import pytest

import bifkit as bk


@pytest.mark.parametrize("name", bk.__all__)
def test_each_public_name_exists_and_is_documented(name):
    text = getattr(bk, name).__doc__
    # A dataclass without a docstring is given its signature for one.
    assert text and not text.startswith(f"{name}(")


def test_type_checkers_see_the_same_names():
    imports = [node for node in ast.walk(ast.parse(Path(bk.__file__).read_text())) if isinstance(node, ast.ImportFrom)]
    assert {alias.asname: node.module for node in imports for alias in node.names if alias.asname} == bk._HOMES


def test_plot_stays_a_function_when_its_package_is_imported():
    import bifkit.plot.diagram

    assert bifkit.plot.__name__ == "plot"
    assert callable(bk.plot)


def test_import_and_help_load_no_numerical_library():
    code = "import sys, bifkit.cli; bifkit.cli.main(['--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "numba", "symengine", "matplotlib", "scipy", "rich"} & set(loaded)
