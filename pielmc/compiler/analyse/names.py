"""Hands out symbols whose names differ from the user's and from each other."""

from collections.abc import Collection, Iterable, Iterator
from itertools import count

from sympy import Symbol


class Names:
    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)
        self._bound: dict[str, Symbol] = {}

    def fresh(self, wanted: str) -> Symbol:
        name = next(n for n in _variants(wanted) if n not in self._taken and n not in self._bound)
        self._taken.add(name)
        return Symbol(name, real=True)

    def bound(self, wanted: str, enclosing: Collection[object], whole: bool) -> Symbol:
        """The variable of an integral or a sum. Those that do not nest may share one."""
        kind = {"integer": True} if whole else {"real": True}
        symbols = (Symbol(name, **kind) for name in _variants(wanted) if name not in self._taken)
        return next(
            s for s in symbols if s not in enclosing and self._bound.setdefault(s.name, s) == s
        )


def _variants(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name}_{number}" for number in count(2))
