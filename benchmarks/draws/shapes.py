"""Random domains about one unit across, each with a test of its inside that is not pielmc's."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.path import Path
from numpy.linalg import norm

from pielmc import Ball, Box, Disk, Ellipse, Interval, Polygon, Rectangle

SIDES = (("left", "right"), ("bottom", "top"), ("back", "front"))


class Region(NamedTuple):
    name: str
    shape: Any  # in the problem's units; all else is in unit coordinates
    parts: list[str]
    sides: np.ndarray  # of a box, with a corner at the origin, that holds it
    inside: Callable[[np.ndarray], np.ndarray]


def random_region(rng: np.random.Generator, corner: np.ndarray, length: float) -> Region:
    """A shape whose unit coordinates s lie at `corner + length * s`."""
    axes, length = len(corner), float(length)
    sides = np.append(1.0, rng.uniform(0.25, 1, axes - 1))
    names = {
        1: ["box"],
        2: ["box"] * 4 + ["holed box", "L", "disk", "annulus", "ellipse", "polygon", "polygon"],
        3: ["box", "box", "ball"],
    }
    name = str(rng.choice(names[axes]))

    def at(*point: float) -> tuple[float, ...]:
        return tuple((corner + length * np.array(point)).tolist())

    if name in ("box", "holed box", "L"):
        spans = list(zip(at(*0 * sides), at(*sides), strict=True))
        box = Interval(*spans[0]) if axes == 1 else (Rectangle, Box)[axes - 2](*spans)
        parts = [part for pair in SIDES[:axes] for part in pair]
        if name == "box":
            return Region(name, box, parts, sides, lambda s: np.ones(len(s), bool))
        middle, radius = sides * rng.uniform(0.4, 0.6, 2), sides[1] * rng.uniform(0.1, 0.3)
        if name == "L":
            notch = [at(*middle), at(2, middle[1]), at(2, 2), at(middle[0], 2)]
            shape, parts = box - Polygon(notch, name="notch"), [*parts, "notch"]
            return Region(name, shape, parts, sides, lambda s: (s < middle).any(axis=1))
        shape, parts = box - Disk(at(*middle), length * radius, name="hole"), [*parts, "hole"]
        return Region(name, shape, parts, sides, lambda s: norm(s - middle, axis=1) > radius)
    if name == "ellipse":
        shape = Ellipse(at(*sides / 2), tuple((length * sides / 2).tolist()), name="rim")
        return Region(name, shape, ["rim"], sides, lambda s: norm(2 * s / sides - 1, axis=1) < 1)
    if name == "polygon":
        count = int(rng.integers(4, 10))
        turns = np.exp(2j * np.pi * (np.arange(count) + rng.uniform(-0.3, 0.3, count)) / count)
        vertices = 0.5 + (turns * rng.uniform(0.25, 0.5, count)).view(float).reshape(-1, 2)
        edges = ["near" if edge < count // 2 else "far" for edge in range(count)]
        shape = Polygon([at(*vertex) for vertex in vertices], edges=edges)
        return Region(name, shape, ["near", "far"], np.ones(2), Path(vertices).contains_points)
    middle, hole = np.full(axes, 0.5), rng.uniform(0.1, 0.35) * (name == "annulus")
    shape, parts = (Disk, Ball)[axes - 2](at(*middle), length / 2, name="rim"), ["rim"]
    if hole:
        shape, parts = shape - Disk(at(*middle), length * hole, name="hole"), ["rim", "hole"]

    def between(s: np.ndarray) -> np.ndarray:
        return (hole < (radii := norm(s - middle, axis=1))) & (radii < 0.5)

    return Region(name, shape, parts, 2 * middle, between)
