"""Solves a plan through its generated module, within the limits of time and memory."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import ModuleType
from typing import Any

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.module.assembly import Emitted
from pielmc.errors import ClusterError, LimitError
from pielmc.language import Method
from pielmc.methods.budget import RESERVED_SHARE, Budget
from pielmc.methods.collocation.estimate import estimate_error, is_enough
from pielmc.methods.collocation.growth import add_growth_error
from pielmc.methods.collocation.matrix import Factoriser, LocalQR, within_memory
from pielmc.methods.collocation.module import emit, keywords_of, settings_of
from pielmc.methods.collocation.outputs import add_output_errors
from pielmc.methods.collocation.plan import Attempt, Plan
from pielmc.methods.collocation.planner import Planner
from pielmc.methods.collocation.search import POOR_ERROR, Search, history_row, presumed_error
from pielmc.methods.collocation.writer import LoweredRows
from pielmc.methods.interface import Progress
from pielmc.methods.loading import STEM, as_problem_errors, blas_threads, load
from pielmc.methods.verdict import Reason, Status, Stop


class Modules:
    """Plans of one shape differ only in their settings, so they share one module."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self._lowered: dict[object, LoweredRows] = {}
        self._loaded: dict[object, ModuleType] = {}

    def loaded(self, plan: Plan) -> ModuleType:
        if plan.shape not in self._loaded:
            self._loaded[plan.shape] = load(self.emitted(plan))
        return self._loaded[plan.shape]

    def keywords(self, plan: Plan) -> dict[str, Any]:
        """The arguments that make the module's `solve` follow this plan."""
        settings = settings_of(self.analysis, plan)
        identifiers = keywords_of(settings, self.lowered(plan))
        return {identifier: settings[name].value for name, identifier in identifiers.items()}

    def parameters(self, plan: Plan) -> dict[str, float]:
        """The problem's own, by their identifiers in the module."""
        identifiers = self.lowered(plan).parameters
        return {
            identifiers[symbol.name]: value for symbol, value in self.analysis.parameters.items()
        }

    def lowered(self, plan: Plan) -> LoweredRows:
        if plan.shape not in self._lowered:
            self._lowered[plan.shape] = plan.lowered(self.analysis)
        return self._lowered[plan.shape]

    def emitted(self, plan: Plan) -> Emitted:
        return emit(self.analysis, plan, self.lowered(plan), STEM)


# Below this many columns, BLAS's threads spend longer waiting for each other than they save.
THREADED_COLUMNS = 700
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
        planner = type(self.search.planner)(self.analysis, method)
        return Runner(planner, budget, linear_solver=self.linear_solver)

    def run(self, plan: Plan, stage: str, start: Attempt | None = None) -> Attempt:
        """Solve a plan of any method. A nonlinear iteration begins at `start`."""
        if plan.parts:
            return self._in_parts(plan, stage)

        began = self.budget.elapsed
        warm = self._starting_at(plan, start)
        attempt = self._solve(plan, warm)
        if warm and not attempt.settled:  # the earlier solve may have been a poor start
            cold = self.keep(self.run(plan, stage), stage)
            attempt = cold if cold.settled else attempt

        attempt.seconds = self.budget.elapsed - began
        return attempt

    def run_part(
        self, plan: Plan, stage: str, previous: Attempt | None, start: Attempt | None = None
    ) -> Attempt:
        """Solve one part of a plan. Its factors are kept, for the next may have its matrix."""
        began = self.budget.elapsed
        with self._guarded(plan):
            plan = within_memory(self.analysis, plan)
            module, keywords = self._module(plan)
            keywords |= self.modules.parameters(plan) | self._starting_at(plan, start)
            fit = plan.solve_part(module, None if previous is None else previous.fits[0], keywords)
            part = plan.inspected(self.search.region, module, fit)
        part.seconds = self.budget.elapsed - began

        reached = f"{self.analysis.coordinates[-1].name} = {part.boxes[0, -1, 1]:.4g}"
        self.progress(history_row(part, stage, self.budget.elapsed, reached))
        return part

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
            attempt = plan.inspected(region, module, result)

        attempt.release_factors()
        return attempt

    def _in_parts(self, plan: Plan, stage: str) -> Attempt:
        parts: list[Attempt] = []
        for own in plan.parts:
            previous = parts[-1] if parts else None
            parts.append(self.run_part(own, stage, previous))
            if previous is not None:
                previous.release_factors()
        return plan.joined(self.search.region, parts)

    def _starting_at(self, plan: Plan, start: Attempt | None) -> dict[str, Any]:
        """The keyword that starts a module's iteration at an earlier answer, if it can."""
        if self.analysis.linear or start is None or not start.settled or len(start.fits) > 1:
            return {}
        if start.plan.has_matrix != plan.has_matrix:
            return {}
        return {"start": start.fits[0]}

    def _module(self, plan: Plan) -> tuple[ModuleType, dict[str, Any]]:
        """The module for the plan, and the keyword arguments that make it follow the plan."""
        keywords = self.modules.keywords(plan)
        identifiers = self.modules.lowered(plan).keywords
        for name, value in plan.arguments(self.analysis, self.linear_solver, self._watch).items():
            keywords[identifiers.get(name, name)] = value
        is_remote = self.linear_solver.is_remote
        return self.modules.loaded(plan.for_a_remote_solver() if is_remote else plan), keywords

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
        if last.seconds > SHORTEST_TIMED_SECONDS and plan.has_matrix and last.plan.has_matrix:
            growth = plan.work(self.analysis) / last.plan.work(self.analysis)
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
        if plan.threaded_columns < THREADED_COLUMNS:
            return blas_threads(1)
        return nullcontext()
