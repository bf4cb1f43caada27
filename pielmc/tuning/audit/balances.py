"""Sums a residual over windows of several sizes, and sets each sum against its terms."""

from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.tuning.audit.candidate import Candidate
from pielmc.tuning.audit.sampling import Sample
from pielmc.tuning.audit.terms import Terms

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
