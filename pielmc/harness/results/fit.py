"""What a solve returns: a network, its modes, or either in other coordinates."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array, as_columns, in_blocks, real_fields
from pielmc.harness.collocation import Cell
from pielmc.harness.conditions import Condition, Piece
from pielmc.harness.protocols import FactoredSystem, FieldFeatures
from pielmc.harness.results.misfit import Miss, misses_of
from pielmc.harness.shapes.combined import evaluate_within

# A solved network.

# Fewer points than the fit had are enough to measure its misfit: as many as this many weights would
# get, but no fewer than this share.
CHECKED_WEIGHTS = 600
LEAST_CHECKED_SHARE = 0.3


class Fit(NamedTuple):
    """A solution: call it with coordinate arrays. It is NaN outside the domain."""

    network: Callable[..., Array]
    features: FieldFeatures
    scales: Array  # for each weight, the size of the unknown that it belongs to
    beta: Array
    cell: Cell
    conditions: Callable[[Cell], list[Condition]]  # gives them at fresh points
    fitted: list[Condition]
    system: FactoredSystem | None
    warnings: tuple[str, ...] = ()

    def __call__(self, *coordinates: ArrayLike) -> Array:
        contains = self.cell.domain.contains
        return evaluate_within(self.values_at, contains, self.cell.box, coordinates)

    def extended(self, *coordinates: Array) -> Array:
        """The network's values, inside the domain or not."""
        return self.values_at(np.column_stack(coordinates))

    def values_at(self, points: Array) -> Array:
        v = as_columns(points)

        def work(block: slice) -> Array:
            return self.network(*v[:, block], self.features, self.beta)

        return np.concatenate(in_blocks(work, len(points), len(self.beta)), axis=-1)

    @property
    def pieces(self) -> list[Piece]:
        return [Piece(self.cell, self.features, self.scales, self.fitted)]

    def misses(self, fresh: bool) -> list[Miss]:
        if not fresh:
            return misses_of(self.pieces, self.beta)

        share = np.clip(CHECKED_WEIGHTS / len(self.beta), LEAST_CHECKED_SHARE, 1)
        thinning = share ** (1 / len(self.cell.box))
        cell = self.cell._replace(resolution=thinning * self.cell.resolution)
        return misses_of(
            [Piece(cell, self.features, self.scales, self.conditions(cell))], self.beta
        )

    def without_factors(self) -> "Fit":
        return self._replace(system=None)


# The answer to an eigenvalue problem.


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


# A solution that was found in other coordinates or unknowns than those of the problem.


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
