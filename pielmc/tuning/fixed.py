"""Solves whose features or size the user chose."""

from dataclasses import replace

from pielmc.compiler.plan import Plan, first_plan
from pielmc.compiler.plan.published import PUBLISHED_NEURONS
from pielmc.language.method import Method
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.budget import Exhausted
from pielmc.tuning.delta import DeltaSearch, Tuned
from pielmc.tuning.diagnosis import shortfall
from pielmc.tuning.reference import Reference
from pielmc.tuning.runner import Runner

INTERRUPTED = "Interrupted: this is the best result so far."
SETTINGS = {"gff": "--delta", "tanh": "--scale", "ff": "--ff-deltas, --ff-width or --scale"}
FRUITLESS_DOUBLINGS = 2


def is_fixed(method: Method) -> bool:
    return method.family != "auto" or bool(
        method.neurons or method.points or method.boundary_points
    )


def solve_fixed(runner: Runner) -> tuple[Attempt, list[str]]:
    """The best attempt, and the reasons why it is not converged, if there are any."""
    solve = _FixedSolve(runner)
    try:
        solve.improve()
    except KeyboardInterrupt:
        solve.stopped = INTERRUPTED
    attempt = solve.best if solve.search is None else Tuned(**vars(solve.best), search=solve.search)
    return attempt, solve.doubts()


class _FixedSolve:
    def __init__(self, runner: Runner) -> None:
        self.runner, self.method, self.reference = runner, runner.planner.method, Reference(runner)
        self.best = runner.run_any(first_plan(runner.planner), "fixed")
        self.search = DeltaSearch(self.best) if self.method.tune_delta else None
        self.stopped = ""  # what cut the work short

    def improve(self) -> None:
        if self.search is not None:
            self._tune(self.search)
        self.reference.measure(self.best)
        sized = self.method.neurons or self.method.points or self.method.plain
        if self.method.family != "auto" and not (sized or self.stopped):
            self._grow()

    def _tune(self, search: DeltaSearch) -> None:
        try:
            search.run(self.runner)
        except Exhausted as limit:
            self.stopped = str(limit)
        finally:
            self.best = search.best

    def _grow(self) -> None:
        plan, fruitless = self.best.plan, 0
        while self._falls_short() and plan.neurons < PUBLISHED_NEURONS:
            plan = replace(plan, neurons=min(2 * plan.neurons, PUBLISHED_NEURONS))
            try:
                attempt = self.runner.run(plan, "fixed")
            except Exhausted as limit:
                self.stopped = str(limit)
                return
            self.reference.measure(attempt)
            fruitless = 0 if attempt.estimate < self.best.estimate / 2 else fruitless + 1
            self.best = min(self.best, attempt, key=lambda each: each.estimate)
            if fruitless == FRUITLESS_DOUBLINGS:
                return

    def _falls_short(self) -> bool:
        """Whether the network misses the tolerance, whatever the reference's own error."""
        least = self.best.estimate - 2 * self.reference.error
        in_doubt = self.reference.limit and not least > self.runner.tolerance
        return self.best.estimate > self.runner.tolerance and not (self.reference.fault or in_doubt)

    def doubts(self) -> list[str]:
        runner, best, reference = self.runner, self.best, self.reference
        if reference.fault:
            return [reference.fault]
        if best.estimate <= runner.tolerance and best.settled:
            return []
        if self.stopped == INTERRUPTED:
            return [shortfall(runner.analysis, best, runner.tolerance), INTERRUPTED]
        if best.settled and not self._falls_short():
            return [
                f"The answer is not verified to {runner.tolerance:g}: the independent solve that "
                f"checks it fell short. {reference.limit}"
            ]
        found = [shortfall(runner.analysis, best, runner.tolerance), self.stopped, self._cause()]
        return [doubt for doubt in found if doubt]

    def _cause(self) -> str:
        best = self.best
        if not self.runner.analysis.linear and best.misfit < 1e-6 and best.estimate > 1e-2:
            return (
                "These features meet the equations, but an independent solve found another "
                "solution. There may be several: choose one with a `guess`."
            )
        return _advice(best.plan)


def _advice(plan: Plan) -> str:
    method = plan.method
    if plan.family not in SETTINGS:
        sizes = {"--neurons": method.neurons, "--points": method.points}
        sizes["--boundary-points"] = method.boundary_points
        flags = " and ".join(flag for flag, value in sizes.items() if value)
        return f"The size is fixed by {flags}. Ask for more, or leave the size to pielmc."
    tuning = ", --tune-delta" if plan.family == "gff" and not method.tune_delta else ""
    return (
        f"These {plan.neurons} {plan.family} features fall short. Try more --neurons{tuning} or "
        f"another {SETTINGS[plan.family]}; or leave the features to pielmc."
    )
