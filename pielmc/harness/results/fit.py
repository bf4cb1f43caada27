"""A solved network."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array, as_columns
from pielmc.harness.collocation import Cell
from pielmc.harness.conditions import Condition, Piece
from pielmc.harness.protocols import FactoredSystem, FieldFeatures
from pielmc.harness.results.misfit import Miss, misses_of
from pielmc.harness.shapes.closure import evaluate_within
from pielmc.harness.threads import in_blocks

# Fewer points than the fit had are enough to measure its misfit: as many as this many weights would
# get, but no fewer than this share.
CHECKED_WEIGHTS = 600
LEAST_CHECKED_SHARE = 0.3


class Fit(NamedTuple):
    """A solution: call it with coordinate arrays. It is NaN outside the domain."""

    network: Callable[..., Array]
    features: FieldFeatures
    scales: Array  # for each weight, the size of the unknown that it belongs to
    beta: Array
    cell: Cell
    conditions: Callable[[Cell], list[Condition]]  # gives them at fresh points
    fitted: list[Condition]
    system: FactoredSystem | None
    warnings: tuple[str, ...] = ()

    def __call__(self, *coordinates: ArrayLike) -> Array:
        contains = self.cell.domain.contains
        return evaluate_within(self.values_at, contains, self.cell.box, coordinates)

    def extended(self, *coordinates: Array) -> Array:
        """The network's values, inside the domain or not."""
        return self.values_at(np.column_stack(coordinates))

    def values_at(self, points: Array) -> Array:
        v = as_columns(points)

        def work(block: slice) -> Array:
            return self.network(*v[:, block], self.features, self.beta)

        return np.concatenate(in_blocks(work, len(points), len(self.beta)), axis=-1)

    @property
    def pieces(self) -> list[Piece]:
        return [Piece(self.cell, self.features, self.scales, self.fitted)]

    def misses(self, fresh: bool) -> list[Miss]:
        if not fresh:
            return misses_of(self.pieces, self.beta)

        share = np.clip(CHECKED_WEIGHTS / len(self.beta), LEAST_CHECKED_SHARE, 1)
        thinning = share ** (1 / len(self.cell.box))
        cell = self.cell._replace(resolution=thinning * self.cell.resolution)
        return misses_of(
            [Piece(cell, self.features, self.scales, self.conditions(cell))], self.beta
        )

    def without_factors(self) -> "Fit":
        return self._replace(system=None)
