"""A solution that is made of slabs, one after another in time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array
from pielmc.harness.collocation import Cell
from pielmc.harness.conditions import Piece
from pielmc.harness.patches.patchwork import box_around, gathered
from pielmc.harness.results.misfit import Miss, Solved
from pielmc.harness.shapes.closure import evaluate_within


def end_of(slab: Solved) -> float:
    return float(slab.pieces[0].cell.box[-1, 1])


def renumbered(slabs: Sequence[tuple[int, list[Miss]]]) -> list[Miss]:
    """The misses of each slab, given with its number of pieces, as those of one list of pieces."""
    misses = []
    first = 0
    for count, own in slabs:
        misses += [miss._replace(piece=first + miss.piece) for miss in own]
        first += count
    return misses


class Timeline(NamedTuple):
    """A solution: call it with coordinate arrays, time last. It is NaN outside the domain."""

    slabs: Sequence[Solved]

    @property
    def warnings(self) -> list[str]:
        """The first that any slab has."""
        return [warning for slab in self.slabs for warning in slab.warnings][:1]

    def __call__(self, *coordinates: ArrayLike) -> Array:
        cell = self.cell
        return evaluate_within(self.values_at, cell.domain.contains, cell.box, coordinates)

    @property
    def cell(self) -> Cell:
        return self.slabs[0].cell._replace(box=box_around(self.pieces))

    @property
    def pieces(self) -> list[Piece]:
        return [piece for slab in self.slabs for piece in slab.pieces]

    @property
    def beta(self) -> Array:
        return np.concatenate([slab.beta.ravel() for slab in self.slabs])

    @property
    def system(self) -> None:
        """No one matrix holds all the slabs."""

    def misses(self, fresh: bool) -> list[Miss]:
        return renumbered([(len(slab.pieces), slab.misses(fresh)) for slab in self.slabs])

    def without_factors(self) -> "Timeline":
        return Timeline([slab.without_factors() for slab in self.slabs])

    def values_at(self, points: Array) -> Array:
        home = np.searchsorted([end_of(slab) for slab in self.slabs[:-1]], points[:, -1])
        return gathered(home, lambda index, at: self.slabs[index].values_at(points[at]))
