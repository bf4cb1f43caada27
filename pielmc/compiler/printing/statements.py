"""An expression as lines of code with its big parts named, or as a function that runs them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
import sympy
from sympy import Basic, Dummy, Expr, Symbol, sympify

from pielmc.compiler.printing.arithmetic import is_complex
from pielmc.compiler.printing.code import nodes, sizes
from pielmc.compiler.printing.layout import wrap
from pielmc.compiler.printing.names import Names
from pielmc.compiler.printing.printer import Printer
from pielmc.compiler.printing.tidying import tidy
from pielmc.compiler.printing.vocabulary import NAMESPACE
from pielmc.compiler.spline import Table
from pielmc.errors import LimitError, ProblemError, UnsupportedError

# An expression as one line of code, or as the wrapped lines of a statement.

# CPython parses 200 nested brackets, and wrapping adds a few.
DEEPEST = 150


def print_expression(expression: Expr, names: Names) -> str:
    """NumPy code for the expression. It is a scalar if no symbol in it is an array."""
    try:
        expression = tidy(sympify(expression, strict=True))
        text = Printer(names, is_complex(expression)).code(expression).text
        if text.count("(") <= DEEPEST or _depth(text) <= DEEPEST:
            return text
    except RecursionError:
        pass
    raise LimitError("an expression is nested too deeply for Python. Expand or simplify it.")


def statement(prefix: str, expression: Expr, names: Names, indent: int = 4) -> list[str]:
    """The indented lines of `prefix + expression`, for a prefix such as "return " or "u_x = "."""
    return wrap(prefix + print_expression(expression, names), indent)


def _depth(text: str) -> int:
    return max(accumulate(1 if bracket == "(" else -1 for bracket in re.findall(r"[()]", text)))


# Names for the big parts that a very large expression repeats.

# In nodes. A smaller whole reads better written out, and a smaller part is not worth a name.
LARGE_WHOLE = 250
LARGE_PART = 10

# What is inside these may be undefined, or have no meaning, outside them.
_CLOSED = (sympy.Piecewise, sympy.Sum, sympy.Product, sympy.Integral, sympy.re, sympy.im, sympy.arg)


def shared_terms(
    expressions: Sequence[Expr], names: Names
) -> tuple[list[tuple[Symbol, Expr]], list[Expr]]:
    """Definitions, each using only earlier ones, and the expressions in terms of them."""
    size = sizes(*expressions)
    if sum(size[expression] for expression in expressions) < LARGE_WHOLE:
        return [], list(expressions)
    expressions = [tidy(expression) for expression in expressions]
    size = sizes(*expressions)
    uses = Counter(expressions)
    for node in reversed(size):
        if uses[node] and not isinstance(node, _CLOSED):
            uses.update(node.args)

    definitions: list[tuple[Symbol, Expr]] = []
    short: dict[Basic, Basic] = {}
    holds_complex = {sympy.I}
    for node in size:
        # The printer takes a symbol for real, so complex parts stay in place.
        if isinstance(node, sympy.hankel1 | sympy.hankel2) or holds_complex & set(node.args):
            holds_complex.add(node)
        arguments = tuple(short[argument] for argument in node.args)
        unchanged = arguments == node.args or isinstance(node, _CLOSED)
        short[node] = node if unchanged else node.func(*arguments)
        # An exponential stays in its product, where a tiny coefficient may balance it.
        movable = isinstance(node, Expr) and node not in holds_complex and not _overflows(node)
        if uses[node] > 1 and size[node] >= LARGE_PART and movable:
            symbol = Dummy(f"part_{len(definitions) + 1}", real=True)
            names[symbol]
            definitions.append((symbol, short[node]))
            short[node] = symbol
    return definitions, [short[expression] for expression in expressions]


def _overflows(node: Expr) -> bool:
    """Whether this is an exponential with a steep linear exponent."""
    return isinstance(node, sympy.exp) and any(
        abs(term.as_coeff_Mul()[0]) > 50 and len(term.free_symbols) == 1
        for term in sympy.Add.make_args(node.args[0])
    )


# Printed code as a function, for the compiler's own checks and plans.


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
