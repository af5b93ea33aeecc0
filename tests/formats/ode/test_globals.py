"""Resets, angles and the forcing period in .ode text, read and written."""

import math
import warnings
from dataclasses import replace

import pytest
import symengine as se

import bifkit as bk
from bifkit.errors import BifkitWarning, ModelError, SettingError
from bifkit.model.language.expressions import TIME
from bifkit.model.resets import Reset

x, y, a, b = se.symbols("x y a b")
BASE = "par a=3, b=2\nx'=1\ny'=-y\n"


def read(lines):
    return bk.parse(BASE + lines)


@pytest.mark.parametrize(
    "lines",
    [
        "global 1 x-a {x=0;y=y+b}",
        "global 1 {x-a} {x=0;y=y+b}",
        "global +1 { x - a }{ x = 0 ; y = y + b ; };",
        "GLOBAL 1 X-A {Y=Y+B; X=0}  # a spike",
        "g\t1.0 (x-a){x=0, y=y+b}",
        "Global 1 x-a {x=0; \\\n y=y+b}",
        "global 1 gap {x=0; y=kicked(y)}\ngap=x-a\nkicked(u)=u+b",
        "global 1 x-a {out_put=1; x=0; no_interp=1; y=y+b; arret=0}",
        "global 1 x-a {x=0;y=y+b}\nglobal -1 y {out_put=1}",
    ],
)
def test_the_ways_to_write_a_reset(lines):
    assert read(lines).resets == (Reset(x - a, 1, (("x", 0), ("y", y + b))),)


def test_arrays_of_resets():
    system = bk.parse("v[1..3]'=1\nglobal -1 2-v[1..3] {v[j]=0}\n%[1..2]\nglobal 1 v[j] {v[j+1]=v[1]}\n%")
    assert [(str(r.condition), r.direction, r.assignments[0][0]) for r in system.resets] == [
        *((f"2 - v{k}", -1, f"v{k}") for k in (1, 2, 3)),
        ("v1", 1, "v2"),
        ("v2", 1, "v3"),
    ]


@pytest.mark.parametrize(
    ("assignments", "image"),
    [("x=y;y=x", (y, y)), ("x=x+1;x=10*x;y=x", (10 * (x + 1),) * 2), ("x=5;y=f(2)", (5, 10)), ("y=q;x=5", (5, 10 * x))],
)
def test_assignments_are_made_in_order(assignments, image):
    (reset,) = read(f"f(u)=u*x\nq=10*x\nglobal 1 x-1 {{{assignments}}}").resets
    assert reset.image("xy") == image


@pytest.mark.parametrize(("assignments", "value", "old"), [("x=5;y=q", 10 * x, "x"), ("a=7;y=a", a, "a")])
def test_quantities_and_parameters_keep_their_values_during_a_reset(assignments, value, old):
    with pytest.warns(BifkitWarning, match=f"line 5: .*'y' gets the value that '{old}' had before"):
        (reset,) = read(f"q=10*x\nglobal 1 x-1 {{{assignments}}}").resets
    assert reset.image("y") == (value,)


def test_a_parameter_that_is_assigned_to_is_a_state():
    system = read("!twice=2*a\nglobal 1 x-twice {a=a+1}\n@ parmin=0, parmax=5")
    assert (system.states, system.equations[2], system.initial["a"]) == (("x", "y", "a"), 0, 3)
    assert (system.parameters, system.ranges, system.quantities) == ({"b": 2}, {}, {})
    with pytest.raises(SettingError, match="'A' is changed by a reset"):
        bk.diagram(system, {"A": (0, 1)})


def test_sign_zero_at_time_zero_sets_values_that_follow_the_parameters():
    system = read("init x=1\npar c=0\nglobal 0 t {x=x+a; y=2*x; c=b+1}")
    assert (system.resets, system.initial, system.parameters["c"]) == ((), {"x": 4, "y": 8}, 3)
    changed = system.with_parameters(a=5, b=0)
    assert (changed.initial, changed.parameters["c"]) == ({"x": 6, "y": 12}, 1)


def test_sign_zero_otherwise_means_either_way():
    with pytest.warns(BifkitWarning, match="line 4: .*changes sign.*exactly zero"):
        assert read("global 0 x-a {y=1}").resets == (Reset(x - a, 0, (("y", 1),)),)


@pytest.mark.parametrize(
    ("condition", "phase", "start"), [("mod(t,a)", TIME / a, 1), ("b-mod(t,a)", TIME / a - b / a, 0)]
)
def test_sign_zero_with_mod_fires_once_in_each_period(condition, phase, start):
    with pytest.warns(BifkitWarning, match="once in each period"):
        system = read(f"global 0 {condition} {{y=y+1}}")
    assert system.resets == (Reset(se.sin(2 * se.pi * phase), 1, (("y", y + 1),)),)
    assert system.initial["y"] == start


