"""What is left of the operands after set operations."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Survey:
    parts: frozenset[str]  # none if the shape is empty
    bounds: np.ndarray
    corners: np.ndarray

    @classmethod
    def empty(cls, dimension: int) -> "Survey":
        return cls(frozenset(), np.zeros((dimension, 2)), np.empty((0, dimension)))
