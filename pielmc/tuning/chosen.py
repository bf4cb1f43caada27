"""Solves whose features or size the user chose, and the independent solve that checks them.

Two solves with the same poor frequencies can agree and both be wrong, so such a network cannot be
checked against a second draw of itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pielmc.errors import PielmcError
from pielmc.families import FAMILIES
from pielmc.language.method import flag_of
from pielmc.methods.collocation.diagnosis import shortfall
from pielmc.methods.collocation.estimate import difference
from pielmc.methods.collocation.outputs import add_output_errors
from pielmc.methods.collocation.plan import Attempt, Plan, Verdict
from pielmc.methods.collocation.runner import Runner
from pielmc.methods.collocation.search import Search
from pielmc.methods.collocation.strategy import Prefer, Solve, Step, Steps, Strategy
from pielmc.methods.paper.delta_search import tuned_delta, weight_picture
from pielmc.methods.paper.plan import PUBLISHED_NEURONS
from pielmc.methods.verdict import Cause, Reason, Status, Stop
from pielmc.tuning.forecast import first_plan
from pielmc.tuning.loop import refine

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


FRUITLESS_DOUBLINGS = 2  # in a row, that did not halve the error
# Features that miss their equations by less than the first, and the reference by more than the
# second, have found another solution.
MET_MISFIT = 1e-6
DISTINCT_ERROR = 1e-2


def solve_chosen(runner: Runner, checked_by: Sequence[Strategy]) -> Verdict:
    verdict = _solved_and_checked(runner, checked_by)
    if verdict.attempt.plan.method.delta:
        runner.search.pictures["delta_after"] = weight_picture(verdict.attempt)
    return verdict


def _solved_and_checked(runner: Runner, checked_by: Sequence[Strategy]) -> Verdict:
    """The network is solved, and then checked however little time that left."""
    solved = refine(runner, [AsChosen()])
    is_coarse = any(cause.reason is Reason.COARSE for cause in solved.causes)
    if solved.status not in (Status.STALLED, Status.LIMITED) or is_coarse:
        return solved

    check = Checked(Reference(checked_by), may_grow=solved.status is not Status.LIMITED)
    checked = refine(runner, [check])
    if checked.status not in (Status.STALLED, Status.LIMITED):
        return checked

    limits = [each.causes[-1] for each in (solved, checked) if each.status is Status.LIMITED]
    causes = _why_short(runner.search, checked.attempt, check, limits)
    return Verdict(Status.LIMITED if limits else Status.STALLED, checked.attempt, causes)


class AsChosen:
    def applies(self, search: Search) -> bool:
        return True

    def steps(self, search: Search) -> Steps:
        first = yield Solve(first_plan(search.planner), "fixed")
        if search.planner.method.tune_delta:
            yield from tuned_delta(search, first)


@dataclass(frozen=True)
class Checked:
    """Verifies the network, and doubles it while its size is open and that helps."""

    reference: Reference
    may_grow: bool

    def applies(self, search: Search) -> bool:
        return True

    def steps(self, search: Search) -> Steps:
        best = yield Verify(search.best, self.reference)
        method = search.planner.method
        is_sized = method.neurons or method.points or method.plain
        if method.family == "auto" or is_sized or not self.may_grow:
            return

        plan = best.plan
        fruitless = 0
        while self.blames(best) and plan.neurons < PUBLISHED_NEURONS:
            plan = replace(plan, neurons=min(2 * plan.neurons, PUBLISHED_NEURONS))
            attempt = yield Solve(plan, "fixed")
            yield Verify(attempt, self.reference)

            fruitless = 0 if attempt.estimate < best.estimate / 2 else fruitless + 1
            best = yield Prefer(min(best, attempt, key=lambda each: each.estimate))
            if fruitless == FRUITLESS_DOUBLINGS:
                return

    def blames(self, attempt: Attempt) -> bool:
        """Whether the network misses the tolerance, whatever the reference's own error."""
        least_error = attempt.estimate - 2 * self.reference.error
        return self.reference.limit is None or least_error > attempt.plan.tolerance


def _why_short(
    search: Search, best: Attempt, check: Checked, limits: list[Cause]
) -> tuple[Cause, ...]:
    if best.settled and not check.blames(best):
        return (Reason.CHECK_FELL_SHORT(tolerance=search.tolerance, cause=check.reference.limit),)

    met_otherwise = best.misfit < MET_MISFIT and best.estimate > DISTINCT_ERROR
    if met_otherwise and not search.analysis.linear:
        advice = Reason.OTHER_SOLUTION()
    else:
        advice = _advice(best.plan)
    return shortfall(search.analysis, best), *limits, advice


def _advice(plan: Plan) -> Cause:
    method = plan.method
    if method.family == "auto":
        return Reason.SIZE_FIXED(flags=" and ".join(map(flag_of, method.chosen_sizes)))

    remedies = "more --neurons"
    if method.delta and not method.tune_delta:
        remedies += ", --tune-delta"
    if flags := [flag_of(setting.field) for setting in FAMILIES[plan.family].settings]:
        *others, last = flags
        remedies += (
            f" or another {', '.join(others)} or {last}" if others else f" or another {last}"
        )
    return Reason.WEAK_NETWORK(neurons=plan.neurons, family=plan.family, remedies=remedies)
