"""An expression as one line of code, or as the wrapped lines of a statement."""

import re
from itertools import accumulate

from sympy import Expr, sympify

from pielmc.compiler.printing.arithmetic import is_complex
from pielmc.compiler.printing.layout import wrap
from pielmc.compiler.printing.names import Names
from pielmc.compiler.printing.printer import Printer
from pielmc.compiler.printing.tidying import tidy
from pielmc.errors import LimitError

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
