"""The first weights of a nonlinear iteration, and the size of a change to them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array, as_columns, real_fields
from pielmc.harness.collocation import interior_points
from pielmc.harness.conditions import Piece
from pielmc.harness.linalg.dense import LeastSquares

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
