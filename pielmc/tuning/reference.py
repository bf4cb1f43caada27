"""The tuner's own answer, as the measure of a network that the user chose.

Two solves with the same poor frequencies can agree and both be wrong, so such a network cannot
be checked against a second draw of itself.
"""

import numpy as np

from pielmc.compiler.plan import Planner
from pielmc.errors import PielmcError
from pielmc.language.method import Method
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.automatic import tune
from pielmc.tuning.budget import Budget
from pielmc.tuning.estimate import difference
from pielmc.tuning.runner import Runner

LOOSEST = 1e-2
# A reference that is this much closer to the truth than an attempt gives its error to a digit.
MARGIN = 10


class Reference:
    """Solved no more accurately than the attempts that it measures need."""

    def __init__(self, runner: Runner) -> None:
        self.runner, self.tightest = runner, runner.tolerance / 4
        self.answer: Attempt | None = None
        self.fault = ""  # of the problem itself, which no network can mend
        self.limit = ""  # why the answer can be made no better

    @property
    def error(self) -> float:
        return np.inf if self.answer is None or self.fault else self.answer.estimate

    def measure(self, attempt: Attempt) -> None:
        """Set the attempt's estimate: its distance from the answer, plus the answer's own error."""
        if self.answer is None:
            self._solve(attempt.misfit / 3)  # an error is seldom below the misfit
        while self.answer is not None:
            distance = difference(self.runner.analysis, attempt, self.answer)
            attempt.estimate = distance + self.error if attempt.settled else np.inf
            enough = MARGIN * self.error <= distance or self.error <= self.tightest
            if enough or self.fault or self.limit or not attempt.settled:
                break
            self._solve(min(distance, self.error) / (3 * MARGIN))
        self.runner.note(attempt, "check", "against an independent solve")

    def _solve(self, tolerance: float) -> None:
        method, budget = self.runner.planner.method, self.runner.budget
        own = Method(
            tol=max(min(LOOSEST, tolerance), self.tightest),
            seed=(method.seed or 0) + 1,
            # The user's network may have taken all the time, and would then go unchecked.
            max_seconds=max(budget.seconds - budget.elapsed, budget.seconds / 10),
            max_memory=method.max_memory,
        )
        try:
            planner = Planner(self.runner.analysis, own)
            answer, doubts = tune(Runner(planner, Budget(own), factoring=self.runner.factoring))
        except PielmcError as error:
            self.limit = str(error)
            return
        if doubts and doubts[-1].startswith("Interrupted"):
            raise KeyboardInterrupt
        if self.answer is None or answer.estimate < self.answer.estimate:
            self.answer = answer
        if len(doubts) == 1:  # a mere shortfall comes with its reason, as a second doubt
            self.fault = doubts[0]
        elif doubts:
            self.limit = doubts[-1]
