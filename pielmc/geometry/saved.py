"""Shapes from elsewhere: the plain data in a saved solution, or sympy's sets and figures."""

from pathlib import Path
from typing import Any

import sympy

from pielmc.errors import PielmcError, ProblemError, SolutionFileError
from pielmc.geometry.boxes import Box, Interval, NamedBox, Rectangle
from pielmc.geometry.curved import Ball, Cylinder, Disk, Ellipse
from pielmc.geometry.polygon import Polygon
from pielmc.geometry.primitive import Primitive
from pielmc.geometry.shape import Combination, Shape, as_shape, not_a_shape

# Shapes from the plain data in a saved solution.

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


# Shapes from sympy's sets and figures, which a star import can put in place of ours.

OPERATORS = {sympy.Complement: "-", sympy.Union: "|", sympy.Intersection: "&"}


@as_shape.register(sympy.Basic)
def _from_sympy(domain: sympy.Basic) -> Shape:
    if isinstance(domain, sympy.Interval):
        return Interval(domain.start, domain.end)
    if isinstance(domain, sympy.Polygon):
        return Polygon(domain.vertices)
    if isinstance(domain, sympy.Circle):
        return Disk(domain.center, domain.radius)
    if isinstance(domain, sympy.Ellipse):
        return Ellipse(domain.center, (domain.hradius, domain.vradius))
    if isinstance(domain, sympy.ProductSet):
        return Rectangle(*domain.args) if len(domain.args) == 2 else Box(*domain.args)
    if isinstance(domain, sympy.Intersection) and all(part.is_Interval for part in domain.args):
        # A difference with a symbolic end comes as an overlap with a half-line.
        starts, ends = zip(*((part.start, part.end) for part in domain.args), strict=True)
        return Interval(sympy.Max(*starts), sympy.Min(*ends))
    if isinstance(domain, sympy.Set) and type(domain) in OPERATORS:
        return Combination(OPERATORS[type(domain)], [as_shape(part) for part in domain.args])
    if isinstance(domain, sympy.Set | sympy.Point):
        raise ProblemError(
            f"The domain is empty or has no inside: sympy made it {domain!s:.80}. An interval "
            "goes from its lower end to its higher, and sympy combines its figures as curves, not "
            "regions. Import the shapes from pielmc, after any `from sympy import *`."
        )
    raise not_a_shape(domain)
