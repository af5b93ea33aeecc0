import random
import re
from pathlib import Path

import pytest

from bifkit import parse
from bifkit.errors import ModelError
from bifkit.formats.ode.writer import to_ode

pytestmark = pytest.mark.filterwarnings("ignore::bifkit.errors.BifkitWarning")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y'=alpah*y", "unknown name 'alpah'; did you mean 'alpha'"),
        ("y'=exq(y)", "unknown function 'exq'; did you mean 'exp'"),
        ("y'=e^y", r"exp\(x\)"),
        ("y'=(1+y", "never closed"),
        ("y'=1+y)", r"has no '\('"),
        ("y'=2y", r"'\*' missing"),
        ("y'=alpha y", r"'\*' missing"),
        ("y'=alpha(1-y)", r"not a function; is a '\*' missing"),
        ("y'=y*[1-y]", "square brackets"),
        ("y'=", "found nothing"),
        ("y'=0,5*y", "found ','"),
        ("y'=sin", "needs its argument"),
        ("y'=sin(y,y)", "takes 1 argument, not 2"),
        ("y'=if(y)then(1)", "else"),
        ("y'=__import__('os')", "found '''"),
        ("y'=y.real", r"found '\.'"),
        ("y' y+1", "has no '='"),
        ("+ alpha*x", "backslash"),
        ("y''=-y", "second order"),
        ("x'=2", "defined twice: here, and on line 2"),
        ("par alpha=2", "defined twice"),
        ("par k=0,5", "expected a name"),
        ("par k=10mV", "10mV"),
        ("init z=1", "no equation"),
        ("y(t+1)=y", "map"),
        ("u=v+1\nv=2*u", r"circular definition.*u -> v -> u"),
        ("f(u)=f(u)", "circular"),
        ("par p=q, q=p", "circular"),
        ("f(u)=u*typo", "unknown name 'typo'"),
        ("f(u,u)=u", "same name"),
        ("y'=ab\npar Ab, aB", "differ only by case"),
        ("u[0..2]'=u[j-1]", "negative"),
        ("u[3..1]'=1", "empty"),
        ("%[1..2]\nu[j]'=1", "never closed"),
        ("y'=shift(x,5)", "reaches past"),
        ("y'=sum(1,alpha)of(i')", "whole numbers"),
        ("y'=y/0", "division by zero"),
        ("y'=sqrt(-1)", "no real value"),
        ("y'=log(0)*y", "no real value"),
        ("y'=asin(2)", "no real value"),
        ("par k=1e999", "overflows"),
        ("y'=1e200*y*1e200", "overflows"),
        ("y'=exp(1000)*y", "overflows"),
        ("y'=9^(9^9)", "overflows"),
        ("y'=9^9^9^9", "overflows"),
        ("y'=(2*y)^(9^9)", "overflows"),
        ("y'=2^(y+9^20)/2^y", "overflows"),
        ("y'=delay(y,1)", "delays"),
        ("y'=-y(t-1)", "delays"),
        ("y'=ran(1)", "noise"),
        ("wiener w", "noise"),
        ("global 1 x-1 {arret=1}", "arret"),
        ("table f data.tab", "tables"),
        ("markov z 2", "Markov"),
        ("u(t)=int{exp(-t)#u}", "integral"),
        ("#include more.inc", "#include"),
        ("0=x-1", "algebraic"),
        ("# bifkit: range alpha=2:1", "range"),
        ("# bifkit: nonnegative z", "no state 'z'"),
        ("# bifkit: nonegative x", "did you mean 'nonnegative'"),
    ],
)
def test_a_fault_is_named_with_its_line(line, message):
    with pytest.raises(ModelError, match=f"^line 3: .*{message}") as refusal:
        parse(f"par alpha=1\nx'=alpha\n{line}")
    assert refusal.value.line == 3


@pytest.mark.parametrize("text", ["", "par a=1", "# x'=1", "done\nx'=1"])
def test_no_equations(text):
    with pytest.raises(ModelError, match="no equations"):
        parse(text)


