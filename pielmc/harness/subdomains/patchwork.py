"""A solution on subdomains, and marching in time from one slab of them to the next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array, as_columns, in_blocks
from pielmc.harness.collocation import Cell, pinned_points
from pielmc.harness.conditions import Condition, Piece, by_piece
from pielmc.harness.linalg.nested_dissection import LinkedPiece, less_traces, traces_of
from pielmc.harness.protocols import Domain, FactoredSystem
from pielmc.harness.results.misfit import Miss, Solved, misses_of
from pielmc.harness.shapes.combined import evaluate_within
from pielmc.harness.subdomains.patch import Patch, SideOf, corners_of, one_material

# A solution on patches.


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


# A solution that is made of slabs, one after another in time.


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


# Marching in time: each slab of patches starts from where the one before it ended.


def patches_of(start: float, end: float, in_space: Sequence[tuple]) -> list[Patch]:
    """Patches in space, as patches in space and time."""
    return [Patch((*box, (start, end)), *rest) for box, *rest in in_space]


def hand_over(
    pieces: Sequence[Piece], previous: Patchwork | None, continuous: Sequence[Callable[..., Array]]
) -> None:
    """Give each piece initial conditions: what is `continuous` in time, from the slab before."""
    if previous is None:
        return

    def inherited(rows: Callable[..., Array], *v: Array) -> Array:
        def value(*arguments: Array) -> Array:
            *others, beta = arguments
            return rows(*others) @ beta

        return previous.apply(value, np.hstack(v))[:, None]

    for piece in pieces:
        time_axis = len(piece.cell.box) - 1
        points = pinned_points(piece.cell, {time_axis: end_of(previous)})
        if not len(points):
            continue
        for rows in continuous:
            piece.conditions.append(Condition("slabs", rows, partial(inherited, rows), points))


def held_still(previous: Patchwork, *v: Array) -> Array:
    """The end of the slab before, as a guess for all later times."""
    *space, times = v
    return previous.extended(*space, np.full_like(times, end_of(previous)))


SAME_FREQUENCY = 1e-13  # slabs of equal length differ by the rounding of their ends


def same_matrix(pieces: Sequence[Piece], previous: Patchwork | None) -> bool:
    """Whether these pieces are the previous slab's, moved on in time, with the same points."""
    if previous is None or previous.system is None or len(pieces) != len(previous.pieces):
        return False

    def counts(piece: Piece) -> list[tuple[str, int]]:
        return [(condition.name, len(condition.points)) for condition in piece.conditions]

    def frequencies(piece: Piece) -> Array:
        assert not isinstance(piece.features, tuple)
        return piece.features.k

    def alike(new: Piece, old: Piece) -> bool:
        return (
            counts(new) == counts(old)
            and np.array_equal(new.cell.box[:-1], old.cell.box[:-1])
            and frequencies(new).shape == frequencies(old).shape
            and np.allclose(frequencies(new), frequencies(old), rtol=SAME_FREQUENCY, atol=0)
        )

    return all(map(alike, pieces, previous.pieces))


def march(
    solve_slab: Callable[[list[Patch], Patchwork | None], Patchwork], plan: Sequence[tuple]
) -> Timeline:
    """Solve the slabs of the plan in turn. Each is a start, an end and its patches in space."""
    slabs = []
    previous = None
    for start, end, in_space in plan:
        slab = solve_slab(patches_of(start, end, in_space), previous)
        slabs.append(slab)
        if previous is not None:
            previous.without_factors()  # only the latest factors can serve again
        previous = slab
    return Timeline(slabs)
