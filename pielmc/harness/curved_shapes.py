"""Shapes with curved sides. Their two methods are described in `shapes`."""

import math
from collections.abc import Callable

import numpy as np

from pielmc.harness.arrays import Array


class Ellipse:
    """An ellipse or a disk, with its first radius turned anticlockwise from x by `angle`."""

    def __init__(self, centre: tuple, radii: tuple, name: str, angle: float = 0.0) -> None:
        self.centre, self.radii, self.name = np.array(centre), np.array(radii), name
        self.axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        self.arms = self.radii[:, None] * self.axes
        self.half = np.hypot(*self.arms)
        self.reach = abs(self.centre) + self.half

    def contains(self, points: Array) -> Array:
        return np.hypot(*((points - self.centre) @ self.axes.T / self.radii).T) < 1

    def at(self, angles: Array) -> tuple:
        """The points and outward normals at these values of the parameter."""
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        normals = circle / self.radii @ self.axes
        return self.centre + circle @ self.arms, normals / np.hypot(*normals.T)[:, None]

    def boundary(self, part: str, box: Array, density: Array, spread: Callable) -> tuple:
        """Points on the arcs within `box`, and the outward normals there."""
        if part != self.name:
            return np.empty((0, 2)), np.empty((0, 2))
        # Each coordinate is half * cos(angle - phase). A side that only touches makes no cut.
        phase = np.arctan2(self.arms[1], self.arms[0])
        sides = (box.T - self.centre) / (self.half - 1e-15 * self.reach)
        turn = np.arccos(sides.clip(-1, 1))
        cuts = np.sort(np.array([phase - turn, phase + turn])[:, abs(sides) < 1] % math.tau, None)
        cuts = np.append(cuts, cuts[0] + math.tau) if len(cuts) else np.array([0, math.tau])
        angles = [np.empty(0)]
        for first, last in zip(cuts[:-1], cuts[1:], strict=True):
            middle = np.cos((first + last) / 2 - phase)
            if first < last and ((sides[0] < middle) & (middle < sides[1])).all():
                knots = np.linspace(first, last, 65)
                steps = np.hypot(*(np.diff(self.at(knots)[0], axis=0) * density).T)
                wanted = np.r_[0, steps.cumsum()]
                along = spread(max(math.ceil(wanted[-1]), 2), 1)[:, 0]
                angles.append(np.interp(along * wanted[-1], wanted, knots))
        points, normals = self.at(np.concatenate(angles))
        return points.clip(*box.T), normals


def pierce_surface(
    hits: Callable, bounds: Array, box: Array, density: Array, spread: Callable
) -> tuple:
    """Points and normals in `box` of a surface that lies within `bounds`.

    Lines along each axis cross the box, and `hits(starts, axis)` finds where they meet the surface.
    A hit is kept only for the axis that the surface faces most, so no area is covered twice.
    """
    size, rounding = len(box), 1e-15 * abs(bounds).max(axis=1)
    low, high = np.maximum(bounds[:, 0], box[:, 0]), np.minimum(bounds[:, 1], box[:, 1])
    found = [np.empty((2, 0, size))]
    for axis in range(size if (low <= high).all() else 0):
        # A slanted surface has up to sqrt(size) times the area of its shadow.
        count = size**0.25 * np.delete((high - low) * density, axis).clip(1).prod()
        unit = np.insert(spread(max(math.ceil(count), 8), size - 1), axis, 0, axis=1)
        points, normals = hits(low + unit * (high - low), axis)
        inner = points - rounding * normals
        keep = ((box[:, 0] <= inner) & (inner <= box[:, 1])).all(axis=1)
        keep &= (abs(normals) / density).argmax(axis=1) == axis
        found.append(np.array([points[keep].clip(*box.T), normals[keep]]))
    return tuple(np.concatenate(found, axis=1))


class Ball:
    """The points within `radius` of `centre`."""

    def __init__(self, centre: tuple, radius: float, name: str) -> None:
        self.centre, self.radius, self.name = np.array(centre), radius, name
        self.bounds = self.centre[:, None] + [-radius, radius]
        self.reach = abs(self.centre) + radius

    def contains(self, points: Array) -> Array:
        return np.linalg.norm(points - self.centre, axis=1) < self.radius

    def boundary(self, part: str, box: Array, density: Array, spread: Callable) -> tuple:
        """Points of the sphere within `box`, and the outward normals there."""
        if part != self.name:
            return np.empty((0, len(box))), np.empty((0, len(box)))
        return pierce_surface(self.hits, self.bounds, box, density, spread)

    def hits(self, starts: Array, axis: int) -> tuple:
        line = np.eye(len(self.centre))[axis]
        across = (starts - self.centre) / self.radius * (1 - line)
        rest = 1 - (across**2).sum(axis=1)
        across, along = across[rest > 0], np.outer(np.sqrt(rest[rest > 0]), line)
        normals = np.vstack([across - along, across + along])
        return self.centre + self.radius * normals, normals


