"""Marching in time: each slab of patches starts from where the one before it ended."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.collocation import pinned_points
from pielmc.harness.conditions import Condition, Piece
from pielmc.harness.patches.patch import Patch
from pielmc.harness.patches.patchwork import Patchwork
from pielmc.harness.patches.timeline import Timeline, end_of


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
