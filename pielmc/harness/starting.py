"""The first weights of a nonlinear iteration, and the size of a change to them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.least_squares import LeastSquares
from pielmc.harness.pieces import Piece
from pielmc.harness.points import interior_points


def real_fields(values: Array) -> Array:
    """One row a field: a complex unknown gives two, its real part and then its imaginary part."""
    rows = np.atleast_2d(values)
    if not np.iscomplexobj(rows):
        return rows
    return np.stack([rows.real, rows.imag], axis=1).reshape(2 * len(rows), -1)


class Start:
    """Weights that imitate `guess`, a function of the coordinates that gives one row a field."""

    def __init__(
        self,
        pieces: list[Piece],
        feature_values: Callable[..., Array],
        guess: Callable[..., Array],
        constants: Sequence[float] = (),
    ) -> None:
        self.constants = len(constants)
        self.norms: list[tuple[slice, Array, float]] = []
        weights: list[Any] = []
        for piece in pieces:
            points = np.vstack([interior_points(piece.cell), piece.cell.box.mean(axis=1)])
            points = points[: max(len(points) - 1, 1)]  # a sliver may hold no point of its own
            targets = real_fields(guess(*points.T))
            shared = not isinstance(piece.features, tuple)
            first, fitter = sum(map(len, weights)), None
            for index, target in enumerate(targets):
                features = piece.features if shared else piece.features[index]
                if fitter is None or not shared:
                    values = np.asfortranarray(feature_values(*points.T[:, :, None], features))
                    sample = values[:: max(len(points) // 200, 1)].copy()
                    fitter = LeastSquares(values, target, np.ones(len(points)))
                at = sum(map(len, weights))
                weights.append(fitter.solve(target))
                self.norms.append((slice(at, at + len(fitter.R)), sample, piece.scales[at - first]))
            weights.append(constants)
        self.beta = np.concatenate(weights)

    def size(self, beta: Array) -> float:
        """The root mean square of the fields, each in its own units."""
        squares = [np.mean((values @ beta[at] / unit) ** 2) for at, values, unit in self.norms]
        return float(np.sqrt(np.mean(squares)))

    def change(self, step: Array, beta: Array) -> float:
        """How much `step` changes the fields, or any constant, relative to where it leads."""
        tail = slice(len(beta) - self.constants, None)
        constants = np.abs(step[tail]) / (np.abs(beta[tail] + step[tail]) + 1e-300)
        return max([self.size(step) / (self.size(beta + step) + 1e-300), *constants])