class HyperBall(Ball):
    """A ball in four or more dimensions, where most lines across a large box would miss it."""

    def boundary(self, part: str, box: Array, density: Array, spread: Callable) -> tuple:
        """A box that holds much of the sphere takes its share of directions from the centre."""
        size, overlap = len(box), np.diff(self.bounds.clip(box[:, :1], box[:, 1:]))
        if part != self.name or np.prod(overlap / (2 * self.radius)) < 1 / 256:
            return super().boundary(part, box, density, spread)
        area = 2 * np.pi ** (size / 2) / math.gamma(size / 2)
        count = area * np.prod(self.radius * density) ** (1 - 1 / size)
        # These coordinates are nearly normally distributed, so their direction is nearly even.
        # They are slightly off centre, so that the middle of the cube has a direction too.
        normals = np.arctanh(1.97 * spread(max(math.ceil(count), 2 * size), size) - 0.98)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        points = self.centre + self.radius * normals
        keep = ((box[:, 0] <= points) & (points <= box[:, 1])).all(axis=1)
        return points[keep], normals[keep]


class Cylinder:
    """A round cylinder between two centres. `names` are those of its side and of its two ends."""

    def __init__(self, start: tuple, end: tuple, radius: float, names: list[str]) -> None:
        self.ends, self.radius, self.names = np.array([start, end]), radius, names
        self.length = math.dist(start, end)
        self.axis = (self.ends[1] - self.ends[0]) / self.length
        half = radius * np.hypot(np.roll(self.axis, 1), np.roll(self.axis, 2))
        self.rims = self.ends[:, :, None] + np.outer(half, [-1, 1])
        self.bounds = np.column_stack([self.rims.min(axis=(0, 2)), self.rims.max(axis=(0, 2))])
        self.reach = abs(self.bounds).max(axis=1)

    def split(self, vectors: Array) -> tuple:
        """The height of each vector along the axis, and what is left across it."""
        height = vectors @ self.axis
        return height, vectors - height[..., None] * self.axis

    def contains(self, points: Array) -> Array:
        height, across = self.split(points - self.ends[0])
        within = np.linalg.norm(across, axis=1) < self.radius
        return within & (height > 0) & ((points - self.ends[1]) @ self.axis < 0)

    def boundary(self, part: str, box: Array, density: Array, spread: Callable) -> tuple:
        """Points on the side and ends of `part` within `box`, and the outward normals there."""
        surfaces = [
            (self.side_hits, self.bounds),
            (lambda starts, axis: self.end_hits(0, starts, axis), self.rims[0]),
            (lambda starts, axis: self.end_hits(1, starts, axis), self.rims[1]),
        ]
        found = [np.empty((2, 0, 3))]
        for name, (hits, bounds) in zip(self.names, surfaces, strict=True):
            if name == part:
                found.append(np.array(pierce_surface(hits, bounds, box, density, spread)))
        return tuple(np.concatenate(found, axis=1))

    def side_hits(self, starts: Array, axis: int) -> tuple:
        line = np.eye(3)[axis]
        slant, across = self.split(line)[1], self.split(starts - self.ends[0])[1]
        if slant @ slant < 1e-24:  # the lines run along the side
            return starts[:0], starts[:0]
        nearest = -(across @ slant) / (slant @ slant)
        rest = self.radius**2 - ((across + np.outer(nearest, slant)) ** 2).sum(axis=1)
        met = rest > 0
        steps = nearest[met] + np.outer([-1, 1], np.sqrt(rest[met] / (slant @ slant)))
        points = (starts[met] + steps[:, :, None] * line).reshape(-1, 3)
        height, across = self.split(points - self.ends[0])
        keep = (height >= 0) & (height <= self.length)
        return points[keep], across[keep] / np.linalg.norm(across[keep], axis=1, keepdims=True)

    def end_hits(self, end: int, starts: Array, axis: int) -> tuple:
        if abs(self.axis[axis]) < 1e-12:  # the lines run along the end
            return starts[:0], starts[:0]
        offsets = (starts - self.ends[end]) * (np.arange(3) != axis)
        offsets[:, axis] = -(offsets @ self.axis) / self.axis[axis]
        points = self.ends[end] + offsets[np.linalg.norm(offsets, axis=1) <= self.radius]
        return points, np.tile((2 * end - 1) * self.axis, (len(points), 1))
