"""Whether an expression is affine in some symbols, by its form."""

from collections.abc import Mapping
from functools import cache

from sympy import Expr, Integral, Piecewise, Sum, Symbol, im, re

from pielmc.compiler.analysis import IntegralTerm
from pielmc.language.trees import symbols_of

NONLINEAR = 2


def degree(
    expression: Expr, variables: set[Symbol], integrals: Mapping[Symbol, IntegralTerm]
) -> int:
    """0 if free of the variables, 1 if affine in them, and otherwise NONLINEAR."""
    relevant = variables | set(integrals)

    @cache
    def of(node: Expr) -> int:
        if symbols_of(node).isdisjoint(relevant):
            return 0
        if node in integrals:
            ends = [end for _, *pair in integrals[node].limits for end in pair]
            return NONLINEAR if any(map(of, ends)) else of(integrals[node].integrand)
        if node.is_Symbol:
            return 1
        if node.is_Add or isinstance(node, re | im):
            return max(map(of, node.args))
        if node.is_Mul:
            return min(sum(map(of, node.args)), NONLINEAR)
        if isinstance(node, Piecewise) and not any(of(test) for _, test in node.args):
            return max(of(value) for value, _ in node.args)
        if isinstance(node, Sum | Integral) and not any(map(of, node.limits)):
            return of(node.function)
        return NONLINEAR if any(map(of, node.args)) else 0

    return of(expression)
