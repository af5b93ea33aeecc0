"""Which states a map takes for populations, what it calls their fates, and how a user overrules it."""

import json

import pytest

import bifkit as bk
from bifkit.cli import main

SEIR = (
    "par beta=0.5, gamma=0.1\nS' = 0.02 - beta*S*I - 0.02*S\nE' = beta*S*I - 0.22*E\n"
    "I' = 0.2*E - (gamma + 0.02)*I\ninit S=0.99, I=0.01"
)
TREATED = (
    "S' = 16 - 0.022*S*I/(1 + 0.01*I) - 0.1*S\nI' = 0.022*S*I/(1 + 0.01*I) - 0.42*I - 2*I/(1 + 0.8*I)\n"
    "R' = 0.12*I + 2*I/(1 + 0.8*I) - 0.1*R\ninit S=100, I=10"
)


def test_an_epidemic_has_its_threshold():
    found = bk.regimes(bk.parse(SEIR), {"beta": (0.01, 1), "gamma": (0.05, 0.5)})
    assert set(found.labels) == {"equilibrium", "equilibrium without E, I"}
    (threshold,) = found.boundaries
    beta, gamma = threshold.parameters.values()
    assert beta * 0.2 / (0.22 * (gamma + 0.02)) == pytest.approx(1, rel=1e-8)
    assert (threshold.title(), found.gaps) == ("transcritical", ())
    assert "Taken as populations, which cannot be negative: S, E, I." in found.notes


@pytest.mark.parametrize(
    ("text", "label", "populations"),
    [
        (TREATED, "equilibrium", "SIR"),
        ("S' = 0.1*(1 - S - I) - 0.5*S*I\nI' = 0.5*S*I - I\ninit S=0.9, I=0.1", "equilibrium without I", "SI"),
        ("u' = 1 - 4*u + u^2*v\nv' = 3*u - u^2*v\ninit u=2, v=2", "cycle", "uv"),
        ("k' = 0.3*k^0.3 - 0.1*k\ninit k=1", "equilibrium", "k"),
        ("J(t+1) = 0.5*A*exp(-J - A)\nA(t+1) = 0.5*J + 0.3*A\ninit J=1, A=1", "extinction", "JA"),
        ("x' = 0.1 + x - x^3", "2 equilibria", ""),
        ("x' = 0.1 + x - x^3 + 2*(y - x)\ny' = 0.1 + y - y^3 + 2*(x - y)", "2 equilibria", ""),
        ("x' = -x + tanh(2*y + 0.1)\ny' = -y + tanh(2*x + 0.3*y)", "2 equilibria", ""),
        ("x' = 0.1 + x - x^3\nS' = 1 - 3*S*I - S\nI' = 3*S*I - I\ninit S=1, I=1", "2 equilibria", "SI"),
    ],
)
def test_populations_are_read_from_the_equations_and_real_negative_attractors_stay(text, label, populations):
    found = bk.regimes(bk.parse(f"par p=0, q=0\n{text}"), {"p": (0, 1), "q": (0, 1)}, curves=False, grid=2)
    assert found.labels == (label,)
    assert "".join(found.model.nonnegative) == populations
    assert any("Negative values count" in note for note in found.notes) == (len(populations) < len(found.model.states))


def test_the_user_overrules(tmp_path, capsys):
    assert bk.classify(bk.parse(TREATED), populations=[]).label.startswith("2 equilibria")
    assert bk.classify(bk.parse("x' = 0.1 + x - x^3"), populations=["x"]).label == "equilibrium"
    (model := tmp_path / "treated.ode").write_text(TREATED)
    assert main(["regimes", str(model), "--populations", "none", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["notes"] == ["Negative values count for S, I, R."]
    with pytest.raises(bk.SettingError, match="no state 'X'"):
        bk.classify(bk.parse(TREATED), populations=["X"])


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("N' = 0.02*N*(1 - N)\nS' = N*(1 - N) - 0.25*N\ninit N=0.2", "S exhausted"),
        ("N' = N*(S/(1 + S) - 0.2)\nS' = -0.1 - N\ninit N=0.2, S=1", "extinction"),
    ],
)
def test_an_empty_store_is_extinction_only_if_nothing_can_live_without_it(text, label):
    assert bk.classify(bk.parse(text).with_nonnegative()).label == label
