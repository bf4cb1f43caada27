"""A solution on patches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array, as_columns
from pielmc.harness.collocation import Cell
from pielmc.harness.conditions import Piece, by_piece
from pielmc.harness.linalg.links import LinkedPiece, less_traces, traces_of
from pielmc.harness.patches.joints import SideOf, corners_of, one_material
from pielmc.harness.protocols import Domain, FactoredSystem
from pielmc.harness.results.misfit import Miss, misses_of
from pielmc.harness.shapes.closure import evaluate_within
from pielmc.harness.threads import in_blocks


def box_around(pieces: Sequence[Piece]) -> Array:
    low, high = corners_of(pieces)
    return np.column_stack([low.min(axis=0), high.max(axis=0)])


def locate(
    boxes: Array, points: Array, allowed: Callable[[int], Array | bool] = lambda index: True
) -> Array:
    """For each point, the box that holds it or is nearest, of those `allowed` for that point."""
    extent = boxes[:, :, 1].max(axis=0) - boxes[:, :, 0].min(axis=0)
    nearest = np.full(len(points), np.inf)
    home = np.zeros(len(points), dtype=int)
    for index, box in enumerate(boxes):
        distance = (np.maximum(box[:, 0] - points, points - box[:, 1]) / extent).max(axis=1)
        closer = (distance < nearest) & allowed(index)
        nearest[closer] = distance[closer]
        home[closer] = index
    return home


def gathered(home: Array, evaluate: Callable[[int, Array], Array]) -> Array:
    """Values for all points, from `evaluate(owner, its points' positions)` for each owner."""
    if not len(home):
        return evaluate(0, home)

    order = np.argsort(home, kind="stable")
    owners, starts = np.unique(home[order], return_index=True)
    groups = zip(owners, np.split(order, starts[1:]), strict=True)
    values = np.concatenate([evaluate(owner, at) for owner, at in groups], axis=-1)
    return values[..., np.argsort(order)]


@dataclass
class Patchwork:
    """A solution: call it with coordinate arrays. It is NaN outside the domain."""

    network: Callable[..., Array]
    pieces: list[LinkedPiece]
    beta: Array
    pose: Callable[[], list[LinkedPiece]]  # gives the pieces at fresh points
    system: FactoredSystem | None
    side_of: SideOf = one_material
    warnings: tuple[str, ...] = ()
    domain: Domain = dataclass_field(kw_only=True)

    def __call__(self, *coordinates: ArrayLike) -> Array:
        return evaluate_within(self.values_at, self.domain.contains, self.cell.box, coordinates)

    @property
    def cell(self) -> Cell:
        return self.pieces[0].cell._replace(domain=self.domain, box=box_around(self.pieces))

    def misses(self, fresh: bool) -> list[Miss]:
        pieces = self.pose() if fresh else self.pieces
        traces, _ = traces_of(pieces)
        return misses_of(pieces, self.beta, partial(less_traces, traces=np.concatenate(traces)))

    def without_factors(self) -> "Patchwork":
        self.system = None  # in place, since the next slab holds on to this one
        return self

    def extended(self, *coordinates: Array) -> Array:
        """The nearest patch's values, inside the domain or not."""
        return self.values_at(np.column_stack(coordinates))

    def values_at(self, points: Array) -> Array:
        return self.apply(self.network, points)

    def apply(self, function: Callable[..., Array], points: Array) -> Array:
        """`function(*coordinates, features, beta)`, with those of each point's own patch."""
        parts = by_piece(self.pieces, self.beta)

        def evaluate(index: int, at: Array) -> Array:
            piece, beta = parts[index]
            v = as_columns(points[at])

            def work(block: slice) -> Array:
                return function(*v[:, block], piece.features, beta)

            return np.concatenate(in_blocks(work, len(at), len(beta)), axis=-1)

        boxes = np.array([piece.cell.box for piece in self.pieces])
        sides = self.side_of(*points.T)
        home = locate(boxes, points, lambda index: sides == self.pieces[index].side)
        return gathered(home, evaluate)
