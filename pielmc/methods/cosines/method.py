"""The method: its strategies in order, the cheapest features first."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.language.method import Method
from pielmc.methods.collocation.module import Compiled, compile_plan
from pielmc.methods.collocation.plan import Plan, Verdict
from pielmc.methods.collocation.planner import Planner
from pielmc.methods.collocation.results import solution_of, standalone_plan
from pielmc.methods.collocation.runner import Runner
from pielmc.methods.collocation.search import presumed_error
from pielmc.methods.collocation.strategy import Strategy
from pielmc.methods.cosines.forecast import forecast_plan
from pielmc.methods.cosines.loop import concluded, first_verdict, improved, shortfall_so_far
from pielmc.methods.dense.refinement import SingleMatrix
from pielmc.methods.dense.special_bases import CoordinateGroups, ExactWaves, Poles
from pielmc.methods.interface import LATER, USUAL, Attempt, Module, Task
from pielmc.methods.subdomains.march import TimeSlabs
from pielmc.methods.subdomains.steady import Patches, QuickPatches
from pielmc.methods.tensor.strategies import Factors, FactorsFromConstants, SmallMatrix
from pielmc.methods.verdict import Status, Stop
from pielmc.solution import Solution

CUTTING: tuple[Strategy, ...] = (QuickPatches(), TimeSlabs(), Patches())
STRATEGIES: tuple[Strategy, ...] = (
    ExactWaves(),
    CoordinateGroups(),
    SmallMatrix(),
    Factors(),
    Poles(surely_needed=True),  # at holes, cracks and switches in the data
    SingleMatrix(),
    FactorsFromConstants(),
    Poles(surely_needed=False),  # corners may be harmless, which one matrix soon shows
    *CUTTING,
)


Run = Sequence[Strategy]


class Cosines:
    """A plan here is a run of strategies, and an attempt is all their solves.

    Those that keep the domain whole make one run, and those that cut it another. Between the two,
    any method that is better at cutting gets its turn.
    """

    def __init__(
        self,
        task: Task,
        strategies: Run = STRATEGIES,
        planner_for: Callable[[Analysis, Method], Planner] = Planner,
    ) -> None:
        self.task = task
        self.strategies = strategies
        self.planner_for = planner_for
        self.runs = [list(run) for _, run in groupby(strategies, lambda each: each in CUTTING)]
        self.taken = 0
        self.stop: Stop | None = None  # of the latest strategy that ran

    @cached_property
    def runner(self) -> Runner:
        task = self.task
        planner = self.planner_for(task.analysis, task.settings)
        runner = Runner(planner, task.budget, task.progress, task.linear_solver)
        runner.search.history = task.history
        return runner

    def cost(self) -> float:
        if self.task.settings.is_chosen:
            return np.inf
        return LATER if self.taken else USUAL

    def first_plan(self) -> Run:
        return self.runs[0] if self.runs else []

    def next_plan(self, attempt: Attempt) -> Run:
        return self.runs[self.taken]

    def attempt(self, plan: Run) -> Attempt:
        runner = self.runner
        self.taken += 1
        found = first_verdict(runner, plan, self.stop)
        if isinstance(found, Verdict):
            return attempt_of(found, plan)

        self.stop = found
        if self.taken >= len(self.runs):
            return attempt_of(improved(runner, self.strategies, concluded(runner, found)), plan)
        if not runner.search.kept:
            return Attempt(plan, None, np.inf, np.inf)

        # The best so far is the answer if nothing better comes, as when the time runs out.
        so_far = shortfall_so_far(runner.search, found)
        return replace(attempt_of(so_far, plan), status=None, causes=so_far.causes[:-1])

    def forecast(self) -> Plan:
        return forecast_plan(self.runner.search.planner)

    def module(self, attempt: Attempt | None, stem: str | None) -> Module:
        analysis = self.task.analysis
        plan = standalone_plan(analysis, _verdict(attempt)) if attempt else self.forecast()
        return module_of(compile_plan(analysis, plan, stem))

    def solution(self, attempt: Attempt) -> Solution:
        return solution_of(self.task, self.runner, attempt, _verdict(attempt))


def attempt_of(verdict: Verdict, plan: Run) -> Attempt:
    likely = presumed_error(verdict.attempt)
    return Attempt(plan, verdict.attempt, verdict.estimate, likely, verdict.status, verdict.causes)


def module_of(compiled: Compiled) -> Module:
    plan = compiled.plan
    estimate = plan.verification.estimate if plan.verification else None
    return Module(
        compiled.analysis, compiled.source, compiled.tables, plan.tolerance, estimate, compiled
    )


def _verdict(attempt: Attempt) -> Verdict:
    return Verdict(attempt.status or Status.STALLED, attempt.result, attempt.causes)
