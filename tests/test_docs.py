"""The examples in the README and the docs run, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = {
    str(page.relative_to(ROOT)): page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


def script(page):
    """The page with all but its Python blocks blanked, so that a traceback gives the page's line numbers."""
    lines, inside = [], False
    for line in page.splitlines():
        fence = line.startswith("```")
        lines.append(line if inside and not fence else "")
        if fence:
            inside = line.strip() == "```python"
    return "\n".join(lines)


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if script(page).strip()])
def test_the_examples_run_in_an_empty_folder(name, tmp_path):
    (tmp_path / "page.py").write_text(script(PAGES[name]), encoding="utf-8")
    folder = tmp_path / "empty"
    folder.mkdir()
    environment = {**os.environ, "MPLBACKEND": "Agg", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, tmp_path / "page.py"]
    run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("name", PAGES)
def test_links_to_files_lead_somewhere(name):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", PAGES[name], flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (ROOT / name).parent.joinpath(target).exists()] == []
