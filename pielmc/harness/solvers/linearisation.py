"""Nonlinear conditions, and the linear ones that stand for them near a given solution."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pielmc.harness.arrays import Array, as_columns
from pielmc.harness.conditions import Condition, Piece, by_piece
from pielmc.harness.protocols import FeatureSet, FieldFeatures
from pielmc.harness.threads import in_blocks

Remembered = TypeVar("Remembered")


class NonlinearCondition(Condition):
    """F(β) = 0 at each point. Both of its functions take the features and β.

    `rows` gives the Jacobian J, the derivative of F with respect to β. In place of a right-hand
    side it has the residual F itself.
    """

    @property
    def residual(self) -> Callable[..., Array | float]:
        return self.rhs


def linearised_about(beta: Array, condition: Condition, features: FieldFeatures) -> Condition:
    """Newton's equations for the next weights:  J(β) β_next = J(β) β - F(β)."""
    if not isinstance(condition, NonlinearCondition):
        return condition

    def rows(*arguments: object) -> Array:
        return condition.rows(*arguments, beta)

    def rhs(*v: Array) -> Array:
        J = condition.rows(*v, features, beta)
        F = condition.residual(*v, features, beta)
        return J @ beta[:, None] - F

    return Condition(*condition)._replace(rows=rows, rhs=rhs)


def linearised(
    conditions: list[Condition], features: FieldFeatures, beta: Array
) -> list[Condition]:
    return [linearised_about(beta, condition, features) for condition in conditions]


def linearised_pieces(pieces: Sequence[Piece], beta: Array) -> list[Piece]:
    return [
        replace(piece, conditions=linearised(piece.conditions, piece.features, own))
        for piece, own in by_piece(pieces, beta)
    ]


def residual_of(condition: Condition, features: FieldFeatures, beta: Array) -> Array:
    """F(β) at each of the condition's points."""

    def work(block: slice) -> Array:
        v = as_columns(condition.points[block])
        with np.errstate(all="ignore"):  # a trial step may overflow; it is then cut back
            if isinstance(condition, NonlinearCondition):
                values = condition.residual(*v, features, beta)
            else:
                values = condition.rows(*v, features) @ beta[:, None] - condition.rhs(*v)
        return np.broadcast_to(values, v[0].shape)[:, 0]

    return np.concatenate(in_blocks(work, len(condition.points), len(beta)), dtype=float)


def remembered(function: Callable[..., Remembered], features: FeatureSet, *v: Array) -> Remembered:
    """`function(*v, features)`, computed once while an iteration returns to the same points."""
    memory = getattr(features, "memory", None)
    if memory is None:
        return function(*v, features)

    key = function, *(np.asarray(coordinate).tobytes() for coordinate in v)
    if key not in memory:
        memory[key] = function(*v, features)
    return memory[key]


@contextmanager
def remembering(groups: Iterable[FieldFeatures]) -> Iterator[None]:
    """Let `remembered` keep its results for these features, for a while."""
    drawn = [features for group in groups for features in np.ravel(np.array(group, dtype=object))]
    for features in drawn:
        features.memory = {}
    try:
        yield
    finally:
        for features in drawn:
            features.memory = None
