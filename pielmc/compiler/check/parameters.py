"""Sorts parameters into numbers, expressions in others and values to be found."""

import cmath
from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

from sympy import Basic, Derivative, Expr, Integer, Integral, Piecewise, Subs, Sum, Symbol, sympify
from sympy.core.function import AppliedUndef

from pielmc.compiler.check.checked import Parameters, Statement
from pielmc.compiler.check.expressions import as_expression, did_you_mean, joined, refuse_twins
from pielmc.errors import ProblemError, SettingsError, UnsupportedError
from pielmc.language import Eigenvalue, Unknown
from pielmc.language.operators import Operator
from pielmc.language.trees import by_name, holds, quoted, symbols_of


def read_parameters(given: Mapping[Any, Any], overrides: Mapping[str, float]) -> Parameters:
    values = {_symbol(key): _value(key, value) for key, value in given.items()}
    stated = dict(values)
    named = {symbol.name: symbol for symbol in values}
    for name, number in overrides.items():
        if name not in named:
            raise SettingsError(
                f'--set names "{name}", but the parameters are: {joined(named)}.'
                + did_you_mean(name, named)
            )
        values[named[name]] = _override(name, number)
    expressions = {s: value for s, value in values.items() if isinstance(value, Expr)}
    return Parameters(
        numbers={s: value for s, value in expressions.items() if not symbols_of(value)},
        derived=_unwound({s: v for s, v in expressions.items() if symbols_of(v)}, values),
        unknown={s: value for s, value in values.items() if isinstance(value, Unknown)},
        eigenvalues={s: value for s, value in values.items() if isinstance(value, Eigenvalue)},
        changed=any(_differs(stated[symbol], values[symbol]) for symbol in values),
    )


def numbers_behind(symbols: Iterable[Symbol], parameters: Parameters, where: str) -> set[Symbol]:
    """The numbers on which these symbols depend, for a place that must be known in advance."""
    bases = {b for s in symbols for b in symbols_of(parameters.derived.get(s, s))}
    refuse_twins(by_name(bases), {symbol.name: symbol for symbol in parameters.symbols})
    for symbol in by_name(bases - set(parameters.numbers)):
        if symbol in parameters.symbols:
            raise UnsupportedError(
                f"{where} depends on {symbol}, which is to be found. Give {symbol} a number, or "
                "change variables so that it becomes a coefficient."
            )
        raise ProblemError(f"{where} uses {symbol}, which has no value. Add it to parameters.")
    return bases


def value_of(expression: Expr, parameters: Parameters) -> complex:
    return complex(expression.xreplace(parameters.derived).xreplace(parameters.numbers))


def _symbol(key: Any) -> Symbol:
    if isinstance(key, Symbol):
        return key
    if str(key) in ("E", "I"):
        hint = f'sympy has a constant of that name, so first write:\n    {key} = symbols("{key}")'
    elif isinstance(key, str):
        hint = "Use the symbol itself, without quotes."
    elif _is_finite(key):
        hint = f"Remove the line that sets the symbol's name to {key}."
    else:
        hint = "Write a known function as an expression, directly in the equations."
    raise ProblemError(f"the keys of parameters are symbols, not {quoted(repr(key))}. {hint}")


def _value(key: Symbol, value: Any) -> Expr | Unknown | Eigenvalue:
    if value is Unknown or value is Eigenvalue:
        return value()
    if isinstance(value, Unknown | Eigenvalue):
        return value
    expression = as_expression(value, f"parameter {key}")
    if holds(expression, AppliedUndef) or not (symbols_of(expression) or _is_finite(expression)):
        raise ProblemError(f"parameter {key} must be a finite number: {quoted(value)}.")
    return expression


def _is_finite(number: Any) -> bool:
    try:
        return cmath.isfinite(complex(number))
    except (TypeError, ValueError):
        return False


def _override(name: str, number: Any) -> Expr:
    if isinstance(number, str | bool) or not _is_finite(number):
        raise SettingsError(f"--set {name} needs a finite number: {number!r}.")
    # A whole number may be the limit of a Sum, or the power of a negative base.
    whole = isinstance(number, float) and number.is_integer() and abs(number) < 2**31
    return Integer(int(number)) if whole else sympify(number)


def _differs(stated: Any, used: Any) -> bool:
    return stated is not used and not (_is_finite(stated) and complex(stated) == complex(used))


def _unwound(derived: dict[Symbol, Expr], declared: Mapping[Symbol, Any]) -> dict[Symbol, Expr]:
    for symbol, expression in derived.items():
        if strangers := by_name(symbols_of(expression).difference(declared)):
            raise ProblemError(
                f"parameter {symbol} depends on {strangers[0]}, which is no parameter. Give it a "
                "value; a coefficient that varies is written as an expression in the equations."
            )
    needs = {symbol: by_name(symbols_of(expression)) for symbol, expression in derived.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        raise ProblemError(
            f"the parameters {joined(error.args[1][1:])} define each other. Give one a number."
        ) from None
    unwound: dict[Symbol, Expr] = {}
    for symbol in filter(derived.__contains__, order):
        unwound[symbol] = derived[symbol].xreplace(unwound)
    return unwound


# The highest power in which the eigenvalue stands in a problem.

HIGHEST_DEGREE = 8  # past it, the coefficients of the powers are lost in rounding
_LINEAR_IN_THEIR_FIRST = (Derivative, Integral, Subs, Sum, Operator)


def eigenvalue_degree(statements: Sequence[Statement], parameters: Parameters) -> int:
    """0 if the problem has no eigenvalue."""
    degrees = [0]
    for symbol in parameters.eigenvalues:
        for statement in statements:
            residual = (statement.left - statement.right).xreplace(parameters.derived)
            degrees.append(_degree(residual, symbol))
            if degrees[-1] > HIGHEST_DEGREE:
                raise UnsupportedError(
                    f"the Eigenvalue {symbol} enters {quoted(statement.written)} nonlinearly. Only "
                    f"a polynomial in it is supported, up to the power {HIGHEST_DEGREE}. Multiply "
                    f"out a divisor, or make an expression such as sqrt({symbol}) the Eigenvalue."
                )
    return max(degrees)


def _degree(node: Basic, symbol: Symbol) -> int:
    """More than the highest, if it is no polynomial."""
    if symbol not in symbols_of(node):
        return 0
    if node == symbol:
        return 1
    if node.is_Add:
        return max(_degree(term, symbol) for term in node.args)
    if node.is_Mul:
        return sum(_degree(factor, symbol) for factor in node.args)
    if node.is_Pow and node.exp.is_Number and node.exp > 0 and float(node.exp).is_integer():
        return int(node.exp) * _degree(node.base, symbol)
    if isinstance(node, Piecewise) and not any(test.has(symbol) for _, test in node.args):
        return max(_degree(value, symbol) for value, _ in node.args)
    if isinstance(node, _LINEAR_IN_THEIR_FIRST):
        operand, *others = node.args
        if not any(other.has(symbol) for other in others):
            return _degree(operand, symbol)
    return HIGHEST_DEGREE + 1
