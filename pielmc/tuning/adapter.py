"""The strategies for cosines, a user's own among them, as one method.

They have a loop of their own, so a plan here is a run of strategies and an attempt is its whole
search. Those that keep the domain whole come first. Any method that can cut it into patches gets
its turn before the others.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import Array
from pielmc.harness.patches.patch import Patch
from pielmc.harness.protocols import FactoredSystem
from pielmc.methods.budget import Watch
from pielmc.methods.collocation.degrees import RequiredDegrees
from pielmc.methods.collocation.diagnosis import fell_short
from pielmc.methods.collocation.matrix import Factoriser, MatrixPlan
from pielmc.methods.collocation.module import Compiled, compile_plan
from pielmc.methods.collocation.plan import BasePlan, Plan, Verdict
from pielmc.methods.collocation.planner import Planner
from pielmc.methods.collocation.region import SampledRegion
from pielmc.methods.collocation.results import solution_of, standalone_plan
from pielmc.methods.collocation.runner import Runner
from pielmc.methods.collocation.search import presumed_error
from pielmc.methods.collocation.strategy import Strategy
from pielmc.methods.collocation.writer import LoweredRows
from pielmc.methods.dense.plan import whole
from pielmc.methods.interface import LAST, USUAL, Attempt, Module, Task
from pielmc.methods.subdomains.mesher import Mesher
from pielmc.methods.verdict import Reason, Status, Stop
from pielmc.solution import Solution
from pielmc.tuning.chosen import solve_chosen
from pielmc.tuning.forecast import first_plan
from pielmc.tuning.loop import first_verdict, refine
from pielmc.tuning.looser import improved
from pielmc.tuning.order import CUTTING, STRATEGIES

Run = Sequence[Strategy]


class StrategyPlanner(Planner):
    """With the names that a user's own strategy may call it by."""

    @property
    def terrain(self) -> SampledRegion:
        return self.region

    @property
    def survey(self) -> RequiredDegrees:
        return self.required

    def whole(self, plan: BasePlan, degrees: Array) -> Plan:
        return whole(self, plan, degrees)

    def patched(self, plan: BasePlan, patches: list[Patch], marching: bool = False) -> Plan:
        return self.once(Mesher).patched(plan, patches, marching)


class Strategies:
    def __init__(
        self,
        task: Task,
        strategies: Run = STRATEGIES,
        linear_solver: Factoriser | None = None,
        has_rival: bool = False,
    ) -> None:
        self.task = task
        self.strategies = strategies
        self.linear_solver = linear_solver
        whole = [each for each in strategies if each not in CUTTING]
        self.runs = [whole, CUTTING] if has_rival else [strategies]
        self.taken = 0

    @cached_property
    def planner(self) -> Planner:
        return StrategyPlanner(self.task.analysis, self.task.settings)

    @cached_property
    def runner(self) -> Runner:
        runner = Runner(self.planner, self.task.budget, self.task.progress, self.linear_solver)
        runner.search.history = self.task.history
        return runner

    def cost(self) -> float:
        return LAST if self.taken else USUAL

    def first_plan(self) -> Run:
        return self.runs[0]

    def next_plan(self, attempt: Attempt) -> Run:
        return self.runs[self.taken]

    def attempt(self, plan: Run) -> Attempt:
        runner = self.runner
        self.taken += 1

        # If the user chose the features or their number, the strategies only check the answer.
        if self.task.settings.is_chosen:
            verdict = solve_chosen(runner, checked_by=plan)
        elif self.taken == len(self.runs):
            verdict = improved(runner, self.strategies, refine(runner, plan))
        elif isinstance(found := first_verdict(runner, plan), Verdict):
            verdict = found
        elif runner.search.kept:
            # The best so far is the answer if nothing better comes, as when the time runs out.
            so_far = fell_short(runner.search, found or Stop(Status.STALLED, Reason.STAGNATED()))
            return replace(self.of_verdict(so_far, plan), status=None, causes=so_far.causes[:-1])
        else:
            return Attempt(plan, None, np.inf, np.inf)
        return self.of_verdict(verdict, plan)

    def of_verdict(self, verdict: Verdict, plan: Run) -> Attempt:
        likely = presumed_error(verdict.attempt)
        return Attempt(
            plan, verdict.attempt, verdict.estimate, likely, verdict.status, verdict.causes
        )

    def module(self, attempt: Attempt | None, stem: str | None) -> Module:
        analysis = self.task.analysis
        plan = standalone_plan(analysis, _verdict(attempt)) if attempt else first_plan(self.planner)
        return module_of(compile_plan(analysis, plan, stem))

    def solution(self, attempt: Attempt) -> Solution:
        return solution_of(self.task, self.runner, attempt, _verdict(attempt))


def module_of(compiled: Compiled) -> Module:
    plan = compiled.plan
    estimate = plan.verification.estimate if plan.verification else None
    return Module(
        compiled.analysis, compiled.source, compiled.tables, plan.tolerance, estimate, compiled
    )


def _verdict(attempt: Attempt) -> Verdict:
    return Verdict(attempt.status or Status.STALLED, attempt.result, attempt.causes)


# Released as functions.


def lower(analysis: Analysis, plan: Plan) -> LoweredRows:
    return plan.lowered(analysis)


def shape_of(plan: Plan) -> tuple[object, ...]:
    return plan.shape


def qr_for(plan: MatrixPlan, watch: Watch = lambda: None) -> Callable[[Any], FactoredSystem]:
    return plan.qr(watch)
