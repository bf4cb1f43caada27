"""A shape's numbers: nested lists of plain numbers and sympy expressions."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from sympy import Expr, Float, Symbol

from pielmc.errors import ProblemError

# Places that differ by less than this, relative to the size of their coordinates, are one place.
ROUNDING = 2e-14


def nested(value: Any) -> Any:
    """A copy in which every sequence, sympy's points included, is a list."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple) or _is_other_sequence(value):
        return [item if isinstance(item, float) else nested(item) for item in value]
    return value


def _is_other_sequence(value: Any) -> bool:
    unordered = isinstance(value, str | bytes | set | Mapping) or hasattr(value, "is_Interval")
    return isinstance(value, Iterable) and not unordered


def symbols_in(value: Any) -> set[Symbol]:
    if isinstance(value, list):
        return set().union(*(symbols_in(item) for item in value if not isinstance(item, float)))
    return value.free_symbols if isinstance(value, Expr) else set()


def as_floats(value: Any, values: Mapping[str, float], what: str) -> Any:
    """The same nesting, with a finite float for each entry. `what` names it in errors."""
    if isinstance(value, list):
        return [as_floats(item, values, what) for item in value]
    number = _substituted(value, values, what) if isinstance(value, Expr) else value
    try:
        result = None if isinstance(number, str | bytes | bool) else complex(number)
    except (TypeError, ValueError, OverflowError):
        result = None
    if result is None or result.imag != 0 or not abs(result.real) < np.inf:
        raise ProblemError(
            f"{what} holds {value!r:.60}, which is not a finite real number. "
            "Give a number, or an expression in the problem's parameters."
        )
    return result.real


def _substituted(value: Expr, values: Mapping[str, float], what: str) -> Expr:
    missing = sorted(symbol.name for symbol in value.free_symbols if symbol.name not in values)
    if missing:
        raise ProblemError(
            f"{what} uses {', '.join(missing)}, with no value. "
            f"Give it a number, as in parameters={{{missing[0]}: 1}}."
        )
    numbers = {symbol: values[symbol.name] for symbol in value.free_symbols}
    exact = {key: Float(n, 30) if isinstance(n, float) else n for key, n in numbers.items()}
    return value.subs(exact).evalf(30)


def shown(value: Any) -> str:
    """Short text for a number, or for nested lists of them."""
    if isinstance(value, list | tuple):
        return f"({', '.join(map(shown, value))})"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