@pytest.mark.parametrize("condition", ["x>1", "mod(t,a)"])
def test_a_condition_that_is_never_negative_gets_a_warning(condition):
    with pytest.warns(BifkitWarning, match="line 4: this reset never fires"):
        read(f"global 1 {condition} {{y=0}}")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("global 2 x {x=0}", "SIGN is 1, -1 or 0"),
        ("global x-1 {x=0}", "SIGN is 1, -1 or 0"),
        ("global 1 {x=0}", "with a condition"),
        ("global 1 x-1 x=0", "in braces"),
        ("global 1 x-1 {}", "at least one assignment"),
        ("global 1 x-1 {x=0", "never closed"),
        ("global 1 x-1 {x=0 y=1}", "';'"),
        ("global 1 x-1 {x=0} y=1", "end of the line"),
        ("global 1 x-1 {x'=0}", "expected '='"),
        ("global 1 x-1 {xx=0}", "'xx' is neither; did you mean 'x'"),
        ("global 1 x-1 {q=0}\nq=1", "'q' is neither"),
        ("global 1 z-1 {x=0}", "unknown name 'z'"),
        ("global 1 x-1 {x=ran(1)}", "noise"),
        ("global 1 x-1 {arret=1}", "arret"),
        ("global 0 0 {y=y+1}", "a constant"),
        ("global 0 mod(x,1) {y=0}", "condition that jumps"),
        ("global 1 x-1 {x=0}\n@ meth=discrete", "a map has no resets"),
        ("global 1 x-1 {" + "x=sin(x)+cos(x);" * 40 + "}", "limit"),
        ("@ tor_per=0, fold=x", "must be positive"),
        ("# bifkit: angle z=1", "no state 'z'"),
        ("# bifkit: period 2*x", "only on parameters, and 'x'"),
        ("# bifkit: period b-a", "must be positive"),
        ("# bifkit: period a\nglobal 1 x {a=1}", "only on parameters, and 'a'"),
        ("# bifkit: either way\nglobal 1 x {y=1}\nglobal -1 x {y=2}", "the same formulas"),
        ("# bifkit: scratch y", "no scratch state"),
    ],
)
def test_a_fault_is_named_with_its_line(line, message):
    with pytest.raises(ModelError, match=f"^line 4: .*{message}"):
        read(line)


@pytest.mark.parametrize(
    ("lines", "angles"),
    [
        ("@ fold=x", {"x": math.tau}),
        ("@ fold=X, FOLD=y, tor_per=1", {"x": 1, "y": 1}),
        ("@ tor_per=6.2832\n@ fold=x\n@ fold=y", {"x": math.tau, "y": math.tau}),
        ("@ fold=x, tor_per=6.28318", {"x": math.tau}),
        ("@ fold=x, tor_per=6.3", {"x": 6.3}),
        ("@ fold=x, tor_per=6.2835", {"x": 6.2835}),
        ("@ tor_per=1", {}),
        ("u[1..2]'=1\n@ fold=u[1..2]", {"u1": math.tau, "u2": math.tau}),
        ("@ fold=x\n# bifkit: angle y=pi", {"x": math.tau, "y": math.pi}),
    ],
)
def test_angles(lines, angles):
    assert read(lines).angles == angles


@pytest.mark.parametrize(
    ("options", "message", "angles"),
    [("fold=z", "names no state", {}), ("fold=x,tor_per=2*pi", "worked out", {"x": math.tau})],
)
def test_doubtful_options_of_angles(options, message, angles):
    with pytest.warns(BifkitWarning, match=message):
        assert read(f"@ {options}").angles == angles


def test_the_forcing_period():
    assert read("w=a*b\n# bifkit: period 2*pi/W  # a year").forcing_period == 2 * se.pi / (a * b)


LONG = "+".join(f"sin({k}*x+y)" for k in range(1, 40))
WRITTEN = {
    "swap": lambda s: s.with_reset("x >= 1", {"x": "y", "y": "x"}).with_reset("y < 0", {"x": "a", "y": "x", "a": "y"}),
    "order": lambda s: s.with_reset("x > 1", {"x": 0, "y": "y + x"}),
    "logic": lambda s: s.with_reset("x > 1 and t <= 4 or a == 2", {"y": "if(x<=b)then(1)else(y)"}),
    "long": lambda s: s.with_reset(f"{LONG} > 0", {"x": LONG, "y": f"2*({LONG})"}),
    "either way": lambda s: replace(s, resets=(Reset(x - 1, 0, (("x", y),)), Reset(y, 1, (("x", a),)))),
    "both ways": lambda s: replace(s, resets=(Reset(x - 1, 1, (("x", y),)), Reset(x - 1, -1, (("x", y),)))),
    "angles": lambda s: s.with_angles(x=math.tau, y=1),
    "nearly a turn": lambda s: s.with_angles(y=6.2832),
    "period": lambda s: s.with_forcing_period("2*pi/a"),
    "names": lambda s: (
        bk.from_expressions({"t": "1", "new1": "-k", "v[0]": "1"}, {"k": 1, "K": 2})
        .with_reset("t > K", {"t": "new1", "new1": "t", "v[0]": 0})
        .with_angles({"v[0]": 2})
        .with_forcing_period("K")
    ),
}


@pytest.mark.parametrize("case", WRITTEN)
def test_what_is_written_is_read_back_exactly(case):
    system = WRITTEN[case](read("init y=2"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        again = bk.parse(bk.to_ode(system))
    for field in ("states", "equations", "parameters", "initial", "resets", "angles", "forcing_period"):
        assert getattr(again, field) == getattr(system, field)
