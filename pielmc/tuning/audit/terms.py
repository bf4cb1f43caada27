"""How large the terms of a statement are: by how much it changes when the unknowns are nudged.

Neither a constant added to an unknown nor the way in which a statement is spelled changes that.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sympy import Expr

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.tuning.audit import sampling
from pielmc.tuning.audit.calculus import true_row
from pielmc.tuning.audit.candidate import Candidate, Fields, Orders
from pielmc.tuning.audit.integrals import DOUBT
from pielmc.tuning.audit.sampling import Effort

NUDGE = 1e-4  # small enough for a nonlinear term, and large enough against rounding
# The rows after the true one. Their signs are random, so it takes a few for terms not to cancel.
OWN, POSSIBLE = 1, slice(2, 5)
ROWS = 6
ROUNDING = 1e-11  # of a field's size: what a solve's rounding may leave of it


class Terms(NamedTuple):
    """At each point."""

    residual: Array
    own: Array  # the size of the terms that the solution has there
    possible: Array  # of those that it would have, if it varied there as it does on the whole
    doubt: Array  # by how much the residual may be off

    @classmethod
    def of(cls, rows: Any, count: int) -> "Terms":
        rows = np.broadcast_to(rows, (ROWS, count))
        changes = np.abs(rows - rows[0])
        possible = np.sqrt(np.mean(changes[POSSIBLE] ** 2, axis=0))
        return cls(rows[0], changes[OWN] / NUDGE, possible / NUDGE, changes[DOUBT])

    def where(self, chosen: Array) -> "Terms":
        return Terms(*(column[chosen] for column in self))


def start_nudging(candidate: Candidate, equations: Sequence[Expr], effort: Effort) -> None:
    """Each unknown's size is its root mean square, which may all come from one small patch."""
    nowhere = np.empty((0, *candidate.box.shape))
    sample = sampling.inside(candidate, effort, nowhere, sampling.cells_of(candidate))
    calculus = candidate.at(sample.points)
    variations, sizes = {}, {}
    for name in candidate.checked.unknowns:
        values = true_row(calculus(candidate.applied(name))) + np.zeros(len(sample.points))
        sizes[name], variations[name] = _size_and_spread(values, sample.weights)
    if candidate.solution.eigenvalues:  # a mode has no offset, and may be a constant
        variations = sizes
    if len(variations) > 1:
        even = sampling.inside(candidate, effort, nowhere, nowhere)
        variations = _with_rivals(candidate, equations, even.points, variations)

    def nudges(unknown: str, orders: Orders, fields: Fields) -> Array:
        rate = np.prod((np.pi / candidate.lengths) ** orders)  # of half a wave across the domain
        amounts = np.zeros((ROWS, fields.count))
        amounts[OWN] = NUDGE * _own_size(candidate, unknown, orders, fields)
        amounts[POSSIBLE] = NUDGE * variations[unknown] * rate
        amounts[DOUBT] = ROUNDING * sizes[unknown] * rate
        return amounts * candidate.rng.standard_normal(amounts.shape)

    candidate.nudges, candidate.rows = nudges, ROWS


def _size_and_spread(values: Array, weights: Array) -> tuple[float, float]:
    is_defined = np.isfinite(values)
    values, shares = values[is_defined], weights[is_defined] / weights[is_defined].sum()
    about_the_mean = values - shares @ values
    return np.sqrt(shares @ np.abs(values) ** 2), np.sqrt(shares @ np.abs(about_the_mean) ** 2)


def _own_size(candidate: Candidate, unknown: str, orders: Orders, fields: Fields) -> Array | float:
    """That of a derivative, and of the flux that it comes from. A value may be mostly offset."""
    if not any(orders):
        return 0.0
    size = np.abs(fields.of(unknown, orders))
    if sum(orders) == 1:
        return size
    slope = np.eye(len(orders), dtype=int)[np.argmax(orders)]
    rate = np.prod((np.pi / candidate.lengths) ** (orders - slope))
    return size + rate * np.abs(fields.of(unknown, tuple(slope.tolist())))


def _with_rivals(
    candidate: Candidate, equations: Sequence[Expr], points: Array, variations: dict[str, float]
) -> dict[str, float]:
    """No unknown counts as smaller than would rival the others' terms, since one may be zero."""
    names = list(variations)
    typical = np.array(list(variations.values()))
    tried = np.where(typical > 0, typical, 1.0)

    def nudges(unknown: str, orders: Orders, fields: Fields) -> Array:
        place = names.index(unknown)
        amounts = np.zeros((len(names) + 2, fields.count))
        amounts[1 + place] = NUDGE * tried[place] * np.prod((np.pi / candidate.lengths) ** orders)
        return amounts * candidate.rng.standard_normal(amounts.shape)

    candidate.nudges, candidate.rows = nudges, len(names) + 2
    calculus = candidate.at(points)
    rivals = np.full(len(names), np.inf)
    for equation in equations:
        rows = np.broadcast_to(calculus(equation), (candidate.rows, len(points)))
        slopes = np.nan_to_num(np.nanmean(np.abs(rows[1:-1] - rows[0]), axis=1)) / tried
        others = (1 - np.eye(len(names))) @ (slopes * typical)
        rivals = np.where(
            slopes * others > 0, np.fmin(rivals, others / (slopes + TINY_DIVISOR)), rivals
        )
    counted = np.maximum(typical, np.nan_to_num(rivals, posinf=0))
    return dict(zip(names, counted.tolist(), strict=True))
