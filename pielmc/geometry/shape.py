"""What every shape offers, and the differences, unions and intersections of shapes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, singledispatch
from pathlib import Path
from typing import Any

import numpy as np
from sympy import Symbol

from pielmc.errors import ProblemError
from pielmc.geometry.plane_survey import survey_plane
from pielmc.geometry.recipe import Recipe, write_source
from pielmc.geometry.survey import Operand, Survey, survey_by_sampling
from pielmc.harness.shapes.combined import Difference, Intersection, Union

OPERATIONS = {"-": Difference, "|": Union, "&": Intersection}


class Shape(ABC):
    """A region of space whose boundary has named parts. Combine shapes with `-`, `|` and `&`.

    Its numbers may be expressions in a problem's parameters, so nothing is checked or measured
    until `resolved` has put values in their place.
    """

    @property
    @abstractmethod
    def free_symbols(self) -> set[Symbol]:
        """The symbols in its numbers."""

    @abstractmethod
    def resolved(self, values: Mapping[str, float], folder: Path) -> "Shape":
        """The checked shape, with `values` for symbols by name, and files read from `folder`."""

    @property
    @abstractmethod
    def bounds(self) -> np.ndarray:
        """The least and greatest value of each coordinate, one row a coordinate."""

    @property
    @abstractmethod
    def parts(self) -> tuple[str, ...]:
        """The names of the boundary's parts, in the order in which they were written."""

    @abstractmethod
    def vertices(self) -> np.ndarray:
        """The corners of a plane shape, one a row. Other dimensions have none."""

    @abstractmethod
    def describe(self) -> str:
        """One line of text."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """Plain data from which `shape_from_json` rebuilds the shape."""

    @abstractmethod
    def recipe(self) -> Recipe:
        """The call that builds the harness object. Both `runtime` and `source` follow it."""

    @abstractmethod
    def primitives(self) -> list[Operand]:
        """The simple shapes that it is made of."""

    @property
    def dimension(self) -> int:
        return len(self.bounds)

    def runtime(self) -> Any:
        """The harness object, which tests and samples points."""
        return self._runtime

    def source(self) -> tuple[list[str], str]:
        """Definitions of constants, and the code to follow `DOMAIN = ` in a generated module."""
        return write_source(self.recipe())

    @cached_property
    def _runtime(self) -> Any:
        return self.recipe().build()

    def __repr__(self) -> str:
        return self.describe()

    def __add__(self, other: object) -> "Shape":
        raise ProblemError(f"shapes are joined with |, as in:\n    {self} | {other}")

    def __sub__(self, other: object) -> "Shape":
        return _combine("-", self, other)

    def __rsub__(self, other: object) -> "Shape":
        return _combine("-", other, self)

    def __or__(self, other: object) -> "Shape":
        return _combine("|", self, other)

    def __ror__(self, other: object) -> "Shape":
        return _combine("|", other, self)

    def __and__(self, other: object) -> "Shape":
        return _combine("&", self, other)

    def __rand__(self, other: object) -> "Shape":
        return _combine("&", other, self)


def _combine(operator: str, left: object, right: object) -> Shape:
    return Combination(operator, [as_shape(left), as_shape(right)])


@singledispatch
def as_shape(domain: object) -> Shape:
    """`domain` itself if it is one of our shapes. `conversion` adds those of sympy."""
    if isinstance(domain, Shape):
        return domain
    raise not_a_shape(domain)


def not_a_shape(domain: object) -> ProblemError:
    return ProblemError(
        f"{domain!r:.80} is not a shape. Use Interval, Rectangle, Box, Disk, Ball, Ellipse, "
        "Cylinder or Polygon from pielmc, and combine them with -, | and &."
    )


class Combination(Shape):
    """Shapes joined by one operator, from left to right.

    Parts with the same name are one part. Where surviving edges coincide, the leftmost has them.
    """

    def __init__(self, operator: str, operands: Sequence[Shape]) -> None:
        first, *others = operands
        # A plate with many holes is one flat difference, which costs far less than a deep one.
        if isinstance(first, Combination) and first.operator == operator:
            operands = [*first.operands, *others]
        self.operator: str = operator
        self.operands: list[Shape] = list(operands)

    @property
    def free_symbols(self) -> set[Symbol]:
        return set().union(*(operand.free_symbols for operand in self.operands))

    def resolved(self, values: Mapping[str, float], folder: Path) -> "Combination":
        shape = self._with_resolved_operands(values, folder)
        first, *others = shape.primitives()
        for other in others:
            if other.dimension != first.dimension:
                raise ProblemError(
                    f"{first.describe()} has dimension {first.dimension}, but {other.describe()} "
                    f"has dimension {other.dimension}. Combine shapes of the same dimension."
                )
        if not shape.parts:
            raise ProblemError(
                f"The domain {shape.describe():.300} is empty. Check the shapes' positions and "
                "sizes, and that `a - b` has the hole second."
            )
        return shape

    def _with_resolved_operands(self, values: Mapping[str, float], folder: Path) -> "Combination":
        """Only the whole has to be non-empty, so inner combinations are not surveyed."""
        operands = [
            operand._with_resolved_operands(values, folder)
            if isinstance(operand, Combination)
            else operand.resolved(values, folder)
            for operand in self.operands
        ]
        return Combination(self.operator, operands)

    def primitives(self) -> list[Operand]:
        return [primitive for operand in self.operands for primitive in operand.primitives()]

    def _outer_bounds(self) -> np.ndarray:
        """A box that holds the shape, from its operands' boxes alone."""
        boxes = [
            o._outer_bounds() if isinstance(o, Combination) else o.bounds for o in self.operands
        ]
        lows, highs = np.transpose(boxes, (2, 0, 1))
        if self.operator == "|":
            return np.column_stack([lows.min(axis=0), highs.max(axis=0)])
        if self.operator == "&":
            return np.column_stack([lows.max(axis=0), highs.min(axis=0)])
        return boxes[0]

    @cached_property
    def _survey(self) -> Survey:
        primitives = self.primitives()
        if primitives[0].dimension == 2:
            return survey_plane(self.runtime(), primitives)
        return survey_by_sampling(self.runtime(), primitives, self._outer_bounds())

    @property
    def bounds(self) -> np.ndarray:
        return self._survey.bounds.copy()

    @cached_property
    def parts(self) -> tuple[str, ...]:
        written = dict.fromkeys(name for shape in self.primitives() for name in shape.parts)
        return tuple(name for name in written if name in self._survey.parts)

    def vertices(self) -> np.ndarray:
        return self._survey.corners.copy()

    def describe(self) -> str:
        return f" {self.operator} ".join(
            f"({operand.describe()})" if isinstance(operand, Combination) else operand.describe()
            for operand in self.operands
        )

    def to_json(self) -> dict[str, Any]:
        operands = [operand.to_json() for operand in self.operands]
        return {"shape": "Combination", "operator": self.operator, "operands": operands}

    def recipe(self) -> Recipe:
        recipes = tuple(operand.recipe() for operand in self.operands)
        return Recipe(OPERATIONS[self.operator], recipes)
