"""Fields on patches as functions of time: a few shapes, each times a polynomial on each step."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.fit import ConservingFit
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.piecewise import PiecewiseField
from pielmc.harness.shapes.closure import evaluate_within

HISTORY_ENTRIES = 2**21  # of the coefficients of the points that are evaluated together


@dataclass(frozen=True, eq=False)
class PiecewiseHistory:
    shapes: PiecewiseField
    breaks: Array  # between the steps, with both ends
    coefficients: Array  # by step, degree of a Legendre polynomial in time, field and shape

    def amounts(self, times: Array, order: int = 0) -> Array:
        """Of each shape, by time and field; or their derivative. A break ends the step before."""
        steps = (self.breaks.searchsorted(times) - 1).clip(0, len(self.breaks) - 2)
        lengths = np.diff(self.breaks)[steps]
        local = 2 * (times - self.breaks[steps]) / lengths - 1
        slopes = legendre.legder(np.eye(self.coefficients.shape[1]), order)
        factors = legendre.legval(local, slopes) * (2 / lengths) ** order
        return np.einsum("dt,tdfs->tfs", factors, self.coefficients[steps])

    def at(self, time: float, order: int = 0) -> PiecewiseField:
        (amounts,) = self.amounts(np.array([time]), order)
        return PiecewiseField(self.shapes.patches, self.shapes.weights @ amounts.T)

    def values_on(self, homes: Array, points: Array, along: tuple[int, ...] = ()) -> Array:
        """A row for each field. The last coordinate is time, and so is the last axis of `along`."""
        places, times = points[:, :-1], points[:, -1]
        in_space = [axis for axis in along if axis < places.shape[1]]
        order = len(along) - len(in_space)
        if len(times) and (times == times[0]).all():
            return self.at(times[0], order).along(*in_space).values_on(homes, places)

        values = np.empty((self.coefficients.shape[2], len(points)))
        count = HISTORY_ENTRIES // self.coefficients[0].size + 1
        for own in np.array_split(np.argsort(homes), len(points) // count + 1):
            shapes = self.shapes.along(*in_space).values_on(homes[own], places[own])
            values[:, own] = np.einsum("tfs,st->ft", self.amounts(times[own], order), shapes)
        return values

    def values_at(self, points: Array, along: tuple[int, ...] = ()) -> Array:
        return self.values_on(self.shapes.patches.patch_of(points[:, :-1]), points, along)


@dataclass(frozen=True, eq=False)
class ConservingHistory:
    """A solution: call it with arrays of the coordinates and the time. It is NaN outside them."""

    network: Callable[[Array], Array]
    layout: PatchLayout
    history: PiecewiseHistory
    inspect: Callable[[], list[ConservingFit]]
    times: Array  # of the snapshots, the last of which is the end
    shares: Array  # of the span, for which each stands
    unsettled: float  # the relative error that the solve in time knows itself to have left
    warnings: tuple[str, ...] = ()

    @cached_property
    def snapshots(self) -> list[ConservingFit]:
        """What the rows leave at a few times. It takes one more factorisation."""
        return self.inspect()

    def __call__(self, *coordinates: ArrayLike) -> Array:
        body = self.layout.body
        box = np.vstack([body.box, self.history.breaks[[0, -1]]])

        def contains(points: Array) -> Array:
            return body.shape.contains(points[:, :-1])

        return evaluate_within(self.values_at, contains, box, coordinates)

    def extended(self, *coordinates: Array) -> Array:
        """The nearest patch's values, inside the domain or not."""
        return self.values_at(np.column_stack(coordinates))

    def values_at(self, points: Array) -> Array:
        return self.network(self.history.values_at(points))
