"""A solution on patches that conserve, and the arrays of format 4 in which it is saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sympy import Expr, Symbol

from pielmc.compiler.activations import Orders
from pielmc.compiler.printing import to_function
from pielmc.harness.arrays import Array
from pielmc.harness.conserving.evolution import PiecewiseHistory
from pielmc.harness.conserving.piecewise import PatchFrames, PiecewiseField, axes_of_orders
from pielmc.solution.network import Network
from pielmc.solution.packing import require, shaped

FAMILY = "legendre"  # the features' name in reports and files
HIGHEST_SAVED_DEGREE = 100  # far past any that is used; a damaged one could fill the memory


@dataclass(frozen=True, eq=False, kw_only=True)
class PatchNetwork(Network):
    """It finds a point's patch by `branches`. Its `levels` are for drawing the interfaces."""

    field: PiecewiseField  # its columns are by mode and field; or in time, they are the shapes
    history: PiecewiseHistory | None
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
        in_time = "breaks" in arrays
        space = coordinates[: len(coordinates) - in_time]
        axes = len(space)
        boxes = shaped(arrays, "boxes", "f", None, axes, 2)
        require(np.isfinite(boxes).all() and (np.diff(boxes) >= 0).all(), "a patch is no box")
        count = len(boxes)
        frames = PatchFrames(
            boxes=boxes,
            labels=shaped(arrays, "labels", "i", count),
            dividers=shaped(arrays, "dividers", "f", count, axes + 1, axes + 1),
            branches=to_function(list(branches), space),
            centres=shaped(arrays, "centres", "f", count, axes),
            frames=shaped(arrays, "frames", "f", count, axes, axes),
            degrees=shaped(arrays, "degrees", "i", count),
        )
        is_usual = 0 <= frames.degrees.min() <= frames.degrees.max() <= HIGHEST_SAVED_DEGREE
        require(is_usual, "a patch has no degree")
        field = PiecewiseField(
            frames, shaped(arrays, "weights", "f", frames.feature_starts[-1], None)
        )

        history = _history(field, len(fields), arrays) if in_time else None
        if history:
            boxes = np.hstack([boxes, np.tile(history.breaks[[0, -1]], (count, 1, 1))])
        else:
            modes, rest = divmod(field.weights.shape[1], len(fields))
            require(modes > 0 and not rest, "the weights do not match the fields")
        common = FAMILY, coordinates, fields, boxes, np.zeros(count, dtype=int), levels, ()
        return cls(*common, field=field, history=history, branches=branches)

    def __reduce__(self) -> tuple:
        """Its printed formulas do not pickle, and are printed again."""
        formulas = self.levels, self.branches
        return self.of, (self.coordinates, self.fields, *formulas, self.arrays())

    def arrays(self) -> dict[str, Array]:
        return patch_arrays(self.field, self.history)

    @property
    def modes(self) -> int:
        return 1 if self.history else self.field.weights.shape[1] // len(self.fields)

    @property
    def neurons(self) -> Array:
        return np.diff(self.field.patches.feature_starts)

    def patch_of(self, points: Array) -> Array:
        return self.field.patches.patch_of(points[:, :-1] if self.history else points)

    def values(self, points: Array, orders: Orders = ()) -> Array:
        return self._values(self.patch_of(points), points, orders)

    def values_on(self, patch: int, points: Array, orders: Orders = ()) -> Array:
        return self._values(np.full(len(points), patch), points, orders)

    def _values(self, homes: Array, points: Array, orders: Orders) -> Array:
        along = tuple(axes_of_orders(orders))
        if self.history:
            return self.history.values_on(homes, points, along)[:, None]
        values = self.field.along(*along).values_on(homes, points)
        return values.reshape(self.modes, len(self.fields), len(points)).swapaxes(0, 1)


def _history(shapes: PiecewiseField, fields: int, arrays: Mapping[str, Array]) -> PiecewiseHistory:
    breaks = shaped(arrays, "breaks", "f", None)
    require(len(breaks) > 1 and (np.diff(breaks) > 0).all(), "the steps in time are out of order")
    sizes = len(breaks) - 1, None, fields, shapes.weights.shape[1]
    coefficients = shaped(arrays, "coefficients", "f", *sizes)
    require(0 < coefficients.shape[1] <= HIGHEST_SAVED_DEGREE, "a step in time has no degree")
    return PiecewiseHistory(shapes, breaks, coefficients)


def patch_arrays(
    field: PiecewiseField, history: PiecewiseHistory | None = None
) -> dict[str, Array]:
    names: Sequence[str] = "boxes", "labels", "dividers", "centres", "frames", "degrees"
    arrays = {name: getattr(field.patches, name) for name in names} | {"weights": field.weights}
    if history:
        arrays |= {"breaks": history.breaks, "coefficients": history.coefficients}
    return arrays
