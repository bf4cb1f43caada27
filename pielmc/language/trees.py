"""Quick questions about sympy expressions, which ask nothing of sympy's slow assumptions."""

from collections.abc import Iterator
from functools import lru_cache

from sympy import Basic, Subs, Symbol
from sympy.concrete.expr_with_limits import ExprWithLimits

QUOTED_LENGTH = 120
QUOTED_NODES = 400


def walk(*roots: Basic, opaque: tuple[type, ...] = ()) -> Iterator[Basic]:
    """Each distinct node once, parents first. Nodes of the `opaque` types are not entered."""
    seen: set[Basic] = set()
    waiting = list(reversed(roots))
    while waiting:
        node = waiting.pop()
        if node not in seen:
            seen.add(node)
            yield node
            if not isinstance(node, opaque):
                waiting.extend(reversed(node.args))


def holds(expression: Basic, *kinds: type) -> bool:
    return any(isinstance(node, kinds) for node in walk(expression))


@lru_cache(maxsize=2**16)
def symbols_of(expression: Basic) -> frozenset[Symbol]:
    """The free symbols, remembered for each subexpression."""
    if isinstance(expression, Symbol | Subs | ExprWithLimits):
        return frozenset(expression.free_symbols)
    return frozenset().union(*map(symbols_of, expression.args))


def by_name(symbols: frozenset[Symbol] | set[Symbol]) -> list[Symbol]:
    return sorted(symbols, key=lambda symbol: symbol.name)


def measure(expression: Basic) -> tuple[int, int]:
    """The number of nodes, repeats included, and the depth. It uses no recursion."""
    known: dict[int, tuple[int, int]] = {}
    waiting = [(expression, expression.args)]
    kept = []  # some nodes build their `args` afresh, and an id is unique only among the living
    while waiting:
        node, children = waiting[-1]
        if missing := [(child, child.args) for child in children if id(child) not in known]:
            waiting.extend(missing)
            continue
        below = [known[id(child)] for child in children]
        known[id(node)] = (1 + sum(n for n, _ in below), 1 + max((d for _, d in below), default=0))
        kept.append(waiting.pop())
    return known[id(expression)]


def quoted(thing: object) -> str:
    """A form short enough for a message."""
    if isinstance(thing, Basic) and measure(thing)[0] > QUOTED_NODES:
        return f"{type(thing).__name__}(...)"
    text = " ".join(str(thing).split())
    return text if len(text) <= QUOTED_LENGTH else text[: QUOTED_LENGTH - 3] + "..."
