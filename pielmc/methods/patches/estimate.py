"""The error estimate, from how much each goal changed and how much its bound fell.

A goal's bound is in proportion to its error. The change between two solves, over the fall in their
bounds, gives that proportion. Two solves that share some boxes share those boxes' errors too, so an
estimate counts only after a check, which gives every box more.
"""

from dataclasses import dataclass

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array

SAFETY = 2.0  # the error may fall more slowly than its bound
LEAST_SHARE_OF_CHANGE = 0.1  # however far the bound fell
SLOWEST_FALL = 0.8  # a bound that fell less has measured nothing: the same error may be in both
LEAST_UNMEASURED = 0.02  # the proportion to which such solves alone can lower it
# Of the error to its bound, in fits of random parts: half have less, and nine in ten have less.
USUAL_PROPORTION = 0.5
FIRST_PROPORTION = 1.5
# Two solves may agree by chance. So this share of the proportion before theirs still counts, by the
# number of axes. In the plane it stays near 1, but in a solid it may be a tenth of that.
CARRIED_SHARES = {1: 0.85, 2: 0.85, 3: 0.5}


@dataclass(frozen=True, eq=False)
class Trend:
    """Each array has an entry for each goal."""

    axes: int
    bounds: Array
    proportions: Array | float = FIRST_PROPORTION  # of the error to the bound
    errors: Array | None = None  # the estimate; None after the first solve
    is_checked: bool = False

    @property
    def likely_errors(self) -> Array:
        """What they are taken to be in choosing the next boxes."""
        if self.errors is None:
            return USUAL_PROPORTION * self.bounds
        return np.minimum(self.errors, SAFETY * self.bounds)

    def after(self, bounds: Array, changes: Array, is_check: bool, is_unbound: Array) -> "Trend":
        """The bound of a goal that `is_unbound` leaves errors out, so all its change counts."""
        ratios = bounds / (self.bounds + TINY_DIVISOR)
        falls = np.minimum(ratios, SLOWEST_FALL)
        still_to_come = falls / (1 - falls)  # the sum of a geometric series of such changes
        least_share = np.where(is_unbound, 1, LEAST_SHARE_OF_CHANGE)
        errors = changes * np.maximum(SAFETY * still_to_come, least_share)

        earlier = np.minimum(self.proportions, FIRST_PROPORTION)
        carried = CARRIED_SHARES[self.axes] * earlier
        errors = np.maximum(errors, carried * bounds)

        measured = changes / ((1 - falls) * self.bounds + TINY_DIVISOR)
        least = np.minimum(earlier, LEAST_UNMEASURED) * (ratios > SLOWEST_FALL)
        proportions = np.maximum(measured, np.maximum(carried, least))

        # After a check, the boxes that were left alone keep the errors that it found.
        if self.is_checked and not is_check and self.errors is not None:
            errors = np.maximum(errors, self.errors * np.minimum(ratios, 1))
        return Trend(self.axes, bounds, proportions, errors, is_check or self.is_checked)
