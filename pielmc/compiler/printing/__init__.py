"""From sympy expressions to NumPy code that is right and readable, and to plain text."""

from pielmc.compiler.printing.code import docstring_text, string_literal
from pielmc.compiler.printing.layout import wrap
from pielmc.compiler.printing.names import Names
from pielmc.compiler.printing.notation import mathematics
from pielmc.compiler.printing.statements import (
    print_expression,
    shared_terms,
    statement,
    to_function,
)
from pielmc.compiler.printing.tidying import tidy

__all__ = [
    "Names",
    "docstring_text",
    "mathematics",
    "print_expression",
    "shared_terms",
    "statement",
    "string_literal",
    "tidy",
    "to_function",
    "wrap",
]
