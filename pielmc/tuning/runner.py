"""Solves a plan through its generated module, within the limits of time and memory."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import Any

from pielmc.compiler.plan import Plan, Planner
from pielmc.compiler.plan.cost_model.memory import room_for_gram, within_memory
from pielmc.compiler.plan.cost_model.work import predicted_work
from pielmc.errors import ClusterError, LimitError
from pielmc.harness.conditions import Piece
from pielmc.harness.factors.conjugate_gradients import IterativeLeastSquares
from pielmc.harness.protocols import FactoredSystem
from pielmc.language import Method
from pielmc.methods.budget import RESERVED_SHARE, Budget
from pielmc.methods.interface import Progress
from pielmc.methods.loading import as_problem_errors, blas_threads
from pielmc.methods.verdict import Reason, Status, Stop
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.estimate import estimate_error, is_enough
from pielmc.tuning.error.growth import add_growth_error
from pielmc.tuning.error.inspection import inspect, inspect_product, joined
from pielmc.tuning.error.unbounded_outputs import add_output_errors
from pielmc.tuning.inverse.standard_errors import add_uncertainty
from pielmc.tuning.inverse.with_factors import add_factored_uncertainty
from pielmc.tuning.linear_solvers import Factoriser, LocalQR, Task
from pielmc.tuning.modules import Modules
from pielmc.tuning.paper_fit import fit_of
from pielmc.tuning.search import POOR_ERROR, Search, history_row, presumed_error

# Below this many columns, BLAS's threads spend longer waiting for each other than they save.
THREADED_COLUMNS = 700
WEIGHTS_A_COLUMN = 100  # of a factored solve, whose products are then as large
# A shorter solve is mostly overhead, and does not foretell the time of a larger one.
SHORTEST_TIMED_SECONDS = 0.5
# Larger matrices are factored more efficiently, so they take about this share of the forecast.
EFFICIENCY_OF_SCALE = 0.6
FIRST_SOLVE_GRACE = 0.5  # seconds past the limit; a coarse answer in its place would take as long


class Runner:
    def __init__(
        self,
        planner: Planner,
        budget: Budget,
        progress: Progress | None = None,
        linear_solver: Factoriser | None = None,
        is_last_resort: bool = False,
    ) -> None:
        self.search = Search(planner)
        self.analysis = planner.analysis
        self.budget = budget
        self.progress = progress or (lambda row: None)
        self.linear_solver = linear_solver or LocalQR()
        self.modules = Modules(self.analysis)
        self.is_last_resort = is_last_resort  # its solve is small, and is finished in any case

    def beside(self, **settings: Any) -> "Runner":
        """For a search of its own, with automatic features and the same limit on memory."""
        asked = self.search.planner.method
        method = Method(seed=asked.seed, max_memory=asked.max_memory).overridden(**settings)
        budget = Budget(method)
        return Runner(Planner(self.analysis, method), budget, linear_solver=self.linear_solver)

    def run(self, plan: Plan, stage: str, start: Attempt | None = None) -> Attempt:
        """Solve a plan of any layout. A nonlinear iteration begins at `start`."""
        if plan.layout == "slabs":
            return self._march(plan, stage)

        began = self.budget.elapsed
        warm = self._starting_at(plan, start)
        attempt = self._solve(plan, warm)
        if warm and not attempt.settled:  # the earlier solve may have been a poor start
            cold = self.keep(self.run(plan, stage), stage)
            attempt = cold if cold.settled else attempt

        attempt.seconds = self.budget.elapsed - began
        return attempt

    def run_slab(
        self, plan: Plan, stage: str, previous: Attempt | None, start: Attempt | None = None
    ) -> Attempt:
        """Solve one slab. Its factors are kept, since the next slab may have the same matrix."""
        began = self.budget.elapsed
        with self._guarded(plan):
            plan = within_memory(self.analysis, plan)
            module, keywords = self._module(plan)
            keywords |= self.modules.parameters(plan) | self._starting_at(plan, start)

            # With the module's own number of neurons, it takes the patches as they are.
            before = None if previous is None else previous.fits[0]
            fit = module.solve_on(list(plan.patches), before, plan.seed, module.NEURONS, **keywords)
            slab = inspect(self.search.region, plan, fit)
        slab.seconds = self.budget.elapsed - began

        reached = f"{self.analysis.coordinates[-1].name} = {plan.patches[0].box[-1][1]:.4g}"
        self.progress(history_row(slab, stage, self.budget.elapsed, reached))
        return slab

    def keep(self, attempt: Attempt, stage: str, coarser: Attempt | None = None) -> Attempt:
        """Enter the attempt in the search, with an estimate if there is a `coarser` one."""
        if coarser is not None:
            attempt.estimate = estimate_error(self.analysis, coarser, attempt)
            if is_enough(coarser, attempt):
                add_growth_error(self.search.region, attempt)
            if is_enough(coarser, attempt):
                add_output_errors(self.search.region, coarser, attempt, self.budget)
            self.search.compared = coarser.plan, attempt.plan
        attempt.release_factors()
        self.search.keep(attempt)
        self.note(attempt, stage)
        return attempt

    def note(self, attempt: Attempt, stage: str, remark: str = "") -> None:
        row = history_row(attempt, stage, self.budget.elapsed, remark)
        self.search.history.append(row)
        self.progress(row)

    def _solve(self, plan: Plan, start: dict[str, Any]) -> Attempt:
        region = self.search.region
        with self._guarded(plan):
            plan = within_memory(self.analysis, plan)
            self._require_time_for(plan)
            module, keywords = self._module(plan)
            solve = getattr(module, self.modules.lowered(plan).solve)
            result = solve(plan.seed, plan.neurons, **keywords, **start)

            if plan.recipe:
                result = fit_of(region, plan, module.network, result)
            inspected = inspect_product if plan.layout == "factors" else inspect
            attempt = inspected(region, plan, result)
            if self.analysis.of_kind("data") and plan.layout == "factors":
                add_factored_uncertainty(self.analysis, attempt, result)
            elif self.analysis.of_kind("data") and not plan.method.plain:
                add_uncertainty(self.analysis, attempt)

        attempt.release_factors()
        return attempt

    def _march(self, plan: Plan, stage: str) -> Attempt:
        """The plan's slabs, as they stand."""
        slabs: list[Attempt] = []
        for patches in plan.slabs:
            previous = slabs[-1] if slabs else None
            own = self.search.planner.patched(plan, patches, marching=True)
            slabs.append(self.run_slab(own, stage, previous))
            if previous is not None:
                previous.release_factors()
        return joined(plan, self.search.region, slabs)

    def _starting_at(self, plan: Plan, start: Attempt | None) -> dict[str, Any]:
        """The keyword that starts a module's iteration at an earlier answer, if it can."""
        if self.analysis.linear or start is None or not start.settled or len(start.fits) > 1:
            return {}
        if (start.plan.layout == "factors") != (plan.layout == "factors"):
            return {}
        return {"start": start.fits[0]}

    def _module(self, plan: Plan) -> tuple[ModuleType, dict[str, Any]]:
        """The module for the plan, and the keyword arguments that make it follow the plan."""
        keywords = self.modules.keywords(plan)
        if plan.recipe:  # it has one library call, and no solver to choose
            return self.modules.loaded(plan), keywords

        keyword = self.modules.lowered(plan).keywords["linear_solver"]
        if plan.layout == "factors":  # there is no matrix to factor
            room = room_for_gram(self.analysis, plan)
            keywords[keyword] = partial(IterativeLeastSquares, watch=self._watch, room=room)
            return self.modules.loaded(plan), keywords

        solver = LocalQR() if plan.method.plain else self.linear_solver
        task = Task(self.analysis, plan, self._watch)

        def factor(pieces: list[Piece]) -> FactoredSystem:
            self._watch()  # an iteration can take any time
            return solver.factor(task, pieces)

        keywords[keyword] = factor
        if solver.is_remote and plan.layout == "whole":
            # A module that streams keeps no activations, which would be as large as H.
            return self.modules.loaded(replace(plan, block_rows=1)), keywords
        return self.modules.loaded(plan), keywords

    def _watch(self) -> None:
        search = self.search
        if self.is_last_resort:
            return
        if not search.kept:
            self.budget.require_time(-FIRST_SOLVE_GRACE)
        elif search.tolerance < POOR_ERROR < presumed_error(search.best):
            self.budget.require_time(RESERVED_SHARE * self.budget.seconds)
        else:
            self.budget.require_time()

    def _require_time_for(self, plan: Plan) -> None:
        self._watch()
        if not self.search.kept:
            return

        # An iteration is watched as it goes, and its time foretells no factorisation's.
        last = self.search.latest
        if last.seconds > SHORTEST_TIMED_SECONDS and "factors" not in (
            plan.layout,
            last.plan.layout,
        ):
            growth = predicted_work(self.analysis, plan) / predicted_work(self.analysis, last.plan)
            self.budget.require_time(EFFICIENCY_OF_SCALE * growth * last.seconds)

    @contextmanager
    def _guarded(self, plan: Plan) -> Iterator[None]:
        """A plan that is too large ends its strategy. If nothing smaller will do, it is refused."""
        try:
            with self._threads(plan), as_problem_errors():
                yield
        except (LimitError, ClusterError, MemoryError) as error:
            is_required = self.is_last_resort or plan.method.is_chosen
            if not self.search.kept and (is_required or isinstance(error, ClusterError)):
                raise
            ran_out = isinstance(error, MemoryError)
            cause = Reason.OUT_OF_MEMORY() if ran_out else Reason.REFUSED(error=str(error))
            raise Stop(Status.LIMITED, cause) from None

    def _threads(self, plan: Plan) -> AbstractContextManager[Any]:
        columns = len(self.analysis.fields) * plan.neurons / max(len(plan.patches), 1)
        if plan.layout == "factors":  # its matrices are those of one axis
            columns /= WEIGHTS_A_COLUMN
        if columns < THREADED_COLUMNS:
            return blas_threads(1)
        return nullcontext()
