import math
import warnings

import pytest
import symengine as se

from bifkit import load, parse
from bifkit.errors import BifkitWarning, FileError, ModelError
from bifkit.model.language.expressions import TIME
from bifkit.model.language.parser import parse_expression

pytestmark = pytest.mark.filterwarnings("error")
CLEAN = "par a=1, b=-2\nx'=a*y-x^2\ny'=b-x\ninit x=3\n"
a, b, x, y = se.symbols("a b x y")


def contents(system):
    return system.states, system.equations, system.parameters, system.initial, system.discrete


def test_a_plain_file():
    assert contents(parse(CLEAN)) == (("x", "y"), (a * y - x**2, b - x), {"a": 1, "b": -2}, {"x": 3, "y": 0}, False)


@pytest.mark.parametrize(
    "text",
    [
        "p a=1 b=-2\ndx/dt=a*y-x**2\nDy / dT = b-x\nx(0)=3",
        "PARAMS a = 1 , b = -2;\r\nx ' = A*Y - X^2  # prey\r\ny'=b-x;\r\ni X=1\r\nINIT x=3, y\r\nd\r\nx'=(",
        "\ufeffpar a=1\npara b=-2.\nx'=a*y\\\n  -x^2\ny'=b-x\ninit x=.3e1\ndone here\nanything",
        "par a=1, b=-2\nx'=gain-loss\ngain=a*y\n!loss=d\nd = x^n\nnumber n=2\ny'=f(b,x)\nf(x,y)=X-Y\nx(0)=3",
        "% note\n\" {a=2} try this\nset one {a=3}\nonly x\nb x-x'\n@ xp=x, dt=.1\n" + CLEAN,
        "par\ta=1,\u00a0b=-2\nx′=a·y-x²\u200b\ny’=b-x\ninit x=３",
    ],
)
def test_other_spellings_give_the_same_system(text):
    assert contents(parse(text)) == contents(parse(CLEAN))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("-", "−"), "line 1: .*minus"),
        (CLEAN.replace("a=1", "a=2/2"), "line 1: a=2/2"),
        (CLEAN.replace("x=3", "x=a-b"), "line 4: x=a-b"),
        ("The model of our paper, with a=2\n" + CLEAN, "line 1: .*ignored"),
        ("Plot x against y\n" + CLEAN, "line 1: .*ignored"),
        ("Parameters for the first figure\n" + CLEAN, "line 1: .*ignored"),
        ("I think this works\n" + CLEAN, "line 1: .*ignored"),
        ("A model from 1990\n" + CLEAN, "line 1: .*ignored"),
        (CLEAN + "init a=5", "line 5: 'a' is not a state"),
        (CLEAN + "@ total=long", "line 5: total=long"),
    ],
)
def test_what_xppaut_would_read_otherwise_gets_a_warning(text, message):
    with pytest.warns(BifkitWarning, match=message):
        assert contents(parse(text)) == contents(parse(CLEAN))


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2*-3", -6),
        ("8/4/2", 1),
        ("8-4-2", 2),
        ("heav(0)", 1),
        ("sign(0)", 0),
        ("log(exp(2))+ln(1)+log10(1000)", 5),
        ("mod(-1,3)", 2),
        ("flr(-0.5)+ceil(0.5)*10", 9),
        ("max(1,5,2)-min(3,4)", 2),
        ("(2*3)>4", 1),
        ("1<2&2<=1|3!=4", 1),
        ("not(2==2)", 0),
        ("if(0)then(1/0)else(7)", 7),
        ("sum(1,4)of(i'^2)", 30),
        ("atan2(1,-1)", 0.75 * math.pi),
        ("1.0000001^10000000", 2.718281692544966),
        ("1e-999999999", 0),
        ("lgamma(1000)", math.lgamma(1000)),
    ],
)
def test_values_of_formulas(formula, value):
    assert float(parse_expression(formula, [])) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(("formula", "value"), [("2^3^2", 64), ("2*3>4", 0), ("3>1+1", 2), ("1|0+1", 2), ("0&1*2", 0)])
