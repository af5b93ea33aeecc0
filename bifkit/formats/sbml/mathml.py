"""MathML as libSBML reads it, turned into the trees that the formulas of .ode files become."""

import math
from collections.abc import Mapping
from functools import reduce
from itertools import pairwise

import libsbml

from bifkit.errors import ModelError
from bifkit.formats.sbml.document import Element
from bifkit.model.language import limits
from bifkit.model.language.expressions import TIME
from bifkit.model.language.syntax import Node

#: No id can hold a %, so these names and prefixes clash with none.
PI, FUNCTION, RATE_OF = "%pi", "%function ", "%rate "

_AVOGADRO = "6.02214179e23"  # as SBML Level 3 defines it
_ZERO, _ONE = Node("number", "0"), Node("number", "1")
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_SAME = {
    **{name: name for name in (*_TRIGONOMETRIC, "abs", "exp", "floor", "ln", "not")},
    **{f"arc{name}": f"a{name}" for name in _TRIGONOMETRIC},
    "ceiling": "ceil",
    "power": "^",
}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_RELATIONS = {"eq": "==", "neq": "!=", "gt": ">", "lt": "<", "geq": ">=", "leq": "<="}
_OPERATORS = {libsbml.AST_MINUS: "minus", libsbml.AST_DIVIDE: "divide", libsbml.AST_POWER: "power"}
_CONSTANTS = {
    libsbml.AST_NAME_TIME: Node("name", TIME.name),
    libsbml.AST_NAME_AVOGADRO: Node("number", _AVOGADRO),
    libsbml.AST_CONSTANT_PI: Node("name", PI),
    libsbml.AST_CONSTANT_E: Node("call", "exp", (_ONE,)),
    libsbml.AST_CONSTANT_TRUE: _ONE,
    libsbml.AST_CONSTANT_FALSE: _ZERO,
}


def tree_of(ast: Element, local: Mapping[str, str], depth: int = 0) -> Node:
    """The formula, with the `local` names replaced."""
    kind = ast.getType()
    if depth > limits.DEPTH:
        raise ModelError(f"operations are nested deeper than the limit of {limits.DEPTH}")
    if kind in _CONSTANTS:
        return _CONSTANTS[kind]
    if kind == libsbml.AST_NAME:
        return Node("name", local.get(ast.getName(), ast.getName()))
    if ast.isNumber():
        return _number(ast)
    if kind == libsbml.AST_FUNCTION_DELAY:
        raise ModelError("delays are not supported")
    operands = tuple([tree_of(child, local, depth + 1) for child in _children(ast)])
    if kind == libsbml.AST_PLUS:
        return Node("sum", "", operands)
    if kind == libsbml.AST_TIMES:
        return product(*operands)
    if kind == libsbml.AST_FUNCTION:
        return call(FUNCTION + (ast.getName() or ""), *operands)
    if kind == libsbml.AST_FUNCTION_RATE_OF and [operand.kind for operand in operands] == ["name"]:
        return call(RATE_OF, *operands)
    return _operation(_OPERATORS.get(kind) or ast.getName() or "an unknown operation", operands)


def call(function: str, *operands: Node) -> Node:
    return Node("call", function, operands)


def product(*factors: Node) -> Node:
    return Node("product", "", factors)


def quotient(above: Node, below: Node) -> Node:
    return product(above, call("/", below))


def _children(ast: Element) -> list[Element]:
    """Tools write a long sum or product as pairs inside one another, which would pass the limit of depth."""
    kind, children, waiting = ast.getType(), [], [ast]
    while waiting:
        node = waiting.pop()
        if node is ast or (kind in (libsbml.AST_PLUS, libsbml.AST_TIMES) and node.getType() == kind):
            waiting += [node.getChild(k) for k in reversed(range(node.getNumChildren()))]
        else:
            children.append(node)
    return children


def _number(ast: Element) -> Node:
    if ast.isRational():
        return quotient(Node("number", str(ast.getNumerator())), Node("number", str(ast.getDenominator())))
    if ast.getType() == libsbml.AST_REAL_E and math.isfinite(ast.getMantissa()):
        digits, _, exponent = repr(ast.getMantissa()).partition("e")
        return Node("number", f"{digits}e{int(exponent or 0) + ast.getExponent()}")
    return Node("number", repr(ast.getValue()))


def _operation(name: str, operands: tuple[Node, ...]) -> Node:
    match name, operands:
        case "minus", [x]:
            return call("-", x)
        case "minus", [x, y]:
            return Node("sum", "", (x, call("-", y)))
        case "divide", [x, y]:
            return quotient(x, y)
        case "root", [degree, x]:
            return call("^", x, call("/", degree))
        case "root", [x]:
            return call("sqrt", x)
        case "log", [base, x]:
            return quotient(call("ln", x), call("ln", base))
        case "log", [x]:
            return call("log10", x)
        case "factorial", [x]:
            return call("exp", call("lgamma", Node("sum", "", (x, _ONE))))
        case "quotient", [x, y]:
            return _truncated(quotient(x, y))
        case "rem", [x, y]:
            return Node("sum", "", (x, call("-", product(y, _truncated(quotient(x, y))))))
        case "implies", [x, y]:
            return call("|", call("not", x), y)
        case (("max" | "min"), [first, *others]):
            return call(name, *operands) if others else first
        case "and", _:
            return reduce(lambda a, b: call("&", a, b), operands, _ONE)
        case "or", _:
            return reduce(lambda a, b: call("|", a, b), operands, _ZERO)
        case "xor", _:
            return reduce(_either, operands, _ZERO)
        case "piecewise", [_, *_]:
            # Where no piece applies SBML leaves the value undefined, and simulators take zero.
            value = operands[-1] if len(operands) % 2 else _ZERO
            for then, condition in reversed(list(zip(operands[::2], operands[1::2], strict=False))):
                value = call("if", condition, then, value)
            return value
        case _, [_, _, *_] if name in _RELATIONS:
            return _operation("and", tuple(call(_RELATIONS[name], *pair) for pair in pairwise(operands)))
        case _, [x] if name in _RECIPROCALS:
            return call("/", call(_RECIPROCALS[name], x))
        case _, [x] if name.removeprefix("arc") in _RECIPROCALS:
            return call("a" + _RECIPROCALS[name.removeprefix("arc")], call("/", x))
        case _ if name in _SAME:
            return call(_SAME[name], *operands)
    raise ModelError(f"'{name[:40]}' with {len(operands)} arguments is not supported in formulas")


def _either(a: Node, b: Node) -> Node:
    return call("|", call("&", a, call("not", b)), call("&", call("not", a), b))


def _truncated(x: Node) -> Node:
    return call("if", call("<", x, _ZERO), call("ceil", x), call("floor", x))
