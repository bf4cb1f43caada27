"""Sums a residual over windows of several sizes, and sets each sum against its terms."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sympy import Expr

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.tuning.audit import sampling
from pielmc.tuning.audit.calculus import DOUBT, true_row
from pielmc.tuning.audit.candidate import Candidate, Fields, Orders
from pielmc.tuning.audit.sampling import Effort, Sample

# How large the terms of a statement are: by how much it changes when the unknowns are nudged.
#
# Neither a constant added to an unknown nor the way in which a statement is spelled changes that.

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


# Sums a residual over windows of several sizes, and sets each sum against its terms.

# Of the windows, as shares of the box. Their edges are soft, so that ripples cancel in them.
WIDTHS = (1 / 2, 1 / 4, 1 / 8)
WINDOWS_A_WIDTH = 8


class Balance(NamedTuple):
    """The residual of a claim over one kind of place."""

    where: str
    sample: Sample
    terms: Terms
    waves: Array | None = None  # columns that change sign, for a defect that would cancel
    counts: Array | None = None  # which points have terms; the others only add to the residual
    is_squared: bool = False  # the terms are squares, so the share is a root


class Defect(NamedTuple):
    share: float  # of the terms; less in a small window, where a sound solution has more
    point: Array


def defect_of(candidate: Candidate, balance: Balance, standard_errors: float) -> Defect | None:
    """The largest, less so many standard errors. None if no point has a value."""
    is_defined = np.isfinite(np.abs(balance.terms).sum(axis=0))
    if not is_defined.any():
        return None
    sample, terms = balance.sample.where(is_defined), balance.terms.where(is_defined)
    windows, widths = _windows(candidate, sample.points)
    if balance.waves is not None:
        waves = np.nan_to_num(balance.waves[is_defined])
        windows, widths = np.hstack([windows, waves]), np.r_[widths, np.ones(waves.shape[1])]

    replicates = balance.sample.replicates.max() + 1
    is_of = np.equal.outer(np.arange(replicates), sample.replicates)
    nets = (is_of * (sample.weights * terms.residual)) @ windows
    noise = np.std(nets, axis=0) * replicates / np.sqrt(max(replicates - 1, 1))

    reach = np.abs(windows) * sample.weights[:, None]
    doubt = terms.doubt @ reach
    if balance.counts is not None:
        reach *= balance.counts[is_defined, None]
    if candidate.frame and candidate.frame.far_faces:  # toward which every term vanishes
        possible = terms.possible @ reach
    else:  # the harmonic mean follows the poorest material, whose flux any other could hide
        possible = reach.sum(axis=0) ** 2 / (1 / (terms.possible + TINY_DIVISOR) @ reach)
    sizes = terms.own @ reach + np.nan_to_num(possible)

    # At a pole the scatter is as large as the sum. But all the replicates seldom err one way.
    net = nets.sum(axis=0)
    least = replicates * np.min((nets * np.conj(net)).real, axis=0) / (np.abs(net) + TINY_DIVISOR)
    excess = np.maximum(np.abs(net) - standard_errors * noise, least) - doubt
    shares = np.nan_to_num(widths**2 * excess / sizes, posinf=0).clip(0, 1)
    worst = shares.argmax()
    return Defect(
        float(np.sqrt(shares[worst]) if balance.is_squared else shares[worst]),
        sample.points[np.argmax(np.abs(windows[:, worst] * sample.weights * terms.residual))],
    )


def _windows(candidate: Candidate, points: Array) -> tuple[Array, Array]:
    """A column for each, the whole first; and their widths."""
    unit = (points - candidate.box[:, 0]) / candidate.lengths
    widths = np.repeat(WIDTHS, WINDOWS_A_WIDTH)
    centres = unit[candidate.rng.integers(len(unit), size=len(widths))]
    squares = np.sum(unit**2, axis=1)[:, None] - 2 * unit @ centres.T + np.sum(centres**2, axis=1)
    bumps = (1 - squares / widths**2).clip(min=0) ** 2
    return np.column_stack([np.ones(len(unit)), bumps]), np.r_[1, widths]
