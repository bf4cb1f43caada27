"""A solution that was found in other coordinates or unknowns than those of the problem."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array


class Restated:
    """Call it with the problem's own coordinates. For all else, it stands for the `mapped` fit."""

    def __init__(self, mapped: Callable[..., Array], stated_values: Callable[..., Array]) -> None:
        self.mapped = mapped
        self.stated_values = stated_values

    def __call__(self, *coordinates: ArrayLike) -> Array:
        arrays = np.array(np.broadcast_arrays(*coordinates), dtype=float)
        with np.errstate(all="ignore"):  # the formulas may be undefined outside the domain
            return self.stated_values(self.mapped, *arrays)

    def __getattr__(self, name: str) -> Any:
        if name == "mapped":  # a copy asks for it before it has one
            raise AttributeError(name)
        return getattr(self.mapped, name)


WINDOW_SIDE = 41  # points along each axis, which puts one at each quarter of a turn


def window_of(
    stated_point: Callable[..., Array], mapped: Callable[..., Array], shown: Array
) -> Array:
    """The box, in the problem's own coordinates, around the image of the box `shown`."""
    grid = np.meshgrid(*np.linspace(shown[:, 0], shown[:, 1], WINDOW_SIDE).T)
    points = np.reshape(stated_point(mapped, *grid), (len(shown), -1))
    return np.column_stack([points.min(axis=1), points.max(axis=1)])
