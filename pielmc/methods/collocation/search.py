"""What a search has found so far. Strategies read it, and the runner writes it."""

from typing import Any

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.methods.collocation.plan import Attempt, Plan
from pielmc.methods.collocation.planner import Planner

# Estimates above this say only that an answer is wrong, and do not rank wrong answers.
LARGEST_RANKED_ESTIMATE = 0.5
POOR_ERROR = 1e-3  # a looser tolerance is then worth a try
UNCHECKED_IN_MISFITS = 300  # few errors are larger, so an answer with no estimate ranks so


class Search:
    def __init__(self, planner: Planner) -> None:
        self.planner = planner
        self.analysis = planner.analysis
        self.region = planner.region
        self.tolerance = planner.base.tolerance

        self.kept: list[Attempt] = []  # the best before the latest, and the latest
        self.compared: tuple[Plan, Plan] | None = None  # the two behind the latest estimate

        # For the report. A strategy may add to the last two.
        self.history: list[dict[str, Any]] = []
        self.delta_rounds: list[dict[str, Any]] = []
        self.pictures: dict[str, Array] = {}

    @property
    def latest(self) -> Attempt:
        return self.kept[-1]

    @property
    def best(self) -> Attempt:
        return min(self.kept, key=_rank)

    def keep(self, attempt: Attempt) -> None:
        self.kept = [self.best, attempt] if self.kept else [attempt]


def history_row(attempt: Attempt, stage: str, seconds: float, note: str = "") -> dict[str, Any]:
    return {
        "stage": stage,
        "neurons": attempt.plan.neurons,
        "patches": len(attempt.network.boxes),
        "misfit": attempt.misfit,
        "error_estimate": attempt.estimate if np.isfinite(attempt.estimate) else None,
        "seconds": seconds,
        "note": note or f"degrees {', '.join(map(str, attempt.plan.degrees))}",
    }


def presumed_error(attempt: Attempt) -> float:
    error = attempt.estimate
    if attempt.settled and not attempt.has_free_mode and not np.isfinite(error):
        error = UNCHECKED_IN_MISFITS * attempt.misfit
    return min(error, LARGEST_RANKED_ESTIMATE)


def _rank(attempt: Attempt) -> tuple[float, bool, float]:
    return presumed_error(attempt), not attempt.settled, attempt.misfit
