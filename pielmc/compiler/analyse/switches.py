"""Finds where an expression jumps or kinks: the levels whose sign chooses a branch."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from sympy import Abs, Basic, DiracDelta, Expr, Heaviside, Max, Min, Piecewise, sign
from sympy.core.relational import Relational

from pielmc.language.operators import DISCONTINUOUS
from pielmc.language.trees import walk

SWITCHING = (*DISCONTINUOUS, DiracDelta, Abs, Max, Min)


class Switch(NamedTuple):
    node: Expr
    level: Expr

    @property
    def jumps(self) -> bool:
        return isinstance(self.node, (*DISCONTINUOUS, DiracDelta))


def switches(*expressions: Basic) -> Iterator[Switch]:
    for node in walk(*expressions, opaque=(Relational,)):
        if isinstance(node, Piecewise):
            for test in walk(*(condition for _, condition in node.args), opaque=(Relational,)):
                if isinstance(test, Relational) and test.rel_op not in ("==", "!="):
                    yield Switch(node, test.lhs - test.rhs)
        elif isinstance(node, Heaviside | sign | Abs | DiracDelta):
            yield Switch(node, node.args[0])
        elif isinstance(node, Max | Min):
            yield from (Switch(node, a - b) for a, b in combinations(node.args, 2))
