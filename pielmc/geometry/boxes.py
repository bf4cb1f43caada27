"""Shapes made of one range per axis."""

from typing import Any, Self

import numpy as np
import sympy

from pielmc.geometry.primitive import Primitive
from pielmc.geometry.recipe import Recipe, shown
from pielmc.harness.shapes import flat

FACES = ("left", "right", "bottom", "top", "back", "front")


class Box(Primitive):
    """A range per axis, in any dimension.

    The faces are `left` and `right`, `bottom` and `top`, `back` and `front`, then `x4_min` and
    `x4_max`, `x5_min` and so on. With `name`, they are all one part.
    """

    usage = "Box((0, 1), (0, 2), (0, 3))"

    def __init__(self, *ranges: Any, name: str | None = None) -> None:
        super().__init__({"ranges": [_ends(span) for span in ranges]}, {"name": name})

    @classmethod
    def from_arguments(cls, arguments: dict[str, Any]) -> Self:
        return cls(*arguments["ranges"], name=arguments["name"])

    @property
    def bounds(self) -> np.ndarray:
        return self.array("ranges", None, 2)

    @property
    def names(self) -> list[str]:
        if self.labels["name"] is not None:
            return [self.labels["name"]] * (2 * self.dimension)
        later = [f"x{k}_{end}" for k in range(4, self.dimension + 1) for end in ("min", "max")]
        return [*FACES[: 2 * self.dimension], *later]

    def check(self) -> None:
        for low, high in self.bounds.tolist():
            if low >= high:
                raise self.error(
                    f"has the {'empty' if low == high else 'reversed'} range {shown([low, high])}: "
                    "a range goes from one coordinate's least value to its greatest"
                )

    def outline(self) -> np.ndarray | None:
        if self.dimension != 2:
            return None
        (x0, x1), (y0, y1) = self.bounds
        return np.array([(x0, y1), (x0, y0), (x1, y0), (x1, y1)])

    @property
    def edge_names(self) -> list[str]:
        return [self.names[face] for face in (0, 2, 1, 3)]

    def describe(self) -> str:
        return f"{type(self).__name__}{shown(self.numbers['ranges'])}"

    def recipe(self) -> Recipe:
        ranges = [tuple(span) for span in self.bounds.tolist()]
        return Recipe(flat.Box, (ranges, self.labels["name"] or self.names))


class Rectangle(Box):
    """A range of x and one of y. The sides are `left`, `right`, `bottom` and `top`, or `name`."""

    usage = "Rectangle((x0, x1), (y0, y1))"

    def __init__(self, x_range: Any, y_range: Any, name: str | None = None) -> None:
        super().__init__(x_range, y_range, name=name)


class Interval(Box):
    """The numbers from `a` to `b`. The ends are `left` and `right`, or `name`."""

    usage = "Interval(0, 1)"

    def __init__(self, a: Any, b: Any, name: str | None = None) -> None:
        super().__init__((a, b), name=name)

    @classmethod
    def from_arguments(cls, arguments: dict[str, Any]) -> Self:
        [(a, b)] = arguments["ranges"]
        return cls(a, b, name=arguments["name"])

    def describe(self) -> str:
        return f"Interval{shown(self.numbers['ranges'][0])}"


class NamedBox(Box):
    """The compiler's own: a box with a name for each face, low and high along each axis."""

    def __init__(self, ranges: Any, faces: Any) -> None:
        Primitive.__init__(self, {"ranges": ranges}, {"name": None, "faces": faces})

    @classmethod
    def from_arguments(cls, arguments: dict[str, Any]) -> Self:
        return cls(arguments["ranges"], arguments["faces"])

    @property
    def names(self) -> list[str]:
        return list(self.labels["faces"])

    def describe(self) -> str:
        return " × ".join(f"[{shown(low)}, {shown(high)}]" for low, high in self.numbers["ranges"])


def _ends(span: Any) -> Any:
    if isinstance(span, sympy.Interval):
        return span.start, span.end
    return span.numbers["ranges"][0] if isinstance(span, Interval) else span
