"""Solves plans through generated modules, within the budget, and keeps the best attempt."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from pielmc.compiler.plan import Plan, Planner
from pielmc.compiler.plan.memory import within_memory
from pielmc.errors import ClusterError, LimitError, ProblemError
from pielmc.harness.conditions import Piece
from pielmc.harness.patches.patch import Patch
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.budget import Budget, Exhausted, predicted_work
from pielmc.tuning.estimate import estimate_error
from pielmc.tuning.inspection import inspect, joined
from pielmc.tuning.linear_solvers import factor_here
from pielmc.tuning.modules import Modules
from pielmc.tuning.recipe import fit_of
from pielmc.tuning.sharing.factoring import Factoring
from pielmc.tuning.uncertainty import add_uncertainty

Progress = Callable[[dict[str, Any]], None]
# Below this many columns, BLAS's threads spend longer waiting for each other than they save.
THREADED_COLUMNS = 700


class Runner:
    def __init__(
        self,
        planner: Planner,
        budget: Budget,
        progress: Progress | None = None,
        factoring: Factoring | None = None,
    ) -> None:
        self.planner, self.budget, self.progress = planner, budget, progress
        self.factoring = factoring
        self.analysis, self.terrain = planner.analysis, planner.terrain
        self.tolerance = planner.base.tolerance
        self.modules = Modules(self.analysis)
        self.attempts: list[Attempt] = []
        self.row_weights: dict[str, float] = {}  # of each condition, on the coarsest features yet
        self.compared: tuple[Plan, Plan] | None = None  # the two behind the latest estimate
        self.history: list[dict[str, Any]] = []

    @property
    def best(self) -> Attempt:
        return min(self.attempts, key=lambda a: (min(a.estimate, 0.5), not a.settled, a.misfit))

    def run(
        self, plan: Plan, stage: str, after: Attempt | None = None, judge: bool = True
    ) -> Attempt:
        """Solve the plan. `after` starts a nonlinear iteration, and may `judge` the error."""
        plan = self._afford(plan)
        module, keywords = self._module(plan)
        began = self.budget.elapsed
        options = self._start(after)
        with self._threads(plan), as_problem_errors(), self._ending_refinement():
            self._watch()
            result = module.solve(plan.seed, plan.neurons, **keywords, **options)
            if plan.recipe:
                cell = self.terrain.cell(self.terrain.box, plan.neurons)
                result = fit_of(self.analysis, cell, module.network, result)
            attempt = inspect(self.terrain, plan, result)
            if self.analysis.of_kind("data") and not plan.method.plain:
                add_uncertainty(self.analysis, attempt)
        if options and not attempt.settled:  # the earlier solve may have been a poor start
            cold = self.run(plan, stage, judge=False)
            attempt = cold if cold.settled else attempt
        attempt.results = [without_factors(result) for result in attempt.results]
        attempt.seconds = self.budget.elapsed - began
        return self.keep(attempt, stage, after if judge else None)

    def run_slab(
        self, base: Plan, patches: list[Patch], previous: Attempt | None, guess: Attempt | None
    ) -> Attempt:
        """Solve one slab. Its factors are kept, since the next slab may have the same matrix."""
        plan = self._afford(self.planner.patched(base, patches, marching=True), timed=False)
        module, keywords = self._module(plan)
        began = self.budget.elapsed
        before = None if previous is None else previous.results[0]
        options = {**getattr(module, "PARAMETERS", {}), **self._start(guess)}
        with self._threads(plan), as_problem_errors(), self._ending_refinement():
            # With the module's own number of neurons, it takes the patches as they are.
            size = module.NEURONS
            result = module.solve_on(patches, before, plan.seed, size, **keywords, **options)
            attempt = inspect(self.terrain, plan, result)
        attempt.seconds = self.budget.elapsed - began
        return attempt

    def run_any(self, plan: Plan, stage: str, after: Attempt | None = None) -> Attempt:
        """Solve a finished plan of any layout: slabs follow each other as they stand."""
        if plan.layout != "slabs":
            return self.run(plan, stage, after)
        slabs: list[Attempt] = []
        for patches in plan.slabs:
            slabs.append(self.run_slab(plan, patches, slabs[-1] if slabs else None, None))
            for older in slabs[-2:-1]:
                older.results[0].system = None
        slabs[-1].results[0].system = None
        return self.keep(joined(plan, self.terrain, slabs), stage, after)

    def keep(self, attempt: Attempt, stage: str, after: Attempt | None = None) -> Attempt:
        if after is not None:
            attempt.estimate = estimate_error(self.analysis, after, attempt)
            self.compared = after.plan, attempt.plan
        for miss in attempt.misses:
            weight = miss.weight * attempt.plan.units[0]
            self.row_weights[miss.name] = max(self.row_weights.get(miss.name, 0), weight)
        self.attempts = [self.best, attempt] if self.attempts else [attempt]
        self.note(attempt, stage)
        return attempt

    def note(self, attempt: Attempt, stage: str, remark: str = "", lasting: bool = True) -> None:
        row = {
            "stage": stage,
            "neurons": attempt.plan.neurons,
            "patches": len(attempt.network.boxes),
            "misfit": attempt.misfit,
            "error_estimate": attempt.estimate if np.isfinite(attempt.estimate) else None,
            "seconds": self.budget.elapsed,
            "note": remark or f"degrees {', '.join(map(str, attempt.plan.degrees))}",
        }
        self.history += [row] * lasting
        if self.progress is not None:
            self.progress(row)

    def _start(self, attempt: Attempt | None) -> dict[str, Any]:
        usable = attempt is not None and attempt.settled and not self.analysis.linear
        return (
            {"start": attempt.results[0]}
            if attempt and usable and len(attempt.results) == 1
            else {}
        )

    def _afford(self, plan: Plan, timed: bool = True) -> Plan:
        with self._ending_refinement():
            plan = within_memory(self.analysis, plan)
        if self.attempts and timed and self.attempts[-1].seconds > 0.5:
            last = self.attempts[-1]
            growth = predicted_work(self.analysis, plan) / predicted_work(self.analysis, last.plan)
            self.budget.require_time(0.6 * growth * last.seconds)
        return plan

    @contextmanager
    def _ending_refinement(self) -> Iterator[None]:
        """What is a refusal before the first solve leaves, after it, the best result so far."""
        try:
            yield
        except (LimitError, ClusterError, MemoryError) as reason:
            if not self.attempts:
                raise
            ran_out = "The memory ran out. Set --max-memory to what is free."
            raise Exhausted(ran_out if isinstance(reason, MemoryError) else str(reason)) from None

    def _module(self, plan: Plan) -> tuple[ModuleType, dict[str, Any]]:
        """The module for the plan, and the keyword arguments that make it follow the plan."""
        keywords = self.modules.keywords(plan)
        if plan.recipe:  # it has one library call, and no solver to choose
            return self.modules.loaded(plan), keywords

        factoring = factor_here if self.factoring is None or plan.method.plain else self.factoring

        def linear_solver(pieces: list[Piece]) -> Any:
            self._watch()  # an iteration can take any time
            return factoring(self.analysis, plan, self._watch, pieces)

        keywords[self.modules.lowered(plan).keywords["linear_solver"]] = linear_solver
        if factoring is not factor_here and plan.layout == "whole":
            # A module that streams keeps no activations, which would be as large as H.
            return self.modules.loaded(replace(plan, block_rows=1)), keywords
        return self.modules.loaded(plan), keywords

    def _watch(self) -> None:
        if self.attempts:
            self.budget.require_time()

    def _threads(self, plan: Plan) -> AbstractContextManager[Any]:
        columns = len(self.analysis.fields) * plan.neurons / max(len(plan.patches), 1)
        return (
            _blas().limit(limits=1, user_api="blas")
            if columns < THREADED_COLUMNS
            else nullcontext()
        )


def without_factors(result: Any) -> Any:
    return (
        replace(result, system=None) if hasattr(result, "pieces") else result._replace(system=None)
    )


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def as_problem_errors() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except FloatingPointError as error:
        raise ProblemError(
            f"{error}. Check where its terms are defined; a nonlinear problem may need a `guess`."
        ) from None
