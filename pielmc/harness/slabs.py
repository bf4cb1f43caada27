"""Marching in time: each slab of patches starts from where the one before it ended."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Condition
from pielmc.harness.patches import Patch
from pielmc.harness.patchwork import Patchwork, gathered
from pielmc.harness.pieces import Piece
from pielmc.harness.points import pinned_points


class Timeline(NamedTuple):
    """A solution: call it with coordinate arrays, time last."""

    slabs: list[Patchwork]

    @property
    def warnings(self) -> list[str]:
        return [warning for slab in self.slabs for warning in slab.warnings][:1]

    def __call__(self, *coordinates: Any) -> Array:
        grid = np.array(np.broadcast_arrays(*coordinates), dtype=float)
        v = grid.reshape(len(grid), -1)
        home = np.searchsorted([end_of(slab) for slab in self.slabs[:-1]], v[-1])
        values = gathered(home, lambda index, at: self.slabs[index](*v[:, at]))
        return values.reshape(values.shape[:-1] + grid.shape[1:])


def end_of(slab: Patchwork) -> float:
    return float(slab.pieces[0].cell.box[-1, 1])


def patches_of(start: float, end: float, in_space: Sequence[tuple[Any, ...]]) -> list[Patch]:
    return [Patch((*box, (start, end)), *rest) for box, *rest in in_space]


def hand_over(
    pieces: list[Piece], previous: Patchwork | None, continuous: Sequence[Callable[..., Array]]
) -> None:
    """Give each piece initial conditions: what is `continuous` in time, from the slab before."""
    if previous is None:
        return

    def inherited(rows: Callable[..., Array], *v: Array) -> Array:
        def value(*arguments: Any) -> Array:
            return rows(*arguments[:-1]) @ arguments[-1]

        return previous.apply(value, np.hstack(v))[:, None]

    for piece in pieces:
        points = pinned_points(piece.cell, {len(piece.cell.box) - 1: end_of(previous)})
        for rows in continuous if len(points) else ():
            piece.conditions.append(Condition("slabs", rows, partial(inherited, rows), points))


def held_still(previous: Patchwork, *v: Array) -> Array:
    """The end of the slab before, as a guess for all later times."""
    return previous(*v[:-1], np.full_like(v[-1], end_of(previous)))


def same_matrix(pieces: list[Piece], previous: Patchwork | None) -> bool:
    """Whether these pieces are the previous slab's, moved on in time, with the same points."""
    if previous is None or previous.system is None or len(pieces) != len(previous.pieces):
        return False

    def alike(new: Piece, old: Piece) -> bool:
        counts = [[(c.name, len(c.points)) for c in p.conditions] for p in (new, old)]
        return (
            counts[0] == counts[1]
            and np.array_equal(new.cell.box[:-1], old.cell.box[:-1])
            and new.features.k.shape == old.features.k.shape
            and np.allclose(new.features.k, old.features.k, rtol=1e-13, atol=0)
        )

    return all(map(alike, pieces, previous.pieces))


def right_hand_sides(pieces: list[Piece]) -> Array:
    columns = [(c, c.points.T[:, :, None]) for piece in pieces for c in piece.conditions]
    return np.concatenate([(c.rhs(*v) + 0 * v[0])[:, 0] for c, v in columns])


def march(
    solve_slab: Callable[[list[Patch], Patchwork | None], Patchwork],
    plan: Sequence[tuple[Any, ...]],
) -> Timeline:
    slabs: list[Patchwork] = []
    for slab in plan:
        slabs.append(solve_slab(patches_of(*slab), slabs[-1] if slabs else None))
        if len(slabs) > 1:
            slabs[-2].system = None  # only the latest factors can serve again
    return Timeline(slabs)
