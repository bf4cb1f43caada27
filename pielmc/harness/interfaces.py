"""Interfaces between materials: each side has its own patches, matched along the interface."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.patches import link, shared_cell
from pielmc.harness.pieces import Piece
from pielmc.harness.points import Cell, slice_points


def sides_by(levels: Sequence[Callable[..., Array]], *v: Array) -> Array:
    """A number for each point, whose bit j says that level j is positive there."""
    return sum(((level(*v) > 0) * 2**j for j, level in enumerate(levels)), np.zeros(len(v[0]), int))


class OneSide(NamedTuple):
    """The part of a domain that one material fills, so that no patch is short of points."""

    whole: Any
    side_of: Callable[..., Array]
    side: int

    def contains(self, points: Array) -> Array:
        return self.whole.contains(points) & (self.side_of(*points.T) == self.side)

    def boundary(self, *arguments: Any) -> tuple[Array, Array]:
        return self.whole.boundary(*arguments)


def keep_own_side(piece: Piece, side_of: Callable[..., Array]) -> None:
    axes = len(piece.cell.box)
    own = [c.points[side_of(*c.points.T[:axes]) == piece.side] for c in piece.conditions]
    pairs = zip(piece.conditions, own, strict=True)
    piece.conditions = [c._replace(points=points) for c, points in pairs if len(points)]


def crossings(cell: Cell, level: Callable[..., Array]) -> tuple[Array, Array]:
    """Pairs of points a rounding error apart, with level <= 0 at the first and > 0 at the second.

    Lines along each axis are scanned for a change of sign, which bisection then closes in on.
    """
    found = []
    for axis, (low, high) in enumerate(cell.box):
        lines = np.repeat(slice_points(cell, {axis: low})[:, None], 33, axis=1)
        lines[:, :, axis] = np.linspace(low, high, 33)
        positive = (level(*lines.T) > 0).T
        line, step = np.nonzero(positive[:, :-1] != positive[:, 1:])
        rising = positive[line, step + 1]
        found.append([lines[line, step + ~rising], lines[line, step + rising]])
    below, above = np.concatenate(found, axis=1)
    for _ in range(56):
        middle = (below + above) / 2
        positive = (level(*middle.T) > 0)[:, None]
        below, above = np.where(positive, below, middle), np.where(positive, middle, above)
    inside = cell.domain.contains(below) & cell.domain.contains(above)
    return below[inside], above[inside]


def guard(piece: Piece, points: Array) -> None:
    """Impose the equations at the interface too: no interior point keeps the fit in check there."""
    piece.conditions = [
        c._replace(points=np.vstack([c.points, points])) if c.name.startswith("equation") else c
        for c in piece.conditions
    ]


def join_across(
    pieces: list[Piece],
    index: int,
    level: Callable[..., Array],
    gradient: Callable[..., list[Any]],
    matches: Callable[[Array], list[Any]],
    side_of: Callable[..., Array],
) -> None:
    """Link the pieces on the two sides of interface `index`.

    `matches` takes points with, after the coordinates, the normal and a 1 on the positive side.
    """
    low, high = np.array([piece.cell.box.T for piece in pieces]).transpose(1, 0, 2)
    sides = np.array([piece.side for piece in pieces])
    for i in np.flatnonzero(sides & 2**index == 0):
        touching = (np.minimum(high[i], high) >= np.maximum(low[i], low)).all(axis=1)
        for j in np.flatnonzero(touching & (sides == sides[i] + 2**index)):
            cell = shared_cell(pieces[i], pieces[j])
            flat = np.ptp(cell.box, axis=1) == 0
            if flat.sum() > 1:
                continue
            widened = cell.box + 1e-7 * np.outer(flat * (high[i] - low[i]), [-1, 1])
            # Lines cross a curve at uneven steps, so it gets twice the points of a face.
            dense = Cell(
                cell.domain.whole,
                widened,
                2 ** (1 / max(len(flat) - 1, 1)) * cell.resolution,
                cell.rng,
            )
            below, above = crossings(dense, level)
            keep = (side_of(*below.T) == sides[i]) & (side_of(*above.T) == sides[j])
            below, above = below[keep], above[keep]
            if len(below):
                normal = np.column_stack([part + 0 * below[:, 0] for part in gradient(*below.T)])
                normal /= np.linalg.norm(normal, axis=1, keepdims=True)
                # A few more roundings apart, so that x < 1 and x <= 1 agree on each point's side.
                margin = 16 * np.spacing(np.abs(cell.box).max()) * normal
                below, above = below - margin, above + margin
                guard(pieces[i], below[::2])
                guard(pieces[j], above[::2])
                lower = matches(np.column_stack([below, normal, np.zeros(len(below))]))
                upper = matches(np.column_stack([above, normal, np.ones(len(above))]))
                for ours, theirs in zip(lower, upper, strict=True):
                    link((i, j, index, ours.name), (pieces[i], ours), (pieces[j], theirs))
