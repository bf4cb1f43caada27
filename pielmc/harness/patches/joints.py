"""Joints: rows that make the solution continuous where two patches touch."""

from collections.abc import Callable, Sequence

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.collocation import Cell, slice_points
from pielmc.harness.conditions import Condition, Piece
from pielmc.harness.linalg.links import LinkedPiece, link
from pielmc.harness.periodic import no_jump

# side_of(*coordinates) says where each point lies among the interfaces.
SideOf = Callable[..., Array | int]

INTO_THE_PATCH = 1e-6  # of the way to its middle: off a face, by far less than any detail
PART_OF_FACE_RESOLUTION = 1.3  # makes up for the points that fall outside the domain


def one_material(*v: Array) -> int:
    return 0


def corners_of(pieces: Sequence[Piece]) -> tuple[Array, Array]:
    """The low corner and the high corner of each piece's box."""
    boxes = np.array([piece.cell.box for piece in pieces])
    return boxes[:, :, 0], boxes[:, :, 1]


def shared_cell(a: Piece, b: Piece) -> Cell:
    """The overlap of two pieces' boxes, sampled as finely as the finer of them."""
    lows, highs = corners_of([a, b])
    low = lows.max(axis=0)
    high = highs.min(axis=0)

    densities = np.array([a.cell.resolution, b.cell.resolution]) / (highs - lows)
    resolution = np.maximum(densities.max(axis=0) * (high - low), 2)
    return a.cell._replace(box=np.column_stack([low, high]), resolution=resolution)


def join(
    pieces: list[LinkedPiece],
    continuous: Sequence[Sequence[Callable[..., Array]]],
    periodic: Sequence[int] = (),
    side_of: SideOf = one_material,
) -> None:
    """Across each face that two pieces share, match what is `continuous` along that axis."""
    low, high = corners_of(pieces)
    sides = np.array([piece.side for piece in pieces])
    for i, piece in enumerate(pieces):
        overlaps = np.minimum(high[i], high) > np.maximum(low[i], low)
        for axis, quantities in enumerate(continuous):
            # The pieces that begin where this one ends, or across a periodic end.
            wraps = axis in periodic and high[i, axis] == high[:, axis].max()
            face = low[:, axis].min() if wraps else high[i, axis]
            beside = (low[:, axis] == face) & np.delete(overlaps, axis, axis=1).all(axis=1)

            for j in np.flatnonzero(beside & (wraps | (sides == piece.side))):
                here, there = face_points(piece, pieces[j], axis, side_of)
                if not len(here):
                    continue
                for rows in quantities:
                    ours = Condition("joints", rows, no_jump, here)
                    theirs = Condition("joints", rows, no_jump, there)
                    link((i, j, axis, rows.__name__), (piece, ours), (pieces[j], theirs))


def face_points(a: LinkedPiece, b: LinkedPiece, axis: int, side_of: SideOf) -> tuple[Array, Array]:
    """Matching points on a's upper face and b's lower one, where the domain is on both."""

    def touches(piece: LinkedPiece, points: Array) -> Array:
        inward = points + INTO_THE_PATCH * (piece.cell.box.mean(axis=1) - points)
        return piece.cell.domain.contains(inward) & (side_of(*inward.T) == piece.side)

    def sample(cell: Cell) -> tuple[Array, Array, Array]:
        here = slice_points(cell, {axis: a.cell.box[axis, 1]})
        there = here.copy()
        there[:, axis] = b.cell.box[axis, 0]
        return here, there, touches(a, here) & touches(b, there)

    cell = shared_cell(a, b)
    here, there, keep = sample(cell)

    # Part of a face takes nearly as many points as the whole, and as crowded toward its ends.
    if keep.any() and not keep.all():
        step = np.diff(cell.box)[:, 0] / cell.resolution
        around = np.column_stack([here[keep].min(axis=0) - step, here[keep].max(axis=0) + step])
        box = around.clip(*cell.box.T[:, :, None])
        resolution = PART_OF_FACE_RESOLUTION * cell.resolution
        here, there, keep = sample(cell._replace(box=box, resolution=resolution))
    return here[keep], there[keep]
