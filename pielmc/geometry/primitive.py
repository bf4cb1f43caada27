"""What the shapes that are not combinations have in common: arguments, and their checks."""

from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from sympy import Symbol

from pielmc import limits
from pielmc.errors import ProblemError
from pielmc.geometry.recipe import ROUNDING, as_floats, nested, shown, symbols_in
from pielmc.geometry.shape import Shape
from pielmc.geometry.survey import Operand


class Primitive(Shape):
    """Keeps its constructor's arguments by keyword: the `numbers`, and the `labels` of parts."""

    usage: str  # a valid call, for errors

    def __init__(self, numbers: dict[str, Any], labels: dict[str, Any]) -> None:
        self.numbers = {key: nested(value) for key, value in numbers.items()}
        self.labels = {key: nested(value) for key, value in labels.items()}

    @classmethod
    def from_arguments(cls, arguments: dict[str, Any]) -> Self:
        return cls(**arguments)

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """The part to which each face or edge belongs."""

    @abstractmethod
    def check(self) -> None:
        """Refuse arguments that make no such shape."""

    def outline(self) -> np.ndarray | None:
        """The vertices, anticlockwise, if it is a plane shape with straight edges."""
        return None

    @property
    def edge_names(self) -> list[str]:
        """The part of the edge that starts at each vertex of the outline."""
        return self.names

    @property
    def free_symbols(self) -> set[Symbol]:
        return symbols_in(list(self.numbers.values()))

    def resolved(self, values: Mapping[str, float], folder: Path) -> Self:
        numbers = {
            key: as_floats(value, values, f"{type(self).__name__}'s {key}")
            for key, value in self.numbers.items()
        }
        shape = self.from_arguments(numbers | self.labels)
        shape.check()
        shape._check_names()
        shape._check_size()
        return shape

    @property
    def parts(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.names))

    def primitives(self) -> list[Operand]:
        return [self]

    def vertices(self) -> np.ndarray:
        outline = self.outline()
        return np.empty((0, self.dimension)) if outline is None else outline

    def describe(self) -> str:
        return f"{type(self).__name__}({', '.join(map(shown, self.numbers.values()))})"

    def to_json(self) -> dict[str, Any]:
        return {"shape": type(self).__name__, "arguments": self.numbers | self.labels}

    def array(self, key: str, *sizes: int | None) -> np.ndarray:
        """One argument as an array with these sizes, where None is any size but zero."""
        try:
            array = np.array(self.numbers[key], dtype=float)
        except (TypeError, ValueError):
            array = np.empty(0)
        fits = all(want in (None, size) for want, size in zip(sizes, array.shape, strict=False))
        if array.ndim != len(sizes) or array.size == 0 or not fits:
            raise self.error(f"cannot take {shown(self.numbers[key]):.80} as its {key}")
        return array

    def positive(self, key: str, *sizes: int) -> np.ndarray:
        array = self.array(key, *sizes)
        if (array <= 0).any():
            raise self.error(f"has the {key} {shown(self.numbers[key])}, which must be positive")
        return array

    def error(self, cause: str) -> ProblemError:
        return ProblemError(f"{type(self).__name__} {cause}. Write it like {self.usage}.")

    def _check_names(self) -> None:
        for name in self.names:
            if not isinstance(name, str) or not name:
                raise self.error(f"has the part name {name!r:.60}, but a name is non-empty text")
            if name in ("all", "rest"):
                raise ProblemError(
                    f'{type(self).__name__} has a part named "{name}", a word that `boundary` '
                    "keeps for several parts. Choose another name."
                )

    def _check_size(self) -> None:
        advice = "Use symmetry to drop coordinates."
        limits.refuse_above(limits.DIMENSIONS, self.dimension, "The domain's dimension", advice)
        reach = abs(self.bounds).max(axis=1)
        if reach.max() > 1e60 or reach.min() < 1e-60:
            raise ProblemError(
                f"{self.describe()} has coordinates outside 1e-60 to 1e60 in size. Use other units."
            )
        if (np.diff(self.bounds)[:, 0] < 10 * ROUNDING * reach).any():
            raise ProblemError(
                f"{self.describe()} is so small for its distance from the origin that rounding "
                "hides it. Move the origin to it."
            )
