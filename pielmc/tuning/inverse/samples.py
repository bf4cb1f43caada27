"""The rows of a solved problem that hold measurements. Their misses are weighted as in the fit."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from pielmc.harness.arrays import Array, as_columns
from pielmc.harness.conditions import Condition, Piece, by_piece
from pielmc.harness.results.misfit import Solved, measure
from pielmc.harness.solvers.inverse import influences
from pielmc.harness.threads import in_blocks


class Samples:
    def __init__(self, fit: Solved, constants: int, exact: Collection[str] = ()) -> None:
        assert fit.system is not None
        self.system = fit.system
        self.pieces = [replace(piece, constants=constants) for piece in fit.pieces]
        self.share, self.constant_columns = influences(self.pieces, fit.beta)

        conditions = [condition for piece in self.pieces for condition in piece.conditions]
        self.is_data = np.concatenate([np.full(len(c.points), c.measured) for c in conditions])
        self.weights = self.system.weights[self.is_data]

        # For each sample: the name of its data set, its row of the table, and its weighted miss.
        measured = self._measured(fit.beta)
        self.names = np.concatenate([np.full(len(c.points), c.name) for c, _, _ in measured])
        self.is_noisy = ~np.isin(self.names, list(exact))
        self.table = np.vstack([condition.points for condition, _, _ in measured])
        misses = [measure(c, piece.features, piece.scales, own)[0] for c, piece, own in measured]
        self.residual = self.weights * np.concatenate(misses)

    def data_sets(self) -> list[tuple[str, Array, Array]]:
        """The name, the table and the weighted misses of each that may be noisy."""
        names = dict.fromkeys(self.names[self.is_noisy].tolist())
        rows = {name: self.names == name for name in names}
        return [(name, self.table[own], self.residual[own]) for name, own in rows.items()]

    def answer(self, misses: Array) -> Array:
        """How the weights change when the data change by each column."""
        sides = np.zeros((len(self.is_data), misses.shape[1]))
        sides[self.is_data] = misses / self.weights[:, None]
        return self.system.solve(sides)

    def predicted(self, changes: Array) -> Array:
        """How what is measured changes when the weights change by each column."""

        def block(condition: Condition, piece: Piece, own: Array, at: slice) -> Array:
            return condition.rows(*as_columns(condition.points[at]), piece.features) @ own

        blocks = []
        for condition, piece, own in self._measured(changes):
            work = partial(block, condition, piece, own)
            blocks += in_blocks(work, len(condition.points), len(own))
        return self.weights[:, None] * np.vstack(blocks)

    def _measured(self, beta: Array) -> list[tuple[Condition, Piece, Array]]:
        return [
            (condition, piece, own)
            for piece, own in by_piece(self.pieces, beta)
            for condition in piece.conditions
            if condition.measured and len(condition.points)
        ]
