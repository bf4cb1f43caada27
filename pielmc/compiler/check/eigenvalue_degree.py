"""The highest power in which the eigenvalue stands in a problem."""

from collections.abc import Sequence

from sympy import Basic, Derivative, Integral, Piecewise, Subs, Sum, Symbol

from pielmc.compiler.check.checked import Parameters, Statement
from pielmc.errors import UnsupportedError
from pielmc.language.operators import Operator
from pielmc.language.trees import quoted, symbols_of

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
