"""What is left of the operands after set operations."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np


class Operand(Protocol):
    """What a survey needs of a simple shape."""

    @property
    def dimension(self) -> int: ...

    @property
    def bounds(self) -> np.ndarray: ...

    @property
    def parts(self) -> tuple[str, ...]: ...

    @property
    def edge_names(self) -> list[str]: ...

    def outline(self) -> np.ndarray | None: ...

    def runtime(self) -> Any: ...

    def describe(self) -> str: ...


@dataclass(frozen=True, eq=False)
class Survey:
    parts: frozenset[str]  # none if the shape is empty
    bounds: np.ndarray
    corners: np.ndarray

    @classmethod
    def empty(cls, dimension: int) -> "Survey":
        return cls(frozenset(), np.zeros((dimension, 2)), np.empty((0, dimension)))
