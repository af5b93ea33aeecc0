"""The frame that drivers are written against: verdicts, files, reports and failures."""

import json
import math
import os
import re

import numpy as np
import pytest
from PIL import Image

import bifkit as bk
from bifkit.cli import main
from bifkit.papers.claims import load_paper, registered_papers


def judged(claim):
    result = bk.reproduce(bk.Paper("toy", "A toy", claims=[lambda: [claim]]))
    return result.claims[0] if result.claims else result.failures[0]


def folds():
    (fold,) = bk.diagram(bk.parse("par r=0\nx' = r + x - x^3"), {"r": (0, 1)}).points
    yield bk.Claim("Fold r_c", "2/sqrt(27)", fold.parameters["r"])
    yield bk.Claim("δ_H | a* <b>", "0.4", 0.3, note=r"50% of \input{x} & $y$")


def line(figure):
    """A line,
    in two lines."""
    figure.subplots(subplot_kw={"facecolor": "#ededed"}).plot([0, 1], color="#0072B2")


TOY = bk.Paper("toy", "A toy", claims=[folds], figures={"1.1": line}, missing={"Figure 2": "needs a census"})


@pytest.mark.parametrize(
    ("claim", "verdict", "error"),
    [
        (bk.Claim("", "0.33", 0.3289), "confirmed", 0.0011),
        (bk.Claim("", "0.23", 0.2373), "confirmed", 0.0073),
        (bk.Claim("", "-0.23", -0.2373), "confirmed", 0.0073),
        (bk.Claim("", "0.23", 0.2227), "differs", 0.0073),
        (bk.Claim("", "0.23", 0.24), "differs", 0.01),
        (bk.Claim("", 289, 287.5, within=2), "confirmed", 1.5),
        (bk.Claim("", 289, 286.5, within=2), "differs", 2.5),
        (bk.Claim("", "6.5e5", 654_000), "confirmed", 4000),
        (bk.Claim("", 0.33, 0.3289), "differs", 0.0011),
        (bk.Claim("", "1/30", 1 / 30), "confirmed", 0),
        (bk.Claim("", 10, 10.4, tolerance=0.05), "confirmed", 0.4),
        (bk.Claim("", 10, None), "differs", None),
        (bk.Claim("", 10, math.nan), "differs", None),
        (bk.Claim("", "stable", "stable"), "confirmed", None),
        (bk.Claim("", "stable", "unstable"), "differs", None),
        (bk.Claim("", "above 1", np.float64(2), holds=np.True_), "confirmed", None),
        (bk.Claim("", "not reported", 2), "new", None),
    ],
)
def test_verdicts(claim, verdict, error):
    finding = judged(claim)
    assert (finding.verdict, finding.error) == (verdict, pytest.approx(error))
    assert bool(finding.note) == (verdict == "differs")


@pytest.mark.parametrize(
    ("claim", "criterion"),
    [
        (bk.Claim("", "0.33", 0.3289), "rounded"),
        (bk.Claim("", "0.23", 0.2373), "cut off"),
        (bk.Claim("", "1/30", 1 / 30), "exact, to 6 digits"),
        (bk.Claim("", 10, 10.4, tolerance=0.05), "within 5%"),
        (bk.Claim("", 0, 0.4, within=1), "within 1"),
        (bk.Claim("", "large", 2, holds=True, criterion="above 1"), "above 1"),
    ],
)
def test_the_test_is_shown(claim, criterion):
    assert criterion in judged(claim).cells()


def test_the_source_the_setting_and_the_derived_formula_reach_every_page(tmp_path):
    claim = bk.Claim("Fold", "0.38", 0.3849, source="Eq. (7)", setting="a start at 1", derived="r = 2/sqrt(27)")
    result = bk.reproduce(bk.Paper("toy", "A toy", claims=[lambda: [claim]]), out=tmp_path, claims_only=True)
    for page in (str(result), *((tmp_path / "toy" / name).read_text("utf-8") for name in ("claims.md", "claims.tex"))):
        assert "Eq. (7)" in page
        assert "Our setting: a start at 1. Derived: r = 2/sqrt(27)" in page


def test_words_against_a_number_need_a_verdict():
    assert "needs holds" in judged(bk.Claim("x", "large", 2)).reason


