"""Reduces a function of space to one number: its total, average, largest or smallest value."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array, rms
from pielmc.harness.protocols import Domain
from pielmc.harness.quantities.adaptive import Levels, by_owner, no_levels, with_sizes
from pielmc.harness.quantities.extremes import highest_value, samples_in
from pielmc.harness.quantities.totals import Cubature, PointFunction, Quadric

TYPICAL_SAMPLES = 200  # give a function's size to a digit


class Reduced(NamedTuple):
    value: float
    error: float  # of the rule alone, whatever that of the solution
    size: float  # what it would be if nothing cancelled, and the function were typical there


class SpaceReducer:
    """Each function takes the coordinates of space and then the normal's components, as arrays.

    With no `parts`, it is taken over the whole domain. It switches where one of its `levels` is 0.
    """

    def __init__(
        self,
        shape: Domain,
        box: ArrayLike,
        surfaces: Sequence[tuple],
        cuts: Sequence[Sequence[float]],
        accuracy: float,
    ) -> None:
        self.cubature = Cubature(shape, np.array(box), [Quadric(*own) for own in surfaces], cuts)
        self.all_parts = list(dict.fromkeys(part for part, *_ in surfaces))
        self.accuracy = accuracy

    def total(
        self, function: Callable[..., Array], parts: Sequence[str] = (), levels: Levels = no_levels
    ) -> Reduced:
        typical = self.typical(as_point_function(function))
        value, size, error = self.integral(as_rows(function, levels), parts, typical)
        return Reduced(value, error, max(size, typical * self.extent(parts)))

    def average(
        self, function: Callable[..., Array], parts: Sequence[str] = (), levels: Levels = no_levels
    ) -> Reduced:
        return Reduced(*np.divide(self.total(function, parts, levels), self.extent(parts)))

    def largest(self, function: Callable[..., Array], parts: Sequence[str] = ()) -> Reduced:
        of_points = as_point_function(function)
        typical = self.typical(of_points)
        goal = self.accuracy * typical
        value, error = highest_value(
            self.cubature, of_points, parts or self.all_parts, not parts, goal
        )
        return Reduced(value, error, max(abs(value), typical))

    def smallest(self, function: Callable[..., Array], parts: Sequence[str] = ()) -> Reduced:
        of_negative = self.largest(lambda *arguments: -function(*arguments), parts)
        return of_negative._replace(value=-of_negative.value)

    def extent(self, parts: Sequence[str]) -> float:
        """The length, area or volume."""
        return self.integral(lambda points, _: with_sizes(np.ones(len(points))), parts, 1.0)[0]

    def integral(self, function: PointFunction, parts: Sequence[str], typical: float) -> Array:
        if parts:
            return self.cubature.on_boundary(function, parts, typical, self.accuracy)
        return self.cubature.inside(function, typical, self.accuracy)

    def typical(self, function: PointFunction) -> float:
        """Its size all over the domain, since on one part it may be nothing but rounding."""
        cubature = self.cubature
        rows = samples_in(cubature, cubature.box, TYPICAL_SAMPLES, self.all_parts, inside=True)
        points, _ = np.hsplit(rows, 2)
        values = np.abs(function(points, np.full(points.shape, len(cubature.box) ** -0.5)))
        finite = values[np.isfinite(values)]
        return float(np.median(finite) or rms(finite)) if len(finite) else 0.0


def as_point_function(function: Callable[..., Array]) -> PointFunction:
    def of_points(points: Array, normals: Array) -> Array:
        if not len(points):
            return np.empty(0)
        with np.errstate(all="ignore"):
            return function(*points.T, *normals.T) + np.zeros(len(points))

    return of_points


def as_rows(function: Callable[..., Array], levels: Levels) -> PointFunction:
    """Those of an `Integrand`."""
    of_points = as_point_function(function)

    def rows(points: Array, normals: Array) -> Array:
        with np.errstate(all="ignore"):
            return with_sizes(of_points(points, normals), levels(*points.T, *normals.T))

    return rows


def at_each(function: Callable[..., float], *arguments: ArrayLike) -> Array:
    """A function of numbers, at arrays that broadcast. It is called once for each distinct row."""
    if not arguments:
        return np.array(function())
    arrays = np.broadcast_arrays(*arguments)
    rows = np.column_stack([array.ravel() for array in arrays])
    distinct, of_row = np.unique(rows, axis=0, return_inverse=True)
    values = np.array([function(*row) for row in distinct.tolist()])
    return values[of_row.ravel()].reshape(arrays[0].shape)


# Totals and extremes over a mapped box, some of whose sides are at infinity.

# What is left out of the mapped box at each far side. Each step doubles the reach.
FAR_GAPS = 0.25 * 0.5 ** np.arange(24)
# Noise does not fall outward. So a shell is none if a later one adds so many times less.
ABOVE_NOISE = 30
ROUGH_ACCURACY = 0.2  # of a shell's own size, which is enough to tell where to stop


def is_in(box: Array, points: Array) -> Array:
    return np.all((box[:, 0] <= points) & (points <= box[:, 1]), axis=1)


class OpenReducer:
    """The solution's error does not die out far away, so its total over all of space is infinite.

    So the region grows, shell by shell, past all that is real and until the shells add least.
    `far` has the axis and the place of each side that is at infinity.
    """

    def __init__(
        self,
        shape: Domain,
        box: ArrayLike,
        surfaces: Sequence[tuple],
        cuts: Sequence[Sequence[float]],
        accuracy: float,
        far: Sequence[tuple[int, float]],
    ) -> None:
        self.box = np.array(box)
        self.cuts = cuts
        self.accuracy = accuracy
        self.boxes = np.tile(self.box, (len(FAR_GAPS), 1, 1)).astype(float)
        for axis, place in far:
            self.boxes[:, axis, int(place > 0)] = place * (1 - FAR_GAPS)
        self.with_cuts = lambda cuts, aim=accuracy: SpaceReducer(shape, box, surfaces, cuts, aim)

    def total(
        self, function: Callable[..., Array], parts: Sequence[str] = (), levels: Levels = no_levels
    ) -> Reduced:
        typical = self.with_cuts(self.cuts).typical(as_point_function(function))
        rows = as_rows(function, levels)

        def over(box: Array, inner: Array, accuracy: float, floor: float) -> Array:
            def on_the_shell(points: Array, normals: Array) -> Array:
                held = np.flatnonzero(is_in(box, points) & ~is_in(inner, points))
                return by_owner(held, rows(points[held], normals[held]), len(points))

            edges = zip(self.cuts, box, inner, strict=True)
            cuts = [[*own, *ends, *inner_ends] for own, ends, inner_ends in edges]
            return self.with_cuts(cuts, accuracy).integral(on_the_shell, parts, floor)

        # Far shells hold only rounding, which an accurate rule would follow for ever.
        shells = list(pairwise([self.box[:, ::-1], *self.boxes]))
        rough = np.cumsum([over(b, a, ROUGH_ACCURACY, typical) for a, b in shells], axis=0)
        last, doubt = self.settled(rough[:, 0], rough[:, 1])

        floor = max(typical, rough[last, 1] / np.ptp(self.box, axis=1).prod())
        sums = [over(b, a, self.accuracy, floor) for a, b in shells[: last + 1]]
        value, size, error = np.sum(sums, axis=0)
        return Reduced(value, error + doubt, size)

    def largest(self, function: Callable[..., Array], parts: Sequence[str] = ()) -> Reduced:
        def over(box: Array) -> Reduced:
            def clipped(*columns: Array) -> Array:
                return function(*map(np.clip, columns, *box.T), *columns[len(box) :])

            return self.with_cuts(self.cuts).largest(clipped, parts)

        # Once a box holds the greatest of all, no larger one needs a search.
        greatest = over(self.boxes[-1])
        least = greatest.value - self.accuracy * greatest.size
        found: list[Reduced] = []
        for box in self.boxes:
            found.append(found[-1] if found and found[-1].value >= least else over(box))

        values, _, sizes = np.transpose(found)
        last, doubt = self.settled(values, sizes)
        return found[last]._replace(error=found[last].error + doubt)

    def smallest(self, function: Callable[..., Array], parts: Sequence[str] = ()) -> Reduced:
        of_negative = self.largest(lambda *arguments: -function(*arguments), parts)
        return of_negative._replace(value=-of_negative.value)

    def settled(self, values: Array, sizes: Array) -> tuple[int, float]:
        """At which box to stop; and what its last two shells added, which the rest seldom pass."""
        added = np.abs(np.diff([values, sizes]))
        doubts, gains = np.nan_to_num(added[:, :-1] + added[:, 1:], nan=np.inf, posinf=np.inf)
        gains = np.maximum(gains, doubts)

        least_later = np.minimum.accumulate(gains[::-1])[::-1]
        is_real = (gains > ABOVE_NOISE * least_later) & (gains > self.accuracy * sizes[2:])
        first = np.flatnonzero(is_real & np.isfinite(gains)).max(initial=0)
        is_enough = doubts[first:] <= max(doubts[first:].min(), self.accuracy * sizes[first + 2])
        best = first + int(is_enough.argmax())
        return best + 2, float(doubts[best])
