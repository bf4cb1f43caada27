"""The answer to an eigenvalue problem."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array, real_fields


class Modes(NamedTuple):
    """The eigenvalues, lowest first, and a mode for each. Calling it evaluates one mode."""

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
