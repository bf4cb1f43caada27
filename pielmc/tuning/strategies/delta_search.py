"""--tune-delta: read the weights, change the interval of δ, and solve again."""

from dataclasses import replace

import numpy as np

from pielmc.tuning.attempt import Attempt
from pielmc.tuning.search import Search
from pielmc.tuning.strategies.delta_from_weights import (
    Interval,
    next_interval,
    weight_picture,
    weights_of,
)
from pielmc.tuning.strategy import Prefer, Solve, Steps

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
