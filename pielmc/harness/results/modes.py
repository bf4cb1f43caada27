"""The answer to an eigenvalue problem."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array, real_fields


class Modes(NamedTuple):
    """The eigenvalues, lowest or nearest first, and their modes. Calling it evaluates one."""

    values: Array
    modes: list[Callable[..., Array]]

    def __call__(self, *coordinates: ArrayLike, mode: int = 0) -> Array:
        return self.modes[mode](*coordinates)

    def every_mode(self, *coordinates: Array) -> Array:
        """A row for each field of the first mode, then of the second, and so on."""
        return np.vstack([real_fields(mode(*coordinates)) for mode in self.modes])

    def titles(self, fields: list[str], symbol: str) -> list[str]:
        """A title for each of those rows. `symbol` is the eigenvalue's."""
        return [
            f"{field}, mode {mode}: {symbol} = {value:.6g}"
            for mode, value in enumerate(self.values)
            for field in fields
        ]


class RealModes(Modes):
    """Those of a real problem. What was left out of `values` is rounding, unless it is complex."""

    imaginary_parts: Array


def real_modes(values: Array, mode: Callable[[float, Array], Callable], weights: Array) -> Modes:
    found = RealModes(values.real, list(map(mode, values.real, weights)))
    found.imaginary_parts = values.imag
    return found
