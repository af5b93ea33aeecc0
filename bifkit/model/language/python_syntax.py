"""The grammar of formulas whose operators bind as they do in Python."""

from functools import reduce

from bifkit.model.language.syntax import COMPARISONS, Node, Reader


class PythonReader(Reader):
    """Operators bind as in Python, and ^ is another way to write **."""

    def formula(self) -> Node:
        alternatives = [[self._condition()]]
        while word := self.take("and", "or"):
            if word == "or":
                alternatives.append([])
            alternatives[-1].append(self._condition())
        return _chained("or", [_chained("and", conditions) for conditions in alternatives])

    def _condition(self) -> Node:
        negations = 0
        while self.take("not"):
            negations += 1
        tree, comparisons = self._sum(), []
        while operator := self.take(*COMPARISONS):
            left, tree = tree, self._sum()
            comparisons.append(Node("call", operator, (left, tree)))
        tree = _chained("&", comparisons or [tree])
        for _ in range(negations):
            tree = Node("call", "not", (tree,))
        return tree

    def _sum(self) -> Node:
        terms = [self._product()]
        while self.next in ("+", "-"):
            negative = self.take("+", "-") == "-"
            terms.append(Node("call", "-", (self._product(),)) if negative else self._product())
        return terms[0] if len(terms) == 1 else Node("sum", "", tuple(terms))

    def _product(self) -> Node:
        factors = [self._signed(self._power)]
        while operator := self.take("*", "/", "%"):
            factor = self._signed(self._power)
            if operator == "%":
                factors = [Node("call", "mod", (Node("product", "", tuple(factors)), factor))]
            else:
                factors.append(factor if operator == "*" else Node("call", "/", (factor,)))
        return factors[0] if len(factors) == 1 else Node("product", "", tuple(factors))

    def _power(self) -> Node:
        base = self._atom()
        return Node("call", "^", (base, self._signed(self._power))) if self.take("^") else base


def _chained(operator: str, operands: list[Node]) -> Node:
    return reduce(lambda left, right: Node("call", operator, (left, right)), operands)
