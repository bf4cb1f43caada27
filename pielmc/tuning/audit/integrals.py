"""A rule for the integrals in a statement, whose error is noise and so cannot pass for a defect."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sympy import Dummy

from pielmc.harness.arrays import Array

SHARE = Dummy("share", real=True)  # of the way from the lower limit to the upper one
NEAREST = 1e-13  # to a limit, as a share of the range: a nearer point might round onto it
REACH = np.arcsinh(-np.log(NEAREST) / np.pi)  # the variable of the rule, at that point
MOST_NODES = 64  # which give a smooth integrand all its digits
LEAST_NODES = 6
# What lies nearer to a limit adds at most this many times the last stretch, for powers to -0.95.
TAIL_STRETCHES = 20
DOUBT = -1  # the row that is nudged by all that the audit's own arithmetic may be off by


class RandomRule(NamedTuple):
    """The tanh-sinh rule, with its nodes shifted at random for each integral. It has no bias."""

    rng: np.random.Generator
    rows: int
    nodes: int = MOST_NODES

    def for_each(self, count: int) -> tuple[Array, Callable[[Any], Array], "RandomRule"]:
        """The nodes of so many integrals in turn; what sums values there; and the rule within."""
        step = 2 * REACH / self.nodes
        s = step * (np.arange(self.nodes) + self.rng.random((count, 1))) - REACH
        shares = 1 / (1 + np.exp(-np.pi * np.sinh(s)))
        weights = step * np.pi * np.cosh(s) * shares * (1 - shares)
        with_ends = np.column_stack([shares, np.tile([NEAREST, 1 - NEAREST], (count, 1))])

        def summed(values: Any) -> Array:
            values = np.broadcast_to(values, (self.rows, with_ends.size))
            values = values.reshape(self.rows, *with_ends.shape)
            sums = np.sum(values[..., :-2] * weights, axis=-1)
            sums[DOUBT] += TAIL_STRETCHES * NEAREST * np.abs(values[0, :, -2:]).sum(axis=-1)
            return sums

        return with_ends.ravel(), summed, self._replace(nodes=max(self.nodes // 3, LEAST_NODES))
