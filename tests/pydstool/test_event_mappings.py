"""Resets to and from PyDSTool."""

import math

import numpy as np
import pytest
import symengine as se

import bifkit as bk
from bifkit.errors import BifkitWarning, ModelError
from bifkit.model.resets import Reset
from bifkit.pydstool.compat import PyDSTool as dst

v, u, top, kick = se.symbols("v u top kick")


def embedded(name="cell"):
    settings = {"name": "spike", "term": True, "precise": True, "eventtol": 1e-10, "eventdelay": 1e-6}
    spike = dst.makeZeroCrossEvent("v - top", 1, settings, varnames=["v"], parnames=["top"])
    definition = dst.args(name=name, varspecs={"v": "2 - v - u", "u": "-u"}, pars={"top": 1, "kick": 0.2})
    definition.events, definition.tdata, definition.ics = [spike], [0, 3], {"v": 0, "u": 0}
    definition.algparams = {"init_step": 0.01, "rtol": 1e-11, "atol": 1e-12}
    return dst.embed(dst.Generator.Vode_ODEsystem(definition), name=name)


def hybrid(reason="spike", **mapping):
    part = embedded()
    rules = [(reason, ("cell", dst.EvMapping(**mapping, model=part)))]
    entry = dst.makeModelInfoEntry(dst.intModelInterface(part), ["cell"], rules)
    return dst.Model.HybridModel({"name": "neuron", "modelInfo": dst.makeModelInfo([entry])})


@pytest.mark.parametrize(
    "mapping",
    [
        {"assignDict": {"v": "top/4", "u": "u + kick*v"}},
        {"defString": "xdict['v'] = pdict['top']/4  # first\nxdict[\"u\"] += pdict['kick']*xdict['v']"},
    ],
)
def test_an_event_with_a_mapping_is_a_reset(mapping):
    model = hybrid(**mapping)
    model.set(pars={"kick": 0.5}, ics={"v": 0.1, "u": 0}, tdata=[0, 4])
    system = bk.from_pydstool(model)
    assert set(system.resets[0].assignments) == {("v", top / 4), ("u", u + kick * top / 4)}
    assert (system.resets[0].condition, system.resets[0].direction) == (v - top, 1)
    assert (system.parameters["kick"], system.initial["v"], system.duration) == (0.5, 0.1, 4)


def test_the_run_is_that_of_the_hybrid_model():
    model = hybrid(assignDict={"v": "0", "u": "u + kick", "top": "1.1*top"})
    system = bk.from_pydstool(model)
    model.compute("run", tdata=[0, 3], ics={"v": 0, "u": 0})
    ours = bk.simulate(system, 3).final
    assert [ours[name] for name in "uv"] == pytest.approx([model("run", 3)[name] for name in "uv"], abs=1e-5)


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({"defString": "if xdict['u'] > 1: xdict['v'] = 0"}, r"events\['spike'\].*no assignment.*with_reset"),
        ({"activeDict": {"spike": False}}, "setActiveFlag"),
        ({"reason": "time", "assignDict": {"v": "0"}}, "'time', which is no event"),
    ],
)
def test_other_mappings_are_refused(mapping, message):
    with pytest.raises(ModelError, match=message):
        bk.from_pydstool(hybrid(**mapping))


def test_a_model_of_two_parts_is_refused():
    entries = [
        dst.makeModelInfoEntry(dst.intModelInterface(embedded(name)), ["up", "down"], [("spike", other)])
        for name, other in (("up", "down"), ("down", "up"))
    ]
    with pytest.raises(ModelError, match=r"several parts.*with_reset"):
        bk.from_pydstool(dst.Model.HybridModel({"name": "relay", "modelInfo": dst.makeModelInfo(entries)}))


def test_an_event_without_a_mapping_is_left_out_with_a_warning():
    with pytest.warns(BifkitWarning, match="left out.*with_reset"):
        assert bk.from_pydstool(embedded()).resets == ()


def converted():
    system = bk.parse(
        "par gamma=1\nx'=2-x\nphi'=1\nglobal 1 x-gamma {x=0}\n@ fold=phi, total=3\n# bifkit: period gamma"
    )
    with pytest.warns(BifkitWarning, match="cannot hold resets"):
        return bk.to_pydstool(system)


def test_a_converted_generator_gives_its_resets_back():
    again, gamma = bk.from_pydstool(converted()), se.Symbol("gamma_")
    assert again.resets == (Reset(se.Symbol("x") - gamma, 1, (("x", 0),)),)
    assert (again.angles, again.forcing_period) == ({"phi": math.tau}, gamma)


def test_a_converted_generator_computes_with_its_resets():
    points = converted().compute("run").sample()
    assert points["x"] == pytest.approx(2 - 2 * np.exp(-(points["t"] % math.log(2))), abs=1e-8)
