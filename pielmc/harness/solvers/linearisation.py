"""Nonlinear conditions, the linear ones that stand for them, and where an iteration starts."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array, as_columns, in_blocks, real_fields
from pielmc.harness.collocation import interior_points
from pielmc.harness.conditions import Condition, Piece, by_piece
from pielmc.harness.linalg.dense import LeastSquares
from pielmc.harness.protocols import FeatureSet, FieldFeatures

# Nonlinear conditions, and the linear ones that stand for them near a given solution.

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


# The first weights of a nonlinear iteration, and the size of a change to them.

SIZING_POINTS = 200  # of each field, at which its size is measured


class FieldSample(NamedTuple):
    """One field on one piece, at a few points."""

    columns: slice  # of its weights in β
    values: Array  # of its features
    unit: float  # its typical size


class Start:
    """Weights that imitate `guess`, a function of the coordinates that gives one row a field."""

    def __init__(
        self,
        pieces: list[Piece],
        feature_values: Callable[..., Array],
        guess: Callable[..., Array],
        constants: Sequence[float] = (),
        points_of: Callable[[Piece], Array] = lambda piece: interior_points(piece.cell),
    ) -> None:
        # An earlier solution is NaN outside its domain, but its features go on past it.
        guess = getattr(guess, "extended", guess)

        self.constants = len(constants)
        self.samples: list[FieldSample] = []
        self.beta = np.empty(0)
        for piece in pieces:
            self.imitate(piece, points_of(piece), feature_values, guess)
            self.beta = np.append(self.beta, constants)

    def imitate(
        self,
        piece: Piece,
        points: Array,
        feature_values: Callable[..., Array],
        guess: Callable[..., Array],
    ) -> None:
        """Add the weights of each field on one piece."""
        if not len(points):  # a sliver may hold no point of its own
            points = piece.cell.box.mean(axis=1)[None]
        targets = real_fields(guess(*points.T))

        first = len(self.beta)
        fitted = None
        for index, target in enumerate(targets):
            features = (
                piece.features[index] if isinstance(piece.features, tuple) else piece.features
            )
            if features is not fitted:  # fields that share features share one factorisation
                values = np.asfortranarray(feature_values(*as_columns(points), features))
                some = values[:: max(len(points) // SIZING_POINTS, 1)].copy()
                system = LeastSquares(values, target, np.ones(len(points)))
                fitted = features

            columns = slice(len(self.beta), len(self.beta) + features.b.size)
            self.samples.append(FieldSample(columns, some, piece.scales[columns.start - first]))
            self.beta = np.append(self.beta, system.solve(target))

    def size(self, beta: Array) -> float:
        """The root mean square of the fields, each in its own units."""
        squares = [np.mean((values @ beta[at] / unit) ** 2) for at, values, unit in self.samples]
        return float(np.sqrt(np.mean(squares)))

    def change(self, step: Array, beta: Array) -> float:
        """How much `step` changes the fields, or any constant, relative to where it leads."""
        of_fields = self.size(step) / (self.size(beta + step) + TINY_DIVISOR)
        tail = slice(len(beta) - self.constants, None)
        of_constants = np.abs(step[tail]) / (np.abs(beta[tail] + step[tail]) + TINY_DIVISOR)
        return max([of_fields, *of_constants])
