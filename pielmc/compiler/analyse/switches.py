"""Finds where an expression jumps or kinks: the levels whose sign chooses a branch."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from sympy import (
    Abs,
    Basic,
    DiracDelta,
    Expr,
    Heaviside,
    Max,
    Min,
    Mod,
    Piecewise,
    ceiling,
    floor,
    frac,
    pi,
    sign,
    sin,
)
from sympy.core.relational import Relational

from pielmc.compiler.analysis import Formulas
from pielmc.compiler.spline import Spline
from pielmc.language.operators import DISCONTINUOUS
from pielmc.language.trees import walk

STEPPING = (floor, ceiling, frac, Mod)
SWITCHING = (*DISCONTINUOUS, *STEPPING, DiracDelta, Abs, Max, Min)
MOST_TABLE_KINKS = 200  # so many are each slight, and are cheaper to resolve than to cut at


class Switch(NamedTuple):
    node: Expr
    level: Expr

    @property
    def jumps(self) -> bool:
        if isinstance(self.node, Spline):
            table, order, _ = self.node.args
            return table.curve == "step" or (table.curve == "linear" and order > 0)
        return isinstance(self.node, (*DISCONTINUOUS, *STEPPING, DiracDelta))


def switches(*expressions: Basic) -> Iterator[Switch]:
    for node in walk(*expressions, opaque=(Relational,)):
        for level in _levels(node):
            yield Switch(node, level)


def moving_levels(integrand: Expr, formulas: Formulas) -> list[Expr]:
    """Those that depend on the solution, so that only a search can find where they are zero."""
    solved = {*formulas.slots, *formulas.integrals, *formulas.reductions}
    levels = dict.fromkeys(switch.level for switch in switches(integrand))
    return [level for level in levels if not solved.isdisjoint(level.free_symbols)]


def _levels(node: Basic) -> Iterator[Expr]:
    if isinstance(node, Piecewise):
        for test in walk(*(condition for _, condition in node.args), opaque=(Relational,)):
            if isinstance(test, Relational) and test.rel_op not in ("==", "!="):
                yield test.lhs - test.rhs
            elif isinstance(test, Relational):  # as in Eq(floor(t), 3), which holds for a while
                yield from (switch.level for switch in switches(*test.args) if switch.jumps)

    elif isinstance(node, Heaviside | sign | Abs | DiracDelta):
        yield node.args[0]
    elif isinstance(node, Max | Min):
        yield from (a - b for a, b in combinations(node.args, 2))
    elif isinstance(node, STEPPING):
        steps = node.args[0] / node.args[1] if isinstance(node, Mod) else node.args[0]
        yield sin(pi * steps, evaluate=False)

    elif isinstance(node, Spline):
        table, _, argument = node.args
        if table.curve == "step" or len(table.joints) <= MOST_TABLE_KINKS:
            yield from (argument - joint for joint in table.joints.tolist())
