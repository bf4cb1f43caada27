"""Pickles work for another machine. A generated module's functions go with it, by value."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cache
from io import BytesIO
from typing import Any

import cloudpickle

from pielmc.harness.results.misfit import Solved
from pielmc.methods.loading import NAME

_CACHED = type(cache(len))


def packed(work: Any) -> bytes:
    buffer = BytesIO()
    _Packer(buffer).dump(work)
    return buffer.getvalue()


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, _CACHED) and item.__module__ == NAME:
            return _Remembering, (item.__wrapped__,)
        if _is_whole_slab(item):
            # The next slab only evaluates it. Its factors and the slabs before it stay here.
            pieces = [replace(piece, conditions=[]) for piece in item.pieces]
            return _same, (replace(item, pieces=pieces, pose=None, system=None),)
        return super().reducer_override(item)


class _Remembering:
    """Stands for `functools.cache`, which pickles only by a name that the worker cannot import."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.known: dict[Hashable, Any] = {}

    def __call__(self, *arguments: Hashable) -> Any:
        if arguments not in self.known:
            self.known[arguments] = self.function(*arguments)
        return self.known[arguments]


def _is_whole_slab(item: Any) -> bool:
    """The only solution that a task can hold is the slab before, which gives its start."""
    return type(item).__module__ == NAME and isinstance(item, Solved) and bool(vars(item)["pose"])


def _same(item: Any) -> Any:
    return item
