"""The tuner's own answer, as the measure of a network that the user chose.

Two solves with the same poor frequencies can agree and both be wrong, so such a network cannot
be checked against a second draw of itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pielmc.errors import PielmcError
from pielmc.methods.collocation.estimate import difference
from pielmc.methods.collocation.outputs import add_output_errors
from pielmc.methods.collocation.plan import Attempt
from pielmc.methods.collocation.runner import Runner
from pielmc.methods.collocation.strategy import Step, Strategy
from pielmc.methods.cosines.loop import refine
from pielmc.methods.verdict import Cause, Reason, Status, Stop

LOOSEST = 1e-2
TIGHTEST_SHARE = 1 / 4  # of the tolerance, which leaves the rest to the network's own error
# A reference that is this much closer to the truth than an attempt gives its error to a digit.
MARGIN = 10
OVERSHOOT = 3  # it aims this far past what is needed, so that one solve usually does
# The user's network may have taken all the time, and would then go unchecked.
LEAST_TIME_SHARE = 1 / 10


class Reference:
    """Solved no more accurately than the attempts that it measures need."""

    def __init__(self, strategies: Sequence[Strategy]) -> None:
        self.strategies = strategies
        self.answer: Attempt | None = None
        self.limit: Cause | None = None  # why the answer can be made no better

    @property
    def error(self) -> float:
        return np.inf if self.answer is None else self.answer.estimate

    def measure(self, runner: Runner, attempt: Attempt) -> None:
        """Set the attempt's estimate: its distance from the answer, plus the answer's own error."""
        tightest = TIGHTEST_SHARE * runner.search.tolerance
        if self.answer is None:  # an error is seldom below the misfit
            self._solve(runner, max(min(LOOSEST, attempt.misfit / OVERSHOOT), tightest))

        while self.answer is not None and attempt.settled:
            distance = difference(runner.analysis, attempt, self.answer)
            attempt.estimate = distance + self.error
            if self.limit or MARGIN * self.error <= distance or self.error <= tightest:
                break
            wanted = min(distance, self.error) / (OVERSHOOT * MARGIN)
            self._solve(runner, max(min(LOOSEST, wanted), tightest))

        if self.answer is not None and attempt.settled:
            add_output_errors(runner.search.region, self.answer, attempt, runner.budget)

    def _solve(self, runner: Runner, tolerance: float) -> None:
        seed = runner.search.planner.base.seed + 1
        budget = runner.budget
        seconds = max(budget.seconds - budget.elapsed, LEAST_TIME_SHARE * budget.seconds)
        try:
            own = runner.beside(tol=tolerance, seed=seed, max_seconds=seconds)
            verdict = refine(own, self.strategies)
        except PielmcError as error:
            self.limit = Reason.REFUSED(error=str(error))
            return

        if verdict.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        if verdict.status.blames_the_problem:  # no network can mend that
            raise Stop(verdict.status, *verdict.causes)

        if self.answer is None or verdict.estimate < self.error:
            self.answer = verdict.attempt
        if not verdict.converged:
            self.limit = verdict.causes[-1]


@dataclass(frozen=True)
class Verify(Step):
    """Estimate the error of an attempt that has been kept, against the reference."""

    attempt: Attempt
    reference: Reference

    def take(self, runner: Runner) -> Attempt:
        try:
            self.reference.measure(runner, self.attempt)
        except Stop:
            self.attempt.estimate = np.inf  # there is no one answer to be near to
            raise
        finally:
            runner.note(self.attempt, "check", "against an independent solve")
        return self.attempt
