"""More points where there are poles: in rings that shrink toward each corner and hole."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.collocation import Cell, boundary_points, evenly, interior_points
from pielmc.harness.conditions import Piece
from pielmc.harness.poles.powers import Corner, Hole

# For each pole of a corner: points in a full turn for each twist, and points on each side.
POINTS_A_TURN = 7
POINTS_A_SIDE = 4
# For each power of a hole: points around it for each twist, and points on its rim.
POINTS_AROUND = 10
POINTS_ON_A_RIM = 5
# Shares of a turn. A sharper corner keeps as many of its points as a right angle does.
RIGHT_ANGLE = 1 / 4
SHARPEST_ANGLE = 1 / 36
SPARE_POLES = 2  # there are points for so many more
CORNER_RINGS = 1.4  # they go out to this many times the poles' reach
RING_RATIO = 5.0  # between the boxes in which a corner's sides are sampled
STRAIGHT = 1e-12  # an angle by which rounding may turn a side


def ring_radii(corner: Corner, unit: Array) -> Array:
    """For numbers from 0 to 1: distances that are spread as the poles are, and go a bit further."""
    return CORNER_RINGS**unit * corner.distances(corner.poles * unit)


def polar_points(place: Corner | Hole, radii: Array, turns: Array) -> Array:
    angles = 2 * np.pi * turns
    return np.column_stack([place.x + radii * np.cos(angles), place.y + radii * np.sin(angles)])


def interior_with_rings(
    cell: Cell, corners: Sequence[tuple], holes: Sequence[tuple], *parts: str
) -> Array:
    """The usual points, and more that are spread as the poles are."""
    usual = interior_points(cell, *parts)
    for corner in map(Corner._make, corners):  # nothing is resolved inside the innermost ring
        usual = usual[np.hypot(*(usual - (corner.x, corner.y)).T) > corner.distances(np.zeros(1))]
    return np.vstack([usual, ring_interior(cell, corners, holes)])


def corner_point_count(corner: Corner) -> int:
    return POINTS_A_TURN * corner.twists * (corner.poles + SPARE_POLES)


def around_corner(cell: Cell, corner: Corner, count: int) -> Array:
    out, around = evenly(cell.rng, count, 2).T
    return polar_points(corner, ring_radii(corner, out), around)


def ring_interior(cell: Cell, corners: Sequence[tuple], holes: Sequence[tuple]) -> Array:
    found = [np.empty((0, 2))]
    for corner in map(Corner._make, corners):
        count = corner_point_count(corner)
        share = cell.domain.contains(around_corner(cell, corner, count)).mean()
        sharpness = RIGHT_ANGLE / np.clip(share, SHARPEST_ANGLE, RIGHT_ANGLE)
        found.append(around_corner(cell, corner, round(sharpness * count)))

    for hole in map(Hole._make, holes):
        powers = hole.order + SPARE_POLES
        out, around = evenly(cell.rng, POINTS_AROUND * hole.twists * powers, 2).T
        radii = hole.radius * (hole.reach / hole.radius) ** (out**2)  # most lie near the rim
        found.append(polar_points(hole, radii, around))

    points = np.vstack(found)
    return points[cell.domain.contains(points)]


def boundary_with_rings(
    cell: Cell, corners: Sequence[tuple], holes: Sequence[tuple], *parts: str, normals: bool = False
) -> Array:
    """The same on the boundary `parts`. With `normals`, the outward normal follows in each row."""
    usual = boundary_points(cell, *parts, normals=True)
    rows = np.vstack([usual, ring_boundary(cell, corners, holes, *parts)])
    return rows if normals else rows[:, :2]


def ring_boundary(
    cell: Cell, corners: Sequence[tuple], holes: Sequence[tuple], *parts: str
) -> Array:
    found = [np.empty((0, 4))]
    step = np.max(np.ptp(cell.box, axis=1) / cell.resolution)
    for part in parts:
        rim = boundary_points(cell, part)

        for corner in map(Corner._make, corners):
            if passes_within(rim, corner, step):
                apart = [max(abs(x - corner.x), abs(y - corner.y)) for x, y, *_ in corners]
                alone = min(filter(None, apart), default=np.inf)
                found += beside_corner(cell, part, corner, alone)

        for hole in map(Hole._make, holes):
            if passes_within(rim, hole, hole.radius + step):
                density = POINTS_ON_A_RIM * (hole.order + SPARE_POLES) / (2 * np.pi * hole.radius)
                found.append(boundary_near(cell, part, hole, 2 * hole.radius, density))
    return np.vstack(found)


def passes_within(rim: Array, place: Corner | Hole, distance: float) -> bool:
    """A part that is too short to have any point may pass anywhere."""
    return not len(rim) or np.hypot(*(rim - (place.x, place.y)).T).min() < distance


def beside_corner(cell: Cell, part: str, corner: Corner, alone: float) -> Iterator[Array]:
    """From boxes that shrink toward it. Within the distance `alone` there is no other corner."""
    count = POINTS_A_SIDE * (corner.poles + SPARE_POLES)
    radii = ring_radii(corner, evenly(cell.rng, count, 1)[:, 0])

    while len(radii):
        outer = radii.max()
        in_ring = radii > outer / RING_RATIO
        radii = radii[~in_ring]

        rows = boundary_near(cell, part, corner, outer, (in_ring.sum() + 1) / outer)
        offsets = rows[:, :2] - (corner.x, corner.y)
        distances = np.hypot(*offsets.T)
        yield rows[distances > outer / RING_RATIO]

        # Straight sides need no more sampling.
        is_straight = np.abs(np.sum(offsets * rows[:, 2:], axis=1)) <= STRAIGHT * distances
        if not len(rows) or (outer < alone and is_straight.all()):
            yield from along_sides(corner, offsets, rows[:, 2:], radii)
            return


def along_sides(corner: Corner, offsets: Array, normals: Array, radii: Array) -> Iterator[Array]:
    """One side has the outside on its left, and the other on its right."""
    hands = np.sign(offsets[:, 0] * normals[:, 1] - offsets[:, 1] * normals[:, 0])
    for hand, first in zip(*np.unique(hands, return_index=True), strict=True):
        n_x, n_y = normals[first]
        points = (corner.x, corner.y) + hand * np.outer(radii, (n_y, -n_x))
        yield np.hstack([points, np.tile((n_x, n_y), (len(radii), 1))])


def boundary_near(
    cell: Cell, part: str, place: Corner | Hole, half: float, density: float
) -> Array:
    """Points and normals in a square about the place."""
    box = np.array([[place.x], [place.y]]) + [-half, half]
    spread = partial(evenly, cell.rng)
    return np.hstack(cell.domain.boundary(part, box, np.full(2, density), spread))


def fitted_points(piece: Piece) -> Array:
    """Those of all its conditions. Without the rings, nothing would decide the poles' weights."""
    return np.vstack([condition.points[:, :2] for condition in piece.conditions])
