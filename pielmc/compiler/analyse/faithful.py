"""Checks the printed code of each special function against sympy's own value of it."""

import numpy as np
from sympy import Expr, Float, Function, Integral, Piecewise, Product, Sum

from pielmc.compiler.analyse.differentiate import ELEMENTARY
from pielmc.compiler.analyse.samples import Values, count, evaluate
from pielmc.compiler.analyse.switches import SWITCHING
from pielmc.compiler.printing import mathematics
from pielmc.compiler.spline import Spline
from pielmc.errors import UnsupportedError
from pielmc.language.trees import holds, walk

CHECKED_POINTS = 3  # a wrong branch or convention shows at almost any point
MOST_FUNCTIONS = 20  # of one formula; more are the terms of a series, and alike
AGREEMENT = 1e-6  # of its largest value; a fault is far more, and the audit sees what is less
_BINDING = (Sum, Product, Integral, Piecewise)


def require_faithful(formula: Expr, values: Values) -> None:
    """The audit covers what is under a sum, an integral or a Piecewise."""
    special = [node for node in walk(formula, opaque=_BINDING) if _is_special(node)]
    for node in special[:MOST_FUNCTIONS]:
        printed = evaluate(node, values)
        allowed = AGREEMENT * np.abs(printed[np.isfinite(printed)]).max(initial=0)
        for row in range(0, count(values), count(values) // CHECKED_POINTS + 1):
            right = _by_sympy(node, values, row)
            if np.isfinite(printed[row]) and abs(printed[row] - right) > allowed:
                raise UnsupportedError(
                    f"SciPy gives {printed[row]:.6g} for {mathematics(node, limit=80)}, where "
                    f"sympy gives {right:.6g}. Write it with other functions, or give its values "
                    "by `tabulated`."
                )


def _is_special(node: Expr) -> bool:
    is_plain = isinstance(node, (*ELEMENTARY, *SWITCHING))
    return isinstance(node, Function) and not is_plain and not holds(node, Spline, *_BINDING)


def _by_sympy(node: Expr, values: Values, row: int) -> complex:
    """NaN if it has none. Its arguments are taken as printed, since a root may be the real one."""

    def as_number(argument: Expr) -> Expr:
        if not isinstance(argument, Expr):
            return argument.func(*map(as_number, argument.args))
        value = complex(evaluate(argument, values)[row])
        real = int(value.real) if value.real.is_integer() else Float(value.real)
        return real + (1j * value.imag or 0)

    try:
        return complex(node.func(*map(as_number, node.args), evaluate=False).evalf())
    except (TypeError, ValueError, ArithmeticError):
        return complex(np.nan)
