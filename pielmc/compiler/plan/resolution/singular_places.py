"""The corners and holes of a plane domain, and the room outside it for their poles."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pielmc.geometry import Shape
from pielmc.geometry.survey import Operand
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import Cell, boundary_points
from pielmc.harness.lattice import evenly

DIRECTIONS = 720  # around a corner, which give its angle to half a degree
PROBE_RADIUS = 1e-7  # of the domain's size: far above rounding, and far below any detail
CRACK_PROBE = 1e-3  # of the domain's size: near enough that no other side is in sight
SIDE_RESOLUTION = 8  # of a square about a corner, which puts a few points on each side
RIM_RESOLUTION = 400  # across the box, which puts a few thousand points on the boundary

# Poles in a narrower wedge are so near its sides that they serve little: it is a crack.
LEAST_OUTSIDE_ANGLE = np.radians(25)
RAY_POINTS = 300
LONGEST_REACH = 0.7  # of the domain's size
REACHES_TRIED = 0.8 ** np.arange(60)  # shares of that, down to about a millionth
# A pole must keep this share of the distance that it would have from the corner's own sides.
CLEAR_SHARE = 0.7

NEAR_WALL = 0.3  # of the domain's size: cosines can follow an image that is further off
FACING = 1.05  # a wall faces a hole where it is within this factor of its least distance
WALL_POINTS = 3  # that give the same image; on a curved wall, two can by symmetry
IMAGE_DECIMALS = 9  # of the domain's size, in which two images are the same


class Wedge(NamedTuple):
    at: tuple[float, float]
    opening: float  # the angle that the domain takes
    outward: float
    reach: float
    has_free_ray: bool  # the line outward never meets the domain again

    @property
    def is_crack(self) -> bool:
        return 2 * np.pi - self.opening < LEAST_OUTSIDE_ANGLE


class Void(NamedTuple):
    """A disk that is clear of the domain."""

    at: tuple[float, float]
    radius: float


class SingularPlaces:
    def __init__(self, shape: Shape, corners: Array | None = None) -> None:
        self.shape = shape
        self.corners = shape.vertices() if corners is None else corners
        self.box = shape.bounds
        self.inside = shape.runtime().contains
        self.size = float(np.ptp(self.box, axis=1).max())

    @cached_property
    def outline(self) -> Array:
        """Points of the boundary, each followed by its normal."""
        resolution = np.full(2, RIM_RESOLUTION)
        cell = Cell(self.shape.runtime(), self.box, resolution, np.random.default_rng(0), evenly)
        return boundary_points(cell, *self.shape.parts, normals=True)

    @cached_property
    def rim(self) -> KDTree:
        return KDTree(self.outline[:, :2])

    def wedges(self) -> list[Wedge] | None:
        """One for each corner. None if some corner has no room for poles."""
        found = list(map(self._wedge, self.corners))
        wedges = [wedge for wedge in found if wedge is not None]
        return wedges if len(wedges) == len(found) else None

    def _wedge(self, corner: Array) -> Wedge | None:
        ring = _directions()
        apart = np.hypot(*(self.corners - corner).T)  # at a crack's mouth, two corners nearly meet
        radius = min(PROBE_RADIUS * self.size, apart[apart > 0].min(initial=np.inf) / 2)
        is_inside = self.inside(corner + radius * ring)

        sides = np.count_nonzero(is_inside != np.roll(is_inside, 1))
        opening = 2 * np.pi * is_inside.mean()
        if sides > 2 or not is_inside.any():
            return None

        away = -ring[is_inside].mean(axis=0)
        if 2 * np.pi - opening < LEAST_OUTSIDE_ANGLE:
            away = self._along_crack(corner)
        away /= np.hypot(*away)

        ray = corner + np.linspace(0, 2 * self.size, RAY_POINTS)[1:, None] * away
        outward = float(np.arctan2(away[1], away[0]))
        at = tuple(corner.tolist())
        wedge = Wedge(at, opening, outward, self.size, not self.inside(ray).any())
        if wedge.is_crack:
            return wedge if wedge.has_free_ray else None

        clearance = np.sin(min(np.pi - opening / 2, np.pi / 2))
        opening = np.pi + np.copysign(self._turn(corner, radius), opening - np.pi)
        return wedge._replace(reach=self._reach(corner, away, clearance), opening=float(opening))

    def _sides(self, corner: Array, half: float) -> list[Array]:
        """Points of the boundary in a square about the corner, and their normals."""
        box = corner[:, None] + [-half, half]
        resolution = np.full(2, SIDE_RESOLUTION)
        cell = Cell(self.shape.runtime(), box, resolution, np.random.default_rng(0), evenly)
        return np.hsplit(boundary_points(cell, *self.shape.parts, normals=True), 2)

    def _turn(self, corner: Array, half: float) -> float:
        """Of the normal, from one side to the other. It is exact, as a ring of probes is not."""
        normals = self._sides(corner, half)[1] @ [1, 1j]
        return float(np.abs(np.angle(normals / normals[:1])).max(initial=0))

    def _along_crack(self, tip: Array) -> Array:
        """Midway between its two sides, which no ring of probes could tell apart."""
        points, normals = self._sides(tip, CRACK_PROBE * self.size)
        along = (points - tip) / np.hypot(*(points - tip).T)[:, None]
        is_left = along[:, 0] * normals[:, 1] > along[:, 1] * normals[:, 0]
        return along[is_left].mean(axis=0) + along[~is_left].mean(axis=0)

    def _reach(self, corner: Array, away: Array, clearance: float) -> float:
        """How far the line from the corner stays well outside the domain."""
        distances = LONGEST_REACH * self.size * REACHES_TRIED
        poles = corner + distances[:, None] * away
        is_near = self.rim.query(poles)[0] < CLEAR_SHARE * clearance * distances
        blocked = np.flatnonzero(is_near | self.inside(poles))
        return float(distances[min(blocked.max(initial=-1) + 1, len(distances) - 1)])

    def voids(self) -> list[Void]:
        """In each round or enclosed shape that is cut out, and at its images in nearby walls."""
        found = map(self._void, dict.fromkeys(self._centres()))
        holes = [hole for hole in found if self._is_clear(hole)]
        return holes + [image for hole in holes for image in self._images(hole)]

    def _void(self, at: tuple[float, float]) -> Void:
        return Void(at, float(self.rim.query(at)[0]))

    def _is_clear(self, void: Void) -> bool:
        """A centre on the boundary, as a half disk's is, has a radius only between the samples."""
        ring = void.at + CLEAR_SHARE * void.radius * _directions()
        return void.radius > 0 and not self.inside(ring).any()

    def _images(self, hole: Void) -> Iterator[Void]:
        """A solution continues past a straight wall, and is singular at the hole's image."""
        points, normals = np.hsplit(self.outline, 2)
        distances = np.sum((points - hole.at) * normals, axis=1)
        is_near = (hole.radius < distances) & (distances < NEAR_WALL * self.size)
        is_near &= np.hypot(*(points - hole.at).T) < FACING * distances

        # All the points of a straight wall give the same image.
        images = (hole.at + 2 * distances[:, None] * normals)[is_near]
        keys = (images / self.size).round(IMAGE_DECIMALS)
        _, firsts, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
        for at in images[firsts[counts >= WALL_POINTS]].tolist():
            image = self._void(tuple(at))
            to_the_wall = np.hypot(*np.subtract(at, hole.at)) / 2
            if image.radius > CLEAR_SHARE * to_the_wall and self._is_clear(image):
                yield image

    def _centres(self) -> Iterator[tuple[float, float]]:
        low, high = self.box.T
        primitive: Operand
        for primitive in self.shape.primitives():
            is_enclosed = np.all((low < primitive.bounds[:, 0]) & (primitive.bounds[:, 1] < high))
            if is_enclosed or primitive.outline() is None:
                yield tuple(primitive.bounds.mean(axis=1).tolist())


def _directions() -> Array:
    angles = 2 * np.pi * (np.arange(DIRECTIONS) + 0.5) / DIRECTIONS
    return np.column_stack([np.cos(angles), np.sin(angles)])
