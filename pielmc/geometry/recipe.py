"""A shape's numbers, and the call of a harness class that makes it or is written as source."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any
from unicodedata import east_asian_width

import numpy as np
from sympy import Expr, Float, Symbol

from pielmc.errors import ProblemError

# A shape's numbers: nested lists of plain numbers and sympy expressions.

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


# A call of a harness class, which can be made, or written as source for a generated module.

WIDTH = 100
INDENT = "    "


@dataclass(frozen=True)
class Listing:
    """A long list, which the source defines as a constant of its own."""

    name: str
    items: list


@dataclass(frozen=True)
class Recipe:
    """The arguments are floats, strings, tuples and lists of them, listings and other recipes."""

    kind: type
    arguments: tuple

    def build(self) -> Any:
        return self.kind(*map(_value, self.arguments))


def _value(argument: Any) -> Any:
    if isinstance(argument, Recipe):
        return argument.build()
    return argument.items if isinstance(argument, Listing) else argument


def with_named_listings(recipe: Recipe) -> Recipe:
    """The same recipe, in which no two listings have one name."""
    uses: Counter[str] = Counter()

    def named(value: Any) -> Any:
        if isinstance(value, Recipe):
            return Recipe(value.kind, tuple(map(named, value.arguments)))
        if not isinstance(value, Listing):
            return value
        uses[value.name] += 1
        name = value.name if uses[value.name] == 1 else f"{value.name}_{uses[value.name]}"
        return Listing(name, value.items)

    return named(recipe)


def write_source(recipe: Recipe) -> tuple[list[str], str]:
    """The constants' definitions and the expression, laid out as `ruff format` leaves them."""
    named = with_named_listings(recipe)
    definitions = [_packed(listing.name, listing.items) for listing in _listings(named)]
    return definitions, _wrapped(named, "", len("DOMAIN = "))


def inline_source(recipe: Recipe) -> str:
    """The expression on one line, with its long lists written out."""

    def written_out(value: Any) -> Any:
        if isinstance(value, Recipe):
            return Recipe(value.kind, tuple(map(written_out, value.arguments)))
        return _value(value)

    return flat_source(written_out(recipe))


def _listings(recipe: Recipe) -> Iterator[Listing]:
    for argument in recipe.arguments:
        if isinstance(argument, Recipe):
            yield from _listings(argument)
        elif isinstance(argument, Listing):
            yield argument


def _packed(name: str, items: list) -> str:
    lines: list[str] = []
    for item in items:
        text = _wrapped(item, INDENT, len(INDENT) + 1) + ","
        if lines and _columns(f"{lines[-1]} {text}") <= WIDTH:
            lines[-1] += f" {text}"
        else:
            lines.append(INDENT + text)
    return "\n".join([f"{name} = [", *lines, "]  # fmt: skip"])


def _wrapped(value: Any, indent: str, taken: int) -> str:
    """On one line if that fits beside `taken` other columns, or else one item a line."""
    text = flat_source(value)
    if taken + _columns(text) <= WIDTH:
        return text
    if isinstance(value, str):
        pieces = [value[start : start + 8] for start in range(0, len(value), 8)]
        return f"\n{indent}".join(map(_quoted, pieces))  # an escape takes up to ten columns
    if not isinstance(value, Recipe | tuple | list):
        return text
    opening, items, closing = _brackets(value)
    deeper = indent + INDENT
    lines = [f"{deeper}{_wrapped(item, deeper, len(deeper) + 1)}," for item in items]
    return "\n".join([opening, *lines, indent + closing])


def flat_source(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).replace("e+", "e")
    if isinstance(value, str):
        return _quoted(value)
    if isinstance(value, Listing):
        return value.name
    opening, items, closing = _brackets(value)
    return opening + ", ".join(map(flat_source, items)) + closing


def _brackets(value: Recipe | tuple | list) -> tuple[str, tuple | list, str]:
    if isinstance(value, Recipe):
        return f"{value.kind.__name__}(", value.arguments, ")"
    return ("(", value, ")") if isinstance(value, tuple) else ("[", value, "]")


def _quoted(text: str) -> str:
    quote = "'" if text.count('"') > text.count("'") else '"'
    escaped = ("\\" + letter if letter == quote else repr(letter)[1:-1] for letter in text)
    return quote + "".join(escaped) + quote


def _columns(text: str) -> int:
    wide = 0 if text.isascii() else sum(east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide
