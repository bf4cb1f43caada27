"""The one gate before `converged`: any method, with each of its answers audited."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pielmc.compiler.check import Checked
from pielmc.language.method import DEFAULT_TOL
from pielmc.methods.interface import Attempt, Module, SolutionMethod, Task
from pielmc.methods.reporting import patterned_misses
from pielmc.methods.verdict import Cause, Reason, Status
from pielmc.rounding import rounded
from pielmc.solution import Solution
from pielmc.tuning.audit.auditor import Auditor, Finding

# An answer that fails is solved again, with an aim so many times below its own estimate.
TIGHTENING = 100
TIGHTEST_AIM = 1e-13  # which rounding lets a solve reach
LASTING = 1 / 3  # a defect of which more remains then is none of the features' making
LARGEST_RANKED_ERROR = 0.5  # as for any answer that is simply wrong
# After a tightening, these would speak of an aim that nobody asked for.
OF_THE_AIM = (
    Reason.ABOVE_TOLERANCE,
    Reason.UNCONFIRMED,
    Reason.CHECKED_LOOSELY,
    Reason.CHECK_FELL_SHORT,
)


class Turn(NamedTuple):
    """A plan, and the method whose it is. Each aim has a method of its own."""

    method: SolutionMethod
    plan: Any


class Audited:
    def __init__(self, make: Callable[[Task], SolutionMethod], task: Task, stated: Checked) -> None:
        self.make = make
        self.task = task
        self.stated = stated
        self.tolerance = task.settings.tol or DEFAULT_TOL
        self.method = make(task)
        self.finding: Finding | None = None  # against its latest answer
        self.passed: Solution | None = None

    def cost(self) -> float:
        return self.method.cost()

    def first_plan(self) -> Turn:
        return Turn(self.method, self.method.first_plan())

    def next_plan(self, attempt: Attempt) -> Turn:
        if attempt.plan.method is not self.method:
            return self.first_plan()
        return Turn(self.method, self.method.next_plan(_own(attempt)))

    def attempt(self, turn: Turn) -> Attempt:
        attempt = replace(self.method.attempt(turn.plan), plan=turn)
        if attempt.converged:
            try:
                return self._judged(attempt)
            except KeyboardInterrupt:
                return _unverified(attempt, Status.INTERRUPTED, Reason.INTERRUPTED())
        if self.finding is None or (attempt.status and attempt.status.blames_the_problem):
            return attempt

        ended_by = attempt.causes if attempt.status else ()
        others = (cause for cause in ended_by if cause.reason not in OF_THE_AIM)
        return _unverified(attempt, attempt.status, self.finding.cause, *others)

    def _judged(self, attempt: Attempt) -> Attempt:
        solution = self.solution(attempt)
        auditor = Auditor(self.stated, self.task.settings.seed or 0)
        findings = auditor.findings(solution)
        if not findings:
            remarks = [Reason.UNAUDITED(statement=each) for each in dict.fromkeys(auditor.unread)]
            remarks += patterned_misses(self.task.analysis, solution)
            self.passed = solution.amended(warnings=[*solution.warnings, *map(str, remarks)])
            return attempt

        earlier, finding = self.finding, findings[0]
        self.finding = finding
        likely = min(max(attempt.likely_error, finding.share), LARGEST_RANKED_ERROR)
        attempt = replace(attempt, likely_error=likely)
        aim = rounded(min(attempt.estimate, self.tolerance) / TIGHTENING, 1)
        if self.task.settings.is_chosen:
            return _unverified(attempt, Status.STALLED, finding.cause)
        if attempt.estimate <= TIGHTEST_AIM or (
            earlier and finding.share > LASTING * earlier.share
        ):
            return _unverified(attempt, Status.STALLED, finding.cause, Reason.LASTING_DEFECT())

        settings = self.task.settings.overridden(tol=max(aim, TIGHTEST_AIM))
        self.method = self.make(replace(self.task, settings=settings))
        return _unverified(attempt, None, finding.cause)

    def module(self, attempt: Attempt | None, stem: str | None) -> Module:
        if attempt is None:
            return self.method.module(None, stem)
        return attempt.plan.method.module(_own(attempt), stem)

    def solution(self, attempt: Attempt) -> Solution:
        solution = self.passed or attempt.plan.method.solution(_own(attempt))
        return solution.amended(tolerance=self.tolerance, seconds=self.task.budget.elapsed)


def _own(attempt: Attempt) -> Attempt:
    return replace(attempt, plan=attempt.plan.plan)


def _unverified(attempt: Attempt, status: Status | None, *causes: Cause) -> Attempt:
    return replace(attempt, estimate=np.inf, status=status, causes=causes)
