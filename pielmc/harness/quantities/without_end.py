"""Totals and extremes over a mapped box, some of whose sides are at infinity."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import Array
from pielmc.harness.protocols import Domain
from pielmc.harness.quantities.reducer import Reduced, SpaceReducer, as_point_function

# What is left out of the mapped box at each far side. Each step doubles the reach.
FAR_GAPS = 0.25 * 0.5 ** np.arange(24)
# Noise does not fall outward. So a shell is none if a later one adds so many times less.
ABOVE_NOISE = 30


def is_in(box: Array, points: Array) -> Array:
    return np.all((box[:, 0] <= points) & (points <= box[:, 1]), axis=1)


class OpenReducer:
    """The solution's error does not die out far away, so its total over all of space is infinite.

    So the region grows, shell by shell, past all that is real and until the shells add least.
    `far` has the axis and the
    place of each side that is at infinity.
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
        self.far = far
        self.with_cuts = lambda cuts: SpaceReducer(shape, box, surfaces, cuts, accuracy)

    def total(self, function: Callable[..., Array], parts: Sequence[str] = ()) -> Reduced:
        of_points = as_point_function(function)
        typical = self.with_cuts(self.cuts).typical(of_points)
        shells: list[Array] = []

        def within(box: Array, inner: Array) -> Reduced:
            def on_the_shell(points: Array, normals: Array) -> Array:
                is_held = is_in(box, points) & ~is_in(inner, points)
                values = np.zeros(len(points))
                values[is_held] = of_points(points[is_held], normals[is_held])
                return values

            # A shell need be no more accurate than the total so far.
            edges = zip(self.cuts, box, inner, strict=True)
            reducer = self.with_cuts(
                [[*own, *ends, *inner_ends] for own, ends, inner_ends in edges]
            )
            floor = max(
                typical, sum(size for _, size, _ in shells) / np.ptp(self.box, axis=1).prod()
            )
            shells.append(reducer.integral(on_the_shell, parts, floor))
            value, size, error = np.sum(shells, axis=0)
            return Reduced(value, error, size)

        return self.settled(within)

    def largest(self, function: Callable[..., Array], parts: Sequence[str] = ()) -> Reduced:
        def over(box: Array) -> Reduced:
            def clipped(*columns: Array) -> Array:
                return function(*map(np.clip, columns, *box.T), *columns[len(box) :])

            return self.with_cuts(self.cuts).largest(clipped, parts)

        # Once a box holds the greatest of all, no larger one needs a search.
        greatest = over(self.within_gap(FAR_GAPS[-1]))
        found: list[Reduced] = []

        def within(box: Array, _inner: Array) -> Reduced:
            least = greatest.value - self.accuracy * greatest.size
            found.append(found[-1] if found and found[-1].value >= least else over(box))
            return found[-1]

        return self.settled(within)

    def smallest(self, function: Callable[..., Array], parts: Sequence[str] = ()) -> Reduced:
        of_negative = self.largest(lambda *arguments: -function(*arguments), parts)
        return of_negative._replace(value=-of_negative.value)

    def within_gap(self, gap: float) -> Array:
        box = self.box.copy()
        for axis, place in self.far:
            box[axis, int(place > 0)] = place * (1 - gap)
        return box

    def settled(self, within: Callable[[Array, Array], Reduced]) -> Reduced:
        """Its error includes what the last two shells added, which all the rest seldom pass."""
        results: list[Reduced] = []
        inner = self.box[:, ::-1]  # which holds nothing
        for gap in FAR_GAPS:
            box = self.within_gap(gap)
            results.append(within(box, inner))
            inner = box

        # For each result from the third on: what its last two shells added, with signs and without.
        values, _, sizes = np.transpose(results)
        added = np.abs(np.diff([values, sizes]))
        doubts, gains = np.nan_to_num(added[:, :-1] + added[:, 1:], nan=np.inf, posinf=np.inf)
        gains = np.maximum(gains, doubts)

        least_later = np.minimum.accumulate(gains[::-1])[::-1]
        is_real = (gains > ABOVE_NOISE * least_later) & (gains > self.accuracy * sizes[2:])
        first = np.flatnonzero(is_real & np.isfinite(gains)).max(initial=0)
        best = first + int(np.argmin(doubts[first:]))
        return results[best + 2]._replace(error=results[best + 2].error + doubts[best])
