"""Accepts what the user gave as an expression of bounded size, whose symbols have one meaning."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from sympy import Basic, Expr, S, Symbol, SympifyError, sympify
from sympy.core.function import UndefinedFunction

from pielmc import limits
from pielmc.errors import ProblemError
from pielmc.language.trees import by_name, measure, quoted, symbols_of, walk

# Accepts what the user gave as a sympy expression of bounded size, or says why not.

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


# Pieces of messages.


def joined(items: Iterable[object]) -> str:
    return ", ".join(map(str, items)) or "none"


def did_you_mean(name: str, choices: Iterable[str]) -> str:
    lowered = {choice.lower(): choice for choice in choices}
    closest = get_close_matches(name.lower(), lowered, n=1)
    return f'\nDid you mean "{lowered[closest[0]]}"?' if closest else ""


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "s")


# Every symbol must mean one thing, and have a value.

_CONSTANTS = {"pi": "pi", "e": "E", "E": "E", "I": "I", "i": "I", "j": "I"}


def declare(coordinates: Iterable[Symbol], parameters: Iterable[Symbol]) -> dict[str, Symbol]:
    declared: dict[str, Symbol] = {}
    for symbol in (*coordinates, *parameters):
        if declared.get(symbol.name) == symbol:
            raise ProblemError(f"{symbol} is a coordinate, so it cannot also be a parameter.")
        refuse_twins([symbol], declared)
        declared[symbol.name] = symbol
    return declared


def refuse_twins(symbols: Iterable[Symbol], declared: Mapping[str, Symbol]) -> None:
    for symbol in symbols:
        if declared.get(symbol.name, symbol) != symbol:
            raise ProblemError(
                f'two different symbols are named "{symbol.name}": their assumptions, such as '
                "real=True, differ. sympy takes the derivative of one along the other for zero. "
                "Create the symbol once, and use it throughout."
            )


def require_values(expression: Basic, declared: Mapping[str, Symbol], where: str) -> None:
    symbols = by_name(symbols_of(expression))
    refuse_twins(symbols, declared)
    for name in (symbol.name for symbol in symbols if symbol.name not in declared):
        meant = _CONSTANTS.get(name)
        constant = f" For the constant, import {meant} from sympy." if meant else ""
        raise ProblemError(
            f"{where} uses the symbol {name}, which has no value. Add parameters={{{name}: ...}} "
            f"with a number or Unknown(), or list it in space or time.{constant} "
            f'A function to solve for is written Function("{name}")(x).'
            + did_you_mean(name, declared)
        )
