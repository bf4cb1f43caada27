"""A solution on patches that conserve, and the arrays of format 4 in which it is saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sympy import Expr, Symbol

from pielmc.compiler.activations import Orders
from pielmc.compiler.printing import to_function
from pielmc.harness.arrays import Array
from pielmc.harness.conserving.piecewise import PatchFrames, PiecewiseField, axes_of_orders
from pielmc.solution.network import Network
from pielmc.solution.packing import require, shaped

FAMILY = "legendre"  # the features' name in reports and files
HIGHEST_SAVED_DEGREE = 100  # far past any that is used; a damaged one could fill the memory


@dataclass(frozen=True, eq=False, kw_only=True)
class PatchNetwork(Network):
    """It finds a point's patch by `branches`. Its `levels` are for drawing the interfaces."""

    field: PiecewiseField
    branches: tuple[Expr, ...]  # whole numbers, which together tell the materials apart

    @classmethod
    def of(
        cls,
        coordinates: tuple[Symbol, ...],
        fields: tuple[str, ...],
        levels: tuple[Expr, ...],
        branches: tuple[Expr, ...],
        arrays: Mapping[str, Array],
    ) -> "PatchNetwork":
        """Raises ValueError if the arrays do not fit each other."""
        axes = len(coordinates)
        boxes = shaped(arrays, "boxes", "f", None, axes, 2)
        require(np.isfinite(boxes).all() and (np.diff(boxes) >= 0).all(), "a patch is no box")
        count = len(boxes)
        frames = PatchFrames(
            boxes=boxes,
            labels=shaped(arrays, "labels", "i", count),
            dividers=shaped(arrays, "dividers", "f", count, axes + 1, axes + 1),
            branches=to_function(list(branches), coordinates),
            centres=shaped(arrays, "centres", "f", count, axes),
            frames=shaped(arrays, "frames", "f", count, axes, axes),
            degrees=shaped(arrays, "degrees", "i", count),
        )
        is_usual = 0 <= frames.degrees.min() <= frames.degrees.max() <= HIGHEST_SAVED_DEGREE
        require(is_usual, "a patch has no degree")
        weights = shaped(arrays, "weights", "f", frames.feature_starts[-1], len(fields))
        common = FAMILY, coordinates, fields, boxes, np.zeros(count, dtype=int), levels, ()
        return cls(*common, field=PiecewiseField(frames, weights), branches=branches)

    def __reduce__(self) -> tuple:
        """Its printed formulas do not pickle, and are printed again."""
        formulas = self.levels, self.branches
        return self.of, (self.coordinates, self.fields, *formulas, patch_arrays(self.field))

    @property
    def modes(self) -> int:
        return 1

    @property
    def neurons(self) -> Array:
        return np.diff(self.field.patches.feature_starts)

    def patch_of(self, points: Array) -> Array:
        return self.field.patches.patch_of(points)

    def values(self, points: Array, orders: Orders = ()) -> Array:
        return self.field.along(*axes_of_orders(orders)).values_at(points)[:, None]

    def values_on(self, patch: int, points: Array, orders: Orders = ()) -> Array:
        homes = np.full(len(points), patch)
        return self.field.along(*axes_of_orders(orders)).values_on(homes, points)[:, None]


def patch_arrays(field: PiecewiseField) -> dict[str, Array]:
    names: Sequence[str] = "boxes", "labels", "dividers", "centres", "frames", "degrees"
    return {name: getattr(field.patches, name) for name in names} | {"weights": field.weights}
