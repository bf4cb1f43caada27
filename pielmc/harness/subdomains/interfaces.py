"""Interfaces between materials: each side has its own patches, matched along the interface."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.collocation import OFF_THE_BOUNDARY, Cell, slice_points
from pielmc.harness.conditions import Condition, Piece
from pielmc.harness.linalg.nested_dissection import LinkedPiece, link
from pielmc.harness.protocols import Domain, Spread
from pielmc.harness.results.misfit import natural_length
from pielmc.harness.subdomains.patch import corners_of, shared_cell


def sides_by(levels: Sequence[Callable[..., Array]], *v: Array) -> Array:
    """A number for each point, whose bit j says that level j is positive there."""
    sides = np.zeros(len(v[0]), dtype=int)
    for j, level in enumerate(levels):
        sides = sides + (level(*v) > 0) * 2**j
    return sides


class OneSide(NamedTuple):
    """The part of a domain that one material fills, so that no patch is short of points."""

    whole: Domain
    side_of: Callable[..., Array]
    side: int

    def contains(self, points: Array) -> Array:
        return self.whole.contains(points) & (self.side_of(*points.T) == self.side)

    def boundary(self, part: str, box: Array, density: Array, spread: Spread) -> tuple:
        return self.whole.boundary(part, box, density, spread)


def keep_own_side(piece: LinkedPiece, side_of: Callable[..., Array]) -> None:
    """Drop the piece's points that belong to another material."""
    axes = len(piece.cell.box)
    kept = []
    for condition in piece.conditions:
        own = side_of(*condition.points.T[:axes]) == piece.side
        if own.any():
            kept.append(condition._replace(points=condition.points[own]))
    piece.conditions = kept


SCAN_POINTS = 33  # along each line, between which a change of sign is sought
BISECTIONS = 56  # narrow any interval to a rounding error


def crossings(cell: Cell, level: Callable[..., Array]) -> tuple[Array, Array]:
    """Pairs of points a rounding error apart, with level <= 0 at the first and > 0 at the second.

    Lines along each axis are scanned for a change of sign, which bisection then closes in on.
    """
    found = []
    for axis, (low, high) in enumerate(cell.box):
        lines = np.repeat(slice_points(cell, {axis: low})[:, None], SCAN_POINTS, axis=1)
        lines[:, :, axis] = np.linspace(low, high, SCAN_POINTS)
        positive = (level(*lines.T) > 0).T
        line, step = np.nonzero(positive[:, :-1] != positive[:, 1:])
        rising = positive[line, step + 1]
        found.append([lines[line, step + ~rising], lines[line, step + rising]])

    below, above = np.concatenate(found, axis=1)
    for _ in range(BISECTIONS):
        middle = (below + above) / 2
        positive = (level(*middle.T) > 0)[:, None]
        below = np.where(positive, below, middle)
        above = np.where(positive, middle, above)

    inside = cell.domain.contains(below) & cell.domain.contains(above)
    return below[inside], above[inside]


def guard(piece: Piece, points: Array) -> None:
    """Impose the equations at the interface too: no interior point keeps the fit in check there."""
    for position, condition in enumerate(piece.conditions):
        if condition.name.startswith("equation"):
            more = np.vstack([condition.points, points])
            piece.conditions[position] = condition._replace(points=more)


# Between the two points of a pair, so that x < 1 and x <= 1 agree on the side of each.
ROUNDINGS_APART = 16
CURVE_OVERSAMPLING = 2  # lines cross a curve at uneven steps, so it gets more points than a face


def interface_points(
    a: LinkedPiece,
    b: LinkedPiece,
    level: Callable[..., Array],
    gradient: Callable[..., list],
    side_of: Callable[..., Array],
) -> tuple[Array, Array, Array] | None:
    """Points just below the interface in a, their partners in b, and the normals. Or None."""
    shared = shared_cell(a, b)
    flat = np.ptp(shared.box, axis=1) == 0
    if flat.sum() > 1:  # the boxes meet only at an edge
        return None

    material = a.cell.domain
    assert isinstance(material, OneSide)
    widened = shared.box + OFF_THE_BOUNDARY * np.outer(flat * np.ptp(a.cell.box, axis=1), [-1, 1])
    resolution = CURVE_OVERSAMPLING ** (1 / max(len(flat) - 1, 1)) * shared.resolution
    below, above = crossings(Cell(material.whole, widened, resolution, shared.rng), level)

    keep = (side_of(*below.T) == a.side) & (side_of(*above.T) == b.side)
    if not keep.any():
        return None
    below = below[keep]
    above = above[keep]

    normal = np.column_stack([part + np.zeros(len(below)) for part in gradient(*below.T)])
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    margin = ROUNDINGS_APART * np.spacing(np.abs(shared.box).max()) * normal
    margin = np.pad(margin, ((0, 0), (0, len(flat) - normal.shape[1])))  # none in time
    return below - margin, above + margin, normal


def join_across(
    pieces: list[LinkedPiece],
    index: int,
    level: Callable[..., Array],
    gradient: Callable[..., list],
    matches: Callable[[Array], list[Condition]],
    side_of: Callable[..., Array],
) -> None:
    """Link the pieces on the two sides of interface `index`.

    `matches` takes points with, after the coordinates, the normal and a 1 on the positive side.
    """
    low, high = corners_of(pieces)
    sides = np.array([piece.side for piece in pieces])
    bit = 2**index
    for i in np.flatnonzero(sides & bit == 0):
        touching = (np.minimum(high[i], high) >= np.maximum(low[i], low)).all(axis=1)
        for j in np.flatnonzero(touching & (sides == sides[i] + bit)):
            found = interface_points(pieces[i], pieces[j], level, gradient, side_of)
            if found is None:
                continue
            below, above, normal = found

            guard(pieces[i], below[::CURVE_OVERSAMPLING])
            guard(pieces[j], above[::CURVE_OVERSAMPLING])

            lower = matches(np.column_stack([below, normal, np.zeros(len(below))]))
            upper = matches(np.column_stack([above, normal, np.ones(len(above))]))
            for ours, theirs in zip(lower, upper, strict=True):
                link((i, j, index, ours.name), (pieces[i], ours), (pieces[j], theirs))


def flatten(pieces: Sequence[LinkedPiece], reliefs: Sequence[tuple[int, float]]) -> None:
    """On each of these sides the solution is a constant, and a part that is `relief` times smaller.

    That is so in a good conductor that floats among poor ones. Its first feature becomes the
    constant, and the others are scaled to the rest. The rows of its fluxes then count as much as
    its neighbours' do.
    """
    for piece in pieces:
        relief = dict(reliefs).get(piece.side)
        if relief is not None:
            assert not isinstance(piece.features, tuple)
            piece.features.k[:, 0] = 0
            piece.scales[0] *= natural_length(len(piece.scales))
            piece.scales[1:] *= relief
