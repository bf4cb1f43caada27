"""Differences, unions and intersections of shapes."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from sympy import Symbol

from pielmc.errors import ProblemError
from pielmc.geometry.plane_survey import survey_plane
from pielmc.geometry.primitive import Primitive
from pielmc.geometry.recipe import Recipe
from pielmc.geometry.sampled_survey import survey_by_sampling
from pielmc.geometry.shape import Shape
from pielmc.geometry.survey import Survey
from pielmc.harness.shapes.combined import Difference, Intersection, Union

OPERATIONS = {"-": Difference, "|": Union, "&": Intersection}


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
        first, *others = shape._primitives()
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

    def _primitives(self) -> list[Primitive]:
        found = []
        for operand in self.operands:
            if isinstance(operand, Combination):
                found += operand._primitives()
            elif isinstance(operand, Primitive):
                found.append(operand)
        return found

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
        primitives = self._primitives()
        if primitives[0].dimension == 2:
            return survey_plane(self.runtime(), primitives)
        return survey_by_sampling(self.runtime(), primitives, self._outer_bounds())

    @property
    def bounds(self) -> np.ndarray:
        return self._survey.bounds.copy()

    @cached_property
    def parts(self) -> tuple[str, ...]:
        written = dict.fromkeys(name for shape in self._primitives() for name in shape.parts)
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
