"""A chart: the coordinate ξ(x), from -1 to 1, in which features and points are evenly spread."""

from collections.abc import Callable, Sequence

import numpy as np

from pielmc.harness.arrays import Array

# Besides its foci, a chart has a straight part. It gets as much of ξ as this many factors of e in
# the distance from a focus do.
STRAIGHT_PART = 4.0
INVERSE_TABLE = 200  # points for each focus, from which Newton's method finds x to rounding
INVERSE_STEPS = 4


class Chart:
    """ξ = a x + b + c Σ asinh((x - centre) / width), with a term for each focus.

    Near a focus ξ follows the logarithm of the distance, down to `width`. So each halving of that
    distance gets as many features as the last. `stretch` gives a term and its derivatives.
    """

    def __init__(
        self,
        stretch: Callable[..., Sequence[Array]],
        ends: Sequence[float],
        foci: Sequence[tuple[float, float]],
    ) -> None:
        self.stretch = stretch
        self.ends = np.array(ends, dtype=float)
        self.foci = foci

        low, high = self.unscaled(self.ends)[0]
        self.middle = (low + high) / 2
        self.half = (high - low) / 2

    def unscaled(self, x: Array) -> Array:
        low, high = self.ends
        slope = STRAIGHT_PART / (high - low)
        total = 0 * np.array(self.stretch(x, low, high - low))
        total[0] += slope * (x - low)
        total[1] += slope
        for centre, width in self.foci:
            total += self.stretch(x, centre, width)
        return total

    def derivatives(self, x: Array) -> Array:
        """ξ at x, then each of its derivatives."""
        total = self.unscaled(x)
        total[0] -= self.middle
        return total / self.half

    def inverse(self, xi: Array) -> Array:
        """The x of each ξ."""
        low, high = self.ends
        known = [np.linspace(low, high, INVERSE_TABLE)]
        for centre, width in self.foci:
            first, last = np.arcsinh((self.ends - centre) / width)
            known.append(centre + width * np.sinh(np.linspace(first, last, INVERSE_TABLE)))
        table = np.unique(np.concatenate(known))

        x = np.interp(xi, self.derivatives(table)[0], table)
        for _ in range(INVERSE_STEPS):
            reached, slope, *_ = self.derivatives(x)
            x = x - (reached - xi) / slope
        return x.clip(low, high)

    def spacing(self, x: Array) -> Array:
        """How far apart points lie at x, against how far they would without the foci: up to 1."""
        slope = self.unscaled(x)[1]
        return STRAIGHT_PART / np.ptp(self.ends) / slope
