"""--tune-delta: what the sizes of a network's weights say of its interval of δ."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pielmc.families import DELTA_ENDS, delta_for
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.methods.collocation.plan import Attempt
from pielmc.methods.collocation.search import Search
from pielmc.methods.collocation.strategy import Prefer, Solve, Steps
from pielmc.rounding import rounded

Interval = tuple[float, float]

# A weight has vanished below the first share of the solution's size. A poor fit leaves noise in
# every weight, which raises that level, at most to the second share.
VANISHED = (1e-3, 3e-2)
ABOVE_NOISE = 30
# Where a network resolves anything, its weights fall at least this far from slow to fast neurons.
CLEAR_FALL = 1e6
LARGEST_STEP = 5  # the factor by which one round can move HI
# Single weights scatter by orders of magnitude, so they are read as medians of a few.
NEURONS_IN_A_BIN = 8
MOST_BINS = 60


class Weights(NamedTuple):
    """An entry for each neuron of each field."""

    delta: Array
    frequency: Array  # |δw|
    size: Array  # |β|
    share: Array  # |β| against the field's typical size


def weights_of(attempt: Attempt) -> Weights:
    (expansions,) = attempt.network.expansions
    low, high = attempt.plan.method.delta

    fields = []
    for each, unit in zip(expansions, attempt.plan.units, strict=True):
        size = np.abs(each.weights).max(axis=1)
        frequency = np.linalg.norm(each.features.k, axis=0)
        share = size / (unit * attempt.size + TINY_DIVISOR)
        fields.append([np.linspace(low, high, len(size)), frequency, size, share])
    return Weights(*np.hstack(fields))


def next_interval(weights: Weights, interval: Interval, dimension: int) -> tuple[Interval, str]:
    """The interval that these weights ask for, and why.

    The fall in |β| is read against |δw|, where it is far sharper than against δ.
    """
    frequencies, shares = _medians(weights.frequency, weights.share)
    level = float(np.clip(ABOVE_NOISE * shares[-1], *VANISHED))
    edge = _last_above(frequencies, shares, level)
    low, high = delta_for(edge, dimension)

    if shares[-1] > 1:
        high = 2 * interval[1]
        reason = "even the fastest neurons have huge weights"
    elif shares.max() < CLEAR_FALL * shares[-1]:
        high = interval[1] / LARGEST_STEP
        reason = "the weights show no sharp fall, so the neurons are spread too thinly"
    else:
        high = np.clip(high, interval[1] / LARGEST_STEP, interval[1] * LARGEST_STEP)
        reason = f"the weights vanish above |δw| = {edge:.3g}"

    # Weights larger than the solution cancel each other: their neurons are too much alike.
    crowded = _last_above(*_medians(weights.delta, weights.share), 1.0)
    low = min(low or interval[0], max(crowded, interval[0]), high * DELTA_ENDS[0] / DELTA_ENDS[1])
    if low > interval[0]:
        reason += "; at low δ they are huge and cancel each other"
    return (rounded(low, 3), rounded(high, 3)), reason


def _medians(along: Array, shares: Array) -> tuple[Array, Array]:
    """Of both, in bins that hold equally many neurons."""
    bins = np.array_split(
        np.argsort(along), int(np.clip(len(along) // NEURONS_IN_A_BIN, 1, MOST_BINS))
    )
    places, medians = np.transpose([np.median([along[b], shares[b]], axis=1) for b in bins])
    return places, medians


def _last_above(places: Array, shares: Array, level: float) -> float:
    """Where the shares fall through the level for good; 0 if they never reach it."""
    above = np.flatnonzero(shares > level)
    if not len(above):
        return 0.0
    pair = slice(above[-1], above[-1] + 2)
    return float(np.interp(-np.log(level), -np.log(shares[pair] + TINY_DIVISOR), places[pair]))


ROUNDS = 3  # the paper takes one or two
SETTLED = 0.1  # ends that would move by less than this share of HI are not worth a solve


def tuned_delta(search: Search, first: Attempt) -> Steps:
    search.pictures["delta_before"] = weight_picture(first)
    best = first
    attempt = first
    for _ in range(ROUNDS):
        before = attempt.plan.method.delta
        assert before is not None
        after, reason = next_interval(weights_of(attempt), before, len(search.region.box))
        if np.abs(np.subtract(after, before)).max() < SETTLED * before[1]:
            _record(search, attempt, before, f"{reason}, which this interval already suits")
            return

        plan = replace(attempt.plan, method=attempt.plan.method.overridden(delta=after))
        attempt = yield Solve(plan, "delta")
        best = yield Prefer(min(attempt, best, key=_badness))
        if best is not attempt:
            reason += "; an earlier interval fitted better"
        _record(search, attempt, before, reason)


def _record(search: Search, attempt: Attempt, before: Interval, reason: str) -> None:
    _, misfit = _badness(attempt)
    search.delta_rounds.append(
        {"from": before, "delta": attempt.plan.method.delta, "reason": reason, "misfit": misfit}
    )


def _badness(attempt: Attempt) -> tuple[bool, float]:
    """Each condition counts against its own data, since row scaling changes with the interval."""
    measured = {miss.name for miss in attempt.misses if miss.measured}
    misfits = [value for name, value in attempt.own_misfits().items() if name not in measured]
    return not attempt.settled, max(misfits)


def weight_picture(attempt: Attempt) -> Array:
    """Rows of (δ, |β|)."""
    weights = weights_of(attempt)
    return np.column_stack([weights.delta, weights.size])
