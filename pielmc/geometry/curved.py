"""Balls, disks, ellipses and cylinders."""

from typing import Any

import numpy as np

from pielmc.geometry.primitive import Primitive
from pielmc.geometry.recipe import Recipe, shown
from pielmc.harness.shapes import curved, flat


class Ball(Primitive):
    """The points within `radius` of `centre`, in any dimension."""

    usage = "Ball((x, y, z), radius)"

    def __init__(self, centre: Any, radius: Any, name: str = "sphere") -> None:
        super().__init__({"centre": centre, "radius": radius}, {"name": name})

    @property
    def names(self) -> list[str]:
        return [self.labels["name"]]

    @property
    def bounds(self) -> np.ndarray:
        return self.array("centre", None)[:, None] + self.array("radius") * [-1, 1]

    def check(self) -> None:
        self.positive("radius")

    def recipe(self) -> Recipe:
        centre, radius = tuple(self.array("centre", None).tolist()), float(self.array("radius"))
        if len(centre) == 1:
            return Recipe(flat.Box, ([tuple(self.bounds[0].tolist())], *self.names))
        if len(centre) == 2:
            return Recipe(curved.Ellipse, (centre, (radius, radius), *self.names))
        kind = curved.Ball if len(centre) == 3 else curved.HyperBall
        return Recipe(kind, (centre, radius, *self.names))


class Disk(Ball):
    """The points of the plane within `radius` of `centre`."""

    usage = "Disk((x, y), radius)"

    def __init__(self, centre: Any, radius: Any, name: str = "circle") -> None:
        super().__init__(centre, radius, name)

    def check(self) -> None:
        self.array("centre", 2)
        super().check()


class Ellipse(Primitive):
    """An ellipse with two `radii`, the first turned anticlockwise from x by `angle` radians."""

    usage = "Ellipse((x, y), (a, b), angle=0)"

    def __init__(self, centre: Any, radii: Any, name: str = "ellipse", angle: Any = 0) -> None:
        super().__init__({"centre": centre, "radii": radii, "angle": angle}, {"name": name})

    @property
    def names(self) -> list[str]:
        return [self.labels["name"]]

    @property
    def bounds(self) -> np.ndarray:
        return self.runtime().centre[:, None] + np.outer(self.runtime().half, [-1, 1])

    def check(self) -> None:
        self.positive("radii", 2)

    def describe(self) -> str:
        centre, radii, angle = map(shown, self.numbers.values())
        return f"Ellipse({centre}, {radii}{'' if angle == '0' else f', angle={angle}'})"

    def recipe(self) -> Recipe:
        centre, radii = (tuple(self.array(key, 2).tolist()) for key in ("centre", "radii"))
        angle = float(self.array("angle"))
        turned = (angle,) if angle else ()
        return Recipe(curved.Ellipse, (centre, radii, *self.names, *turned))


class Cylinder(Primitive):
    """A round cylinder whose axis runs from `start` to `end`, where its two `ends` lie."""

    usage = 'Cylinder((0, 0, 0), (0, 0, 2), radius, name="side", ends=("bottom", "top"))'

    def __init__(
        self, start: Any, end: Any, radius: Any, name: str = "side", ends: Any = ("bottom", "top")
    ) -> None:
        numbers = {"start": start, "end": end, "radius": radius}
        super().__init__(numbers, {"name": name, "ends": ends})

    @property
    def names(self) -> list[str]:
        ends = self.labels["ends"]
        return [self.labels["name"], *(ends if isinstance(ends, list) else [ends, ends])]

    @property
    def bounds(self) -> np.ndarray:
        return self.runtime().bounds.copy()

    def check(self) -> None:
        self.positive("radius")
        if (self.array("start", 3) == self.array("end", 3)).all():
            raise self.error("starts and ends at the same point, so it is empty")
        if len(self.names) != 3:
            raise self.error(f"has two ends, but {len(self.names) - 1} names for them")

    def recipe(self) -> Recipe:
        start, end = (tuple(self.array(key, 3).tolist()) for key in ("start", "end"))
        return Recipe(curved.Cylinder, (start, end, float(self.array("radius")), self.names))
