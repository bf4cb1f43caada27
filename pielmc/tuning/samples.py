"""The rows of a solved problem that hold measurements. Their misses are weighted as in the fit."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Condition, Piece, by_piece
from pielmc.harness.results.misfit import measure
from pielmc.harness.solvers.inverse import influences
from pielmc.harness.threads import in_blocks
from pielmc.tuning.networks import fitted_pieces


class Samples:
    def __init__(self, result: Any, constants: int) -> None:
        self.pieces = [replace(piece, constants=constants) for piece in fitted_pieces(result)]
        self.system = result.system
        held = [c for piece in self.pieces for c in piece.conditions]
        self.is_data = np.concatenate([np.full(len(c.points), c.measured) for c in held])
        measured = self._measured(result.beta)
        self.names = np.concatenate([np.full(len(c.points), c.name) for c, _, _ in measured])
        self.table = np.vstack([c.points for c, _, _ in measured])
        self.weights = self.system.weights[self.is_data]
        misses = [measure(c, piece.features, piece.scales, own)[0] for c, piece, own in measured]
        self.residual = self.weights * np.concatenate(misses)
        self.share, self.constant_columns = influences(self.pieces, result.beta)

    def answer(self, misses: Array) -> Array:
        """How the weights change when the data change by each column."""
        sides = np.zeros((len(self.is_data), misses.shape[1]))
        sides[self.is_data] = misses / self.weights[:, None]
        return self.system.solve(sides)

    def predicted(self, changes: Array) -> Array:
        """How what is measured changes when the weights change by each column."""

        def block(condition: Condition, piece: Piece, own: Array, at: slice) -> Array:
            return condition.rows(*condition.points[at].T[:, :, None], piece.features) @ own

        blocks = [
            in_blocks(partial(block, condition, piece, own), len(condition.points), len(own))
            for condition, piece, own in self._measured(changes)
        ]
        return self.weights[:, None] * np.vstack([each for group in blocks for each in group])

    def _measured(self, beta: Array) -> list[tuple[Condition, Piece, Array]]:
        return [
            (condition, piece, own)
            for piece, own in by_piece(self.pieces, beta)
            for condition in piece.conditions
            if condition.measured and len(condition.points)
        ]
