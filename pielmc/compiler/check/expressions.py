"""Accepts what the user gave as a sympy expression of bounded size, or says why not."""

from typing import Any

from sympy import Basic, Expr, S, SympifyError, sympify
from sympy.core.function import UndefinedFunction

from pielmc import limits
from pielmc.errors import ProblemError
from pielmc.language.trees import measure, quoted, walk

_NOT_FINITE = (S.NaN, S.ComplexInfinity)


def as_expression(given: Any, where: str) -> Expr:
    if isinstance(given, UndefinedFunction):
        raise ProblemError(f"{where} holds {given} without arguments. Write it as {given}(x).")
    try:
        expression = sympify(given, strict=True)
    except SympifyError:
        expression = None
    if not isinstance(expression, Expr) or expression.is_Matrix:
        hint = " Write it with sympy symbols, without quotes." if isinstance(given, str) else ""
        raise ProblemError(f"{where} needs a scalar expression, not {quoted(given)}.{hint}")
    refuse_large(expression, where)
    infinite = expression is S.Infinity or expression is S.NegativeInfinity
    if infinite or any(node is value for node in walk(expression) for value in _NOT_FINITE):
        raise ProblemError(
            f"{where} is not finite: {quoted(given)}. Look for oo, or a division by zero."
        )
    return expression


def refuse_large(expression: Basic, where: str) -> None:
    nodes, depth = measure(expression)
    limits.refuse_above(
        limits.EXPRESSION_NODES,
        nodes,
        f"The number of nodes of an expression in {where}",
        "Write a series as a Sum, or give the function by `tabulated`.",
    )
    limits.refuse_above(
        limits.NESTING,
        depth,
        f"The depth of nesting in {where}",
        "Write the expression in a flatter form.",
    )
