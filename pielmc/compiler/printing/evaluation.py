"""Printed code as a function, for the compiler's own checks and plans."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sympy import Expr, Symbol, sympify

from pielmc.compiler.printing.names import Names
from pielmc.compiler.printing.statements import print_expression
from pielmc.compiler.printing.traversal import nodes
from pielmc.compiler.printing.vocabulary import NAMESPACE
from pielmc.compiler.spline import Table
from pielmc.errors import ProblemError, UnsupportedError


def to_function(expression: Expr | Sequence[Expr], symbols: Sequence[Symbol]) -> Callable[..., Any]:
    """A function of one array or number per symbol, which runs the expression's printed code.

    It returns a new array of the arguments' broadcast shape, or a list of them for a list of
    expressions, and gives NaN or inf without a warning where the expression is undefined.
    """
    several = isinstance(expression, list | tuple)
    expressions = [sympify(item, strict=True) for item in (expression if several else [expression])]
    names = Names()
    parameters = [names[symbol] for symbol in symbols]
    body = "".join(f"{print_expression(item, names)}, " for item in expressions)
    namespace = dict(NAMESPACE)
    for node in nodes(*expressions):
        if isinstance(node, Table):
            namespace[names[node]] = node.function
        elif node.is_Symbol and node not in symbols:
            _require_bound(node, expressions)
    printed = eval(f"lambda {', '.join(parameters)}: [{body}]", namespace)

    def function(*values: Any) -> Any:
        arrays = [_as_floats(value) for value in values]
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        with np.errstate(all="ignore"):
            try:
                found = printed(*arrays)
            except FloatingPointError as error:  # a special function refuses its order
                raise UnsupportedError(f"{error}. Change it, or use another function.") from None
        results = [np.array(np.broadcast_to(_as_floats(result), shape)) for result in found]
        return results if several else results[0]

    return function


def _as_floats(value: Any) -> np.ndarray:
    return np.asarray(value, dtype=complex if np.iscomplexobj(value) else float)


def _require_bound(symbol: Symbol, expressions: list[Expr]) -> None:
    if any(symbol in expression.free_symbols for expression in expressions):
        raise ProblemError(f"the symbol {symbol.name} has no value. Give it one in `parameters`.")
