"""--tune-delta: read the weights, change the interval of δ, and solve again."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.runner import Runner
from pielmc.tuning.weights import Interval, next_interval, weights_of

ROUNDS = 3
SETTLED = 0.1  # ends that would move by less than this share of HI are not worth a solve


@dataclass
class DeltaSearch:
    """Holds its progress, so that a search which is cut short still has its best solve."""

    first: Attempt
    rounds: list[dict[str, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.best = self.first

    def run(self, runner: Runner) -> None:
        attempt = self.first
        for _ in range(ROUNDS):
            before = attempt.plan.method.delta
            assert before is not None
            after, reason = next_interval(weights_of(attempt), before, len(runner.terrain.box))
            if np.abs(np.subtract(after, before)).max() < SETTLED * before[1]:
                self._record(attempt, before, f"{reason}, which this interval already suits")
                return
            plan = replace(attempt.plan, method=attempt.plan.method.overridden(delta=after))
            attempt = runner.run(plan, "delta")
            self.best = min(attempt, self.best, key=_badness)
            worse = "" if self.best is attempt else "; an earlier interval fitted better"
            self._record(attempt, before, reason + worse)

    def _record(self, attempt: Attempt, before: Interval, reason: str) -> None:
        interval, misfit = attempt.plan.method.delta, _badness(attempt)[1]
        self.rounds.append({"from": before, "delta": interval, "reason": reason, "misfit": misfit})


@dataclass(eq=False, kw_only=True)
class Tuned(Attempt):
    """An attempt whose interval came from a search."""

    search: DeltaSearch


def delta_rounds(attempt: Attempt) -> list[dict[str, Any]]:
    return attempt.search.rounds if isinstance(attempt, Tuned) else []


def delta_pictures(attempt: Attempt) -> dict[str, Array]:
    """Rows of (δ, |β|), of the answer and of the solve that tuning began with."""
    shown = {"delta_before": attempt.search.first} if isinstance(attempt, Tuned) else {}
    if attempt.plan.family == "gff":
        shown["delta_after"] = attempt
    found = {name: weights_of(each) for name, each in shown.items()}
    return {name: np.column_stack([each.delta, each.size]) for name, each in found.items()}


def _badness(attempt: Attempt) -> tuple[bool, float]:
    """Each condition counts against its own data, since row scaling changes with the interval."""
    measured = {miss.name for miss in attempt.misses if miss.measured}
    misfits = [value for name, value in attempt.own_misfits().items() if name not in measured]
    return not attempt.settled, max(misfits)