def test_surprising_precedence_follows_xppaut_and_warns(formula, value):
    with pytest.warns(BifkitWarning, match="as in XPPAUT"):
        assert parse_expression(formula, []) == value


def test_decimals_are_exact_and_any_name_is_a_plain_symbol():
    names = ["E", "I", "gamma", "lambda", "is", "δ"]
    assert parse_expression("0.1*E*I*gamma*lambda*is*δ", names) == se.Mul(*map(se.Symbol, names)) / 10
    assert parse_expression("2*q", {"q": a + b}) == 2 * (a + b)


def test_case_matters_only_between_names_that_differ_by_nothing_else():
    system = parse("par r=1, R=2, K=3, T=4\nx'=r-R*k+t/T")
    r, big_r, k, period = se.symbols("r R K T")
    assert system.equations == (r - big_r * k + TIME / period,)


def test_an_argument_and_a_parameter_may_differ_by_case():
    with pytest.warns(BifkitWarning, match="'N' is not taken for the argument 'n'"):
        assert parse("par N=2\nf(n)=n/N\nx'=f(x)").equations == (x / se.Symbol("N"),)


@pytest.mark.parametrize("text", ["x(t+1)=x/2", "x'=x/2\n@ meth=discrete", "x'=x/2\n@ total=9 METHOD = D"])
def test_maps(text):
    assert parse(text).discrete
    assert parse(text).equations == (x / 2,)


def test_arrays_blocks_and_shifts():
    system = parse(
        "u0=0\nu[4]=0\n%[1..3]\nu[j]'=f[j]+u[j-1]-u[j+1]\nf[j]=[j]*a\n%\n"
        "v[1..2]'=sum(0,2)of(shift(u1,i'))\npar a\ninit u[1..3]=[j], v[2]=7"
    )
    u1, u2, u3 = se.symbols("u1 u2 u3")
    assert system.equations == (a - u2, 2 * a + u1 - u3, 3 * a + u2, u1 + u2 + u3, u1 + u2 + u3)
    assert system.initial == {"u1": 1, "u2": 2, "u3": 3, "v1": 0, "v2": 7}


def test_a_long_chain_of_quantities_may_come_in_any_order():
    assert parse("x'=q0\nq[0..1999]=q[j+1]+1\nq2000=x").equations == (x + 2000,)


def test_auxiliary_quantities_and_defaults():
    system = parse(
        "par a=1, b\nflux=a*x\nx'=flux+drive\ndrive(t)=2*t\naux flux=flux\naux a=a\naux x=2*x\n"
        "@ parmin=5, parmax=-1, total=40"
    )
    assert system.equations == (a * x + 2 * TIME,)
    assert system.auxiliary == {"flux": a * x, "x_aux": 2 * x}
    assert (system.ranges, system.duration) == ({"a": (-1, 5)}, 40)


def test_values_may_be_formulas_in_one_another():
    with warnings.catch_warnings(action="ignore"):
        system = parse("par a=2*b, b=0.1, never=inf\nx'=1\ny'=1\ninit y=max(x,0)^2+heav(a), x=3")
    assert (system.parameters, system.initial) == ({"a": 0.2, "b": 0.1, "never": 1e300}, {"x": 3, "y": 10})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding, tmp_path):
    (tmp_path / "mine.ode").write_bytes("# Rössler\rpar µ=2\rx'=µ*x".encode(encoding))
    system = load(tmp_path / "mine.ode")
    assert (system.name, system.parameters) == ("mine", {"μ": 2})


def test_files_that_cannot_be_read(tmp_path):
    (tmp_path / "picture.ode").write_bytes(b"\x89PNG\0\0\0\rIHDR")
    (tmp_path / "huge.ode").write_bytes(b" " * 5_000_000)
    for name, error, message in [
        ("absent.ode", FileError, "No such file"),
        ("", FileError, "cannot read"),
        ("picture.ode", FileError, "not a text file"),
        ("huge.ode", ModelError, "limit"),
    ]:
        with pytest.raises(error, match=message):
            load(tmp_path / name)
