"""Nonlinear conditions, and the linear ones that stand for them near a given solution."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Condition, in_blocks


class NonlinearCondition(NamedTuple):
    """F(β) = 0 at `points`: `residual` is F, and `rows` is its derivative J with respect to β."""

    name: str
    rows: Callable[..., Array]
    residual: Callable[..., Array]
    points: Array
    weight: float = 1.0


def remembered(function: Callable[..., Any], features: Any, *v: Any) -> Any:
    """`function(*v, features)`, computed once while an iteration returns to the same points."""
    memory = getattr(features, "memory", None)
    if memory is None:
        return function(*v, features)
    key = tuple(np.asarray(x).tobytes() for x in v)
    if key not in memory:
        memory[key] = function(*v, features)
    return memory[key]


@contextmanager
def remembering(groups: Iterable[Any]) -> Iterator[None]:
    """Let `remembered` keep its results for these features, or tuples of them, for a while."""
    drawn = [each for group in groups for each in np.ravel([group])]
    for features in drawn:
        features.memory = {}
    try:
        yield
    finally:
        for features in drawn:
            features.memory = None


def linearised(conditions: list[Any], features: Any, beta: Array) -> list[Condition]:
    """Newton's equations for the next weights:  J(β) β_next = J(β) β - F(β)."""

    def rows(c: NonlinearCondition, *arguments: Any) -> Array:
        return c.rows(*arguments, beta)

    def rhs(c: NonlinearCondition, *v: Array) -> Array:
        return c.rows(*v, features, beta) @ beta[:, None] - c.residual(*v, features, beta)

    return [
        Condition(c.name, partial(rows, c), partial(rhs, c), c.points, c.weight)
        if isinstance(c, NonlinearCondition)
        else c
        for c in conditions
    ]


def residual_of(c: Any, features: Any, beta: Array) -> Array:
    def work(block: slice) -> Array:
        v = c.points[block].T[:, :, None]
        with np.errstate(all="ignore"):  # a trial step may overflow; it is then cut back
            if isinstance(c, NonlinearCondition):
                values = c.residual(*v, features, beta)
            else:
                values = c.rows(*v, features) @ beta[:, None] - c.rhs(*v)
            return (values + 0 * v[0])[:, 0]

    return np.concatenate([[], *in_blocks(work, len(c.points), len(beta))])
