"""Shapes from the plain data in a saved solution."""

from pathlib import Path
from typing import Any

from pielmc.errors import PielmcError, SolutionFileError
from pielmc.geometry.boxes import Box, Interval, NamedBox, Rectangle
from pielmc.geometry.curved import Ball, Cylinder, Disk, Ellipse
from pielmc.geometry.polygon import Polygon
from pielmc.geometry.primitive import Primitive
from pielmc.geometry.shape import Combination, Shape

PRIMITIVES: list[type[Primitive]] = [
    Interval,
    Rectangle,
    Box,
    NamedBox,
    Disk,
    Ball,
    Ellipse,
    Cylinder,
    Polygon,
]


def shape_from_json(data: Any) -> Shape:
    """The resolved shape that `to_json` described, checked like one that a user wrote."""
    try:
        return _unresolved(data).resolved({}, Path())
    except (PielmcError, LookupError, TypeError, ValueError, RecursionError) as error:
        raise SolutionFileError(
            f"The saved domain is damaged ({type(error).__name__}: {error}). "
            "Solve the problem again to get a new file."
        ) from error


def _unresolved(data: Any) -> Shape:
    if data["shape"] == "Combination":
        return Combination(data["operator"], [_unresolved(item) for item in data["operands"]])
    kind = {kind.__name__: kind for kind in PRIMITIVES}[data["shape"]]
    shape = kind.from_arguments(data["arguments"])
    if any(isinstance(value, str) for value in shape.numbers.values()):
        raise ValueError("text stands where numbers should")  # a polygon would open it as a path
    return shape