def test_the_files_of_a_paper(tmp_path):
    result = bk.reproduce(TOY, out=tmp_path, workers=1)
    files = {path.name: path for path in (tmp_path / "toy").iterdir()}
    assert set(files) == {"README.md", "claims.md", "claims.tex", "figure-1.1.png", "figure-1.1.pdf"}
    colours = {colour for _, colour in Image.open(files["figure-1.1.png"]).convert("RGB").getcolors()}
    assert {(255, 255, 255), (0xED, 0xED, 0xED), (0, 0x72, 0xB2)} <= colours
    readme, markdown, latex = (files[name].read_text("utf-8") for name in ("README.md", "claims.md", "claims.tex"))
    for part in ("(figure-1.1.png)", "A line, in two lines.", "bifkit reproduce toy --figure 1.1", "needs a census"):
        assert part in readme
    assert {len(re.findall(r"(?<!\\)\|", row)) for row in markdown.splitlines() if row.startswith("|")} == {10}
    assert r"δ_H \| a\* \<b>" in markdown
    assert latex.isascii()
    assert r"$\delta$$_{\mathrm{H}}$" in latex
    assert r"50\% of \textbackslash{}input\{x\} \& \$y\$" in latex
    bk.save(result, tmp_path / "result.json")
    assert bk.reopen(tmp_path / "result.json") == result


def test_a_part_writes_only_its_own_files(tmp_path):
    bk.reproduce(TOY, out=tmp_path / "a", claims_only=True)
    bk.reproduce(TOY, out=tmp_path / "b", figures=["1.1"])
    assert sorted(os.listdir(tmp_path / "a/toy")) == ["claims.md", "claims.tex"]
    assert sorted(os.listdir(tmp_path / "b/toy")) == ["figure-1.1.pdf", "figure-1.1.png"]


def test_only_its_own_reports_are_replaced(tmp_path):
    for _ in range(2):
        bk.reproduce(TOY, out=tmp_path, claims_only=True)
    (tmp_path / "toy/README.md").write_text("Mine")
    with pytest.raises(bk.FileError, match="not written by bifkit"):
        bk.reproduce(TOY, out=tmp_path)
    assert (tmp_path / "toy/README.md").read_text() == "Mine"


def test_a_function_that_fails_or_dies_loses_no_other_work():
    def raises():
        yield bk.Claim("before", 1, 1)
        raise ZeroDivisionError("oops")

    def dies():
        os._exit(1)

    def works():
        yield bk.Claim("elsewhere", "another process", os.getpid(), holds=os.getpid() != here)

    here, shares = os.getpid(), []
    paper = bk.Paper("toy", "A toy", claims=[raises, dies, works])
    result = bk.reproduce(paper, workers=2, progress=lambda _, done: shares.append(done))
    assert [(claim.name, claim.verdict) for claim in result.claims] == [
        (n, "confirmed") for n in ("before", "elsewhere")
    ]
    assert [gap.name for gap in result.failures] == ["claims on raises", "claims on dies"]
    assert shares == [0, 1 / 3, 2 / 3, 1]


def test_a_difference_is_a_finding_and_a_failure_is_not(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bifkit_continuation.handy.PAPER", TOY)
    assert main(["reproduce", "handy", "--claims-only", "--json"]) == 0
    out, err = capsys.readouterr()
    assert [claim["verdict"] for claim in json.loads(out)["claims"]] == ["confirmed", "differs"]
    assert "1 of 1 done" in err
    assert os.listdir() == []
    monkeypatch.setattr("bifkit_continuation.handy.PAPER", bk.Paper("toy", "A toy", claims=[lambda: 1 / 0]))
    assert main(["reproduce", "handy", "--claims-only"]) == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("handi", "did you mean 'handy'"),
        ("handy --figure 9", "it has 1.1, 2.1"),
        ("--figure 1", "name their paper"),
        ("handy --workers 0", "at least 1"),
        ("handy --out file", "cannot make the folder"),
    ],
)
def test_bad_input_is_refused_before_any_work(line, words, monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main(["reproduce", *line.split()]) == 2
    assert words in capsys.readouterr().err
    assert os.listdir() == ["file"]


def test_a_name_cannot_lead_out_of_the_folder():
    with pytest.raises(bk.SettingError, match="file's name"):
        bk.Paper("toy", "A toy", figures={"../1": line})


@pytest.mark.parametrize("name", registered_papers())
def test_every_figure_has_a_caption_and_is_in_the_gallery(name, request):
    paper = load_paper(name)
    assert paper.name == name
    for number, draw in paper.figures.items():
        assert draw.__doc__
        assert (request.config.rootpath / "figures" / name / f"figure-{number}.png").exists()
