"""Shapes with curved sides."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.protocols import Spread
from pielmc.harness.shapes.flat import FEWEST_ON_A_SIDE

COORDINATE_ROUNDING = 1e-15  # a few rounding errors, against the coordinate's size
ARC_CHORDS = 64  # measure an arc's length well enough to space points along it


class Ellipse:
    """An ellipse or a disk, with its first radius turned anticlockwise from x by `angle`."""

    def __init__(self, centre: tuple, radii: tuple, name: str, angle: float = 0.0) -> None:
        self.centre = np.array(centre)
        self.radii = np.array(radii)
        self.name = name
        self.axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        self.arms = self.radii[:, None] * self.axes
        self.half = np.hypot(*self.arms)  # half its width along each coordinate
        self.reach = abs(self.centre) + self.half

    def contains(self, points: Array) -> Array:
        on_unit_disk = (points - self.centre) @ self.axes.T / self.radii
        return np.hypot(*on_unit_disk.T) < 1

    def at(self, angles: Array) -> tuple:
        """The points and outward normals at these values of the parameter."""
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        normals = circle / self.radii @ self.axes
        return self.centre + circle @ self.arms, normals / np.hypot(*normals.T)[:, None]

    def boundary(self, part: str, box: Array, density: Array, spread: Spread) -> tuple:
        """Points on the arcs within `box`, and the outward normals there."""
        if part != self.name:
            return np.empty((0, 2)), np.empty((0, 2))

        angles = [np.empty(0)]
        for first, last in self.arcs_in(box):
            knots = np.linspace(first, last, ARC_CHORDS + 1)
            chords = np.diff(self.at(knots)[0], axis=0)
            wanted = np.r_[0, np.hypot(*(chords * density).T).cumsum()]
            along = spread(max(math.ceil(wanted[-1]), FEWEST_ON_A_SIDE), 1)[:, 0]
            angles.append(np.interp(along * wanted[-1], wanted, knots))

        points, normals = self.at(np.concatenate(angles))
        return points.clip(*box.T), normals

    def arcs_in(self, box: Array) -> list[tuple[float, float]]:
        """The first and last angle of each arc that lies in the box."""
        # Each coordinate is half * cos(angle - phase). A side that only touches makes no cut.
        phase = np.arctan2(self.arms[1], self.arms[0])
        sides = (box.T - self.centre) / (self.half - COORDINATE_ROUNDING * self.reach)
        turn = np.arccos(sides.clip(-1, 1))
        meetings = np.array([phase - turn, phase + turn])[:, abs(sides) < 1]
        cuts = np.sort(meetings % math.tau, axis=None)
        if not len(cuts):
            cuts = np.zeros(1)

        arcs = []
        for first, last in zip(cuts, [*cuts[1:], cuts[0] + math.tau], strict=True):
            middle = np.cos((first + last) / 2 - phase)
            if first < last and ((sides[0] < middle) & (middle < sides[1])).all():
                arcs.append((first, last))
        return arcs


FEWEST_PIERCING_LINES = 8  # so that a small cap of a surface is not missed


def pierce_surface(
    hits: Callable, bounds: Array, box: Array, density: Array, spread: Spread
) -> tuple:
    """Points and normals in `box` of a surface that lies within `bounds`.

    Lines along each axis cross the box, and `hits(starts, axis)` finds where they meet the surface.
    A hit is kept only for the axis that the surface faces most, so no area is covered twice.
    """
    axes = len(box)
    rounding = COORDINATE_ROUNDING * abs(bounds).max(axis=1)
    low = np.maximum(bounds[:, 0], box[:, 0])
    high = np.minimum(bounds[:, 1], box[:, 1])
    if not (low <= high).all():
        return np.empty((0, axes)), np.empty((0, axes))

    found = []
    for axis in range(axes):
        # A slanted surface has up to sqrt(axes) times the area of its shadow: go halfway.
        shadow = np.delete((high - low) * density, axis).clip(1).prod()
        count = max(math.ceil(axes**0.25 * shadow), FEWEST_PIERCING_LINES)
        unit = np.insert(spread(count, axes - 1), axis, 0, axis=1)
        points, normals = hits(low + unit * (high - low), axis)

        inner = points - rounding * normals
        in_box = ((box[:, 0] <= inner) & (inner <= box[:, 1])).all(axis=1)
        faces_axis = (abs(normals) / density).argmax(axis=1) == axis
        keep = in_box & faces_axis
        found.append(np.array([points[keep].clip(*box.T), normals[keep]]))
    return tuple(np.concatenate(found, axis=1))


def within_radius(points: Array, centre: tuple | Array, radius: float) -> Array:
    """Which points are closer to the centre than `radius`."""
    return np.linalg.norm(points - centre, axis=1) < radius


class Ball:
    """The points within `radius` of `centre`."""

    def __init__(self, centre: tuple, radius: float, name: str) -> None:
        self.centre = np.array(centre)
        self.radius = radius
        self.name = name
        self.bounds = self.centre[:, None] + [-radius, radius]
        self.reach = abs(self.centre) + radius

    def contains(self, points: Array) -> Array:
        return within_radius(points, self.centre, self.radius)

    def boundary(self, part: str, box: Array, density: Array, spread: Spread) -> tuple:
        """Points of the sphere within `box`, and the outward normals there."""
        if part != self.name:
            return np.empty((0, len(box))), np.empty((0, len(box)))
        return pierce_surface(self.hits, self.bounds, box, density, spread)

    def hits(self, starts: Array, axis: int) -> tuple:
        """Where lines from `starts` along the axis meet the sphere, and the normals there."""
        line = np.eye(len(self.centre))[axis]
        across = (starts - self.centre) / self.radius * (1 - line)
        rest = 1 - (across**2).sum(axis=1)
        met = rest > 0

        along = np.outer(np.sqrt(rest[met]), line)
        normals = np.vstack([across[met] - along, across[met] + along])
        return self.centre + self.radius * normals, normals


# A box with less of the ball's bounds than this would throw away nearly every direction.
LEAST_SHARE_OF_BALL = 1 / 256


class HyperBall(Ball):
    """A ball in four or more dimensions, where most lines across a large box would miss it."""

    def boundary(self, part: str, box: Array, density: Array, spread: Spread) -> tuple:
        """A box that holds much of the sphere takes its share of directions from the centre."""
        overlap = np.diff(self.bounds.clip(box[:, :1], box[:, 1:]))
        if part != self.name or np.prod(overlap / (2 * self.radius)) < LEAST_SHARE_OF_BALL:
            return super().boundary(part, box, density, spread)

        axes = len(box)
        unit_area = 2 * np.pi ** (axes / 2) / math.gamma(axes / 2)
        wanted = unit_area * np.prod(self.radius * density) ** (1 - 1 / axes)
        unit = spread(max(math.ceil(wanted), 2 * axes), axes)

        # These coordinates are nearly normally distributed, so their direction is nearly even.
        # They stop short of arctanh's poles, and are off centre so that none is the zero vector.
        normals = np.arctanh(1.97 * unit - 0.98)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)

        points = self.centre + self.radius * normals
        keep = ((box[:, 0] <= points) & (points <= box[:, 1])).all(axis=1)
        return points[keep], normals[keep]


NEARLY_PARALLEL = 1e-12  # an angle at which rounding decides where a line meets a surface


class Cylinder:
    """A round cylinder between two centres. `names` are those of its side and of its two ends."""

    def __init__(self, start: tuple, end: tuple, radius: float, names: list[str]) -> None:
        self.ends = np.array([start, end])
        self.radius = radius
        self.names = names
        self.length = math.dist(start, end)
        self.axis = (self.ends[1] - self.ends[0]) / self.length

        half_widths = radius * np.hypot(np.roll(self.axis, 1), np.roll(self.axis, 2))
        self.rims = self.ends[:, :, None] + np.outer(half_widths, [-1, 1])  # each end's bounds
        self.bounds = np.column_stack([self.rims.min(axis=(0, 2)), self.rims.max(axis=(0, 2))])
        self.reach = abs(self.bounds).max(axis=1)

    def split(self, vectors: Array) -> tuple:
        """The height of each vector along the axis, and what is left across it."""
        height = vectors @ self.axis
        return height, vectors - height[..., None] * self.axis

    def contains(self, points: Array) -> Array:
        height, across = self.split(points - self.ends[0])
        within_side = np.linalg.norm(across, axis=1) < self.radius
        below_top = (points - self.ends[1]) @ self.axis < 0
        return within_side & (height > 0) & below_top

    def boundary(self, part: str, box: Array, density: Array, spread: Spread) -> tuple:
        """Points on the side and ends of `part` within `box`, and the outward normals there."""
        surfaces: list[tuple[Callable, Array]] = [
            (self.side_hits, self.bounds),
            (partial(self.end_hits, 0), self.rims[0]),
            (partial(self.end_hits, 1), self.rims[1]),
        ]
        found = [np.empty((2, 0, 3))]
        for name, (hits, bounds) in zip(self.names, surfaces, strict=True):
            if name == part:
                found.append(np.array(pierce_surface(hits, bounds, box, density, spread)))
        return tuple(np.concatenate(found, axis=1))

    def side_hits(self, starts: Array, axis: int) -> tuple:
        """Where lines from `starts` along a coordinate meet the side, and the normals there."""
        line = np.eye(3)[axis]
        _, slant = self.split(line)
        _, across = self.split(starts - self.ends[0])
        if slant @ slant < NEARLY_PARALLEL**2:
            return starts[:0], starts[:0]

        # Each line passes closest to the axis at `nearest`, and meets the side on both hands.
        nearest = -(across @ slant) / (slant @ slant)
        rest = self.radius**2 - ((across + np.outer(nearest, slant)) ** 2).sum(axis=1)
        met = rest > 0
        steps = nearest[met] + np.outer([-1, 1], np.sqrt(rest[met] / (slant @ slant)))
        points = (starts[met] + steps[:, :, None] * line).reshape(-1, 3)

        height, across = self.split(points - self.ends[0])
        keep = (height >= 0) & (height <= self.length)
        return points[keep], across[keep] / np.linalg.norm(across[keep], axis=1, keepdims=True)

    def end_hits(self, end: int, starts: Array, axis: int) -> tuple:
        """The same for the first or the second end."""
        if abs(self.axis[axis]) < NEARLY_PARALLEL:
            return starts[:0], starts[:0]

        offsets = (starts - self.ends[end]) * (np.arange(3) != axis)
        offsets[:, axis] = -(offsets @ self.axis) / self.axis[axis]
        points = self.ends[end] + offsets[np.linalg.norm(offsets, axis=1) <= self.radius]
        return points, np.tile((2 * end - 1) * self.axis, (len(points), 1))
