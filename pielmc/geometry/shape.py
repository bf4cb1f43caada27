"""What every shape offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from sympy import Symbol

from pielmc.geometry.recipe import Recipe, write_source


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
    # Both modules build on Shape, so they cannot be imported before it exists.
    from pielmc.geometry.combination import Combination
    from pielmc.geometry.conversion import as_shape

    return Combination(operator, [as_shape(left), as_shape(right)])
