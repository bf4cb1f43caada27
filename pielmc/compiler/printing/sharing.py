"""Names for the big parts that a very large expression repeats."""

from collections import Counter
from collections.abc import Sequence

import sympy
from sympy import Basic, Dummy, Expr, Symbol

from pielmc.compiler.printing.names import Names
from pielmc.compiler.printing.tidying import tidy
from pielmc.compiler.printing.traversal import sizes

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