TOO_LARGE = {
    "text": "x'=1\n" + "#" * 1_000_000,
    "lines": "q[1..50001]=1",
    "symbols": "x'=" + "x+" * 100_001 + "x",
    "states": "x[1..5001]'=1",
    "array": "q[1..999999999]=1",
    "brackets": "x'=" + "(" * 101 + "x" + ")" * 101,
    "tower": "x'=x" + "^x" * 5_000,
    "depth": "x'=q300\nq0=x\nq[1..300]=sin(q[j-1])",
    "doubling quantities": "x'=q60\nq0=x\nq[1..60]=sin(q[j-1])+cos(q[j-1])",
    "doubling functions": "x'=f60(x)\nf0(u)=u\nf[1..60](u)=f[j-1](f[j-1](u))",
    "sum": "x'=sum(1,1e12)of(x)",
    "many large equations": "q0=x1\nq[1..14]=sin(q[j-1])+cos(q[j-1])\nx[1..200]'=q14",
}


@pytest.mark.parametrize("case", TOO_LARGE)
def test_limits(case):
    with pytest.raises(ModelError, match="limit of"):
        parse(TOO_LARGE[case])


def test_large_models_within_the_limits_are_read():
    assert len(parse("par d=1\nu0=0\nu5001=0\nu[1..5000]'=u[j]*(1-u[j])+d*(u[j-1]-2*u[j]+u[j+1])").states) == 5000
    assert parse("x'=" + "(" * 100 + "-x" + ")" * 100).equations == parse("x'=-x").equations


FRAGMENTS = [
    *"()[]{},;=+-*/^<>&|!'\"#%@\\\n\t\0 .−²π٣\ud800",
    *["x", "t", "j", "i'", "0", "1e308", "1e-320", "99999", "pi", "-1", "/0", "^0.5", "^-9999", "(0)", "(t+1)", "=="],
    *["par ", "init ", "aux ", "num ", "done", "[1..3]", "[j]", "%[1..2]\n", "\n%\n", "# bifkit: name ", "@ total="],
    *["if(", ")then(", ")else(", "sum(0,", ")of(", "shift(", "max(", "heav(", "log(", "sqrt(", "mod(", "atan2(0,"],
]


def read_or_refused(text):
    try:
        system = parse(text)
    except ModelError:
        return False
    assert parse(to_ode(system)).states == system.states
    assert system._repr_latex_().startswith("$$")
    return True


def test_damaged_files_raise_nothing_but_our_errors():
    generator = random.Random(0)
    models = [path.read_text() for path in sorted((Path(__file__).parents[2] / "data" / "models").glob("*.ode"))]
    outcomes = set()
    for _ in range(2000):
        tokens = re.findall(r"\w+|\W", generator.choice(models))
        for _ in range(generator.randint(1, 3)):
            place = generator.randrange(len(tokens))
            tokens[place : place + generator.randint(0, 2)] = generator.choices(FRAGMENTS, k=generator.randint(0, 2))
        outcomes.add(read_or_refused("".join(tokens)))
    assert outcomes == {True, False}


def wild_formula(generator, depth):
    if depth == 0:
        return generator.choice(["x", "a", "t", "0", "1", "2", "(-1)", "0.5", "pi", "1e300", "1e-300", "9999", "(x-x)"])
    left, right = wild_formula(generator, depth - 1), wild_formula(generator, generator.randrange(depth))
    unary = [
        "sin",
        "tan",
        "asin",
        "acosh",
        "atanh",
        "exp",
        "log",
        "sqrt",
        "abs",
        "sign",
        "heav",
        "flr",
        "ceil",
        "not",
        "erf",
        "lgamma",
        "cosh",
    ]
    return generator.choice(
        [
            f"({left}{generator.choice(['+', '-', '*', '/', '^', '^', '<', '>=', '==', '!=', '&', '|'])}{right})",
            f"{generator.choice(unary)}({left})",
            f"{generator.choice(['max', 'min', 'mod', 'atan2'])}({left},{right})",
            f"if({right})then({left})else(a)",
        ]
    )


def test_wild_formulas_raise_nothing_but_our_errors():
    generator = random.Random(0)
    templates = ["par a=1\nx'={}", "par a=0\nx'=1\ny'=1\ny(0)={}"]
    outcomes = {read_or_refused(generator.choice(templates).format(wild_formula(generator, 4))) for _ in range(2000)}
    assert outcomes == {True, False}
