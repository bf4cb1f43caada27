"""The method for features or a size that the user chose."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pielmc.families import FAMILIES
from pielmc.language.method import flag_of
from pielmc.methods import interface
from pielmc.methods.collocation.diagnosis import shortfall
from pielmc.methods.collocation.plan import Attempt, Plan, Verdict
from pielmc.methods.collocation.planner import Planner
from pielmc.methods.collocation.runner import Runner
from pielmc.methods.collocation.search import Search
from pielmc.methods.collocation.strategy import Prefer, Solve, Steps, Strategy
from pielmc.methods.cosines.forecast import finished, forecast_plan
from pielmc.methods.cosines.loop import refine
from pielmc.methods.cosines.method import Cosines, Run, attempt_of
from pielmc.methods.interface import USUAL
from pielmc.methods.paper.delta_search import tuned_delta, weight_picture
from pielmc.methods.paper.plan import PUBLISHED_NEURONS, chosen_plan
from pielmc.methods.paper.reference_solve import Reference, Verify
from pielmc.methods.verdict import Cause, Reason, Status

FRUITLESS_DOUBLINGS = 2  # in a row, that did not halve the error
# Features that miss their equations by less than the first, and the reference by more than the
# second, have found another solution.
MET_MISFIT = 1e-6
DISTINCT_ERROR = 1e-2


class ChosenNetwork(Cosines):
    """The strategies only check its answer."""

    def cost(self) -> float:
        return USUAL if self.task.settings.is_chosen else np.inf

    def first_plan(self) -> Run:
        return self.strategies

    def attempt(self, plan: Run) -> interface.Attempt:
        verdict = _solved_and_checked(self.runner, plan)
        if verdict.attempt.plan.method.delta:
            self.runner.search.pictures["delta_after"] = weight_picture(verdict.attempt)
        return attempt_of(verdict, plan)

    def forecast(self) -> Plan:
        return first_plan(self.runner.search.planner)


def first_plan(planner: Planner) -> Plan:
    """With whatever the user chose. Nothing is solved."""
    if planner.method.family == "auto":
        return forecast_plan(planner)
    return finished(planner, chosen_plan)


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
