"""The error estimate, from how much each goal changed and how much its bound fell.

A goal's bound is far too large, but it is in proportion to the error. So the change between two
solves, over the fall in their bounds, gives that proportion. Two solves that share some boxes share
those boxes' errors too, so an estimate counts only after a check, which gives every box more.
"""

from dataclasses import dataclass

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array

SAFETY = 2.0  # the error may fall more slowly than its bound
LEAST_SHARE_OF_CHANGE = 0.25  # however far the bound fell
SLOWEST_FALL = 0.8  # a bound that fell less has measured nothing: the same error may be in both
LEAST_UNMEASURED = 0.02  # the proportion to which such solves alone can lower it
FIRST_PROPORTION = 0.3  # of the error to its bound, until two solves measure it
# Two solves may agree by chance. So this share of the proportion before theirs still counts.
CARRIED_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Trend:
    """Each array has an entry for each goal."""

    bounds: Array
    proportions: Array | None = None  # of the error to the bound, as the last step measured them
    errors: Array | None = None  # the estimate; None after the first solve
    is_checked: bool = False

    @property
    def likely_errors(self) -> Array:
        """What they are taken to be in choosing the next boxes."""
        if self.errors is None:
            return SAFETY * FIRST_PROPORTION * self.bounds
        return np.minimum(self.errors, SAFETY * self.bounds)

    def after(self, bounds: Array, changes: Array, is_check: bool) -> "Trend":
        ratios = bounds / (self.bounds + TINY_DIVISOR)
        falls = np.minimum(ratios, SLOWEST_FALL)
        still_to_come = falls / (1 - falls)  # the sum of a geometric series of such changes
        errors = changes * np.maximum(SAFETY * still_to_come, LEAST_SHARE_OF_CHANGE)

        is_measured = ratios <= SLOWEST_FALL
        earlier = FIRST_PROPORTION * ~is_measured if self.proportions is None else self.proportions
        carried = CARRIED_SHARE * np.minimum(earlier, 1)
        errors = np.maximum(errors, carried * bounds)

        proportions = changes / ((1 - falls) * self.bounds + TINY_DIVISOR)
        assumed = np.maximum(carried, np.minimum(earlier, LEAST_UNMEASURED))
        proportions = np.where(is_measured, proportions, np.maximum(proportions, assumed))

        # After a check, the boxes that were left alone keep the errors that it found.
        if self.is_checked and not is_check and self.errors is not None:
            errors = np.maximum(errors, self.errors * np.minimum(ratios, 1))
        return Trend(bounds, proportions, errors, is_check or self.is_checked)
