"""From a problem to its solution, or to a module whose plan was verified."""

from collections.abc import Mapping
from functools import partial

from pielmc.compiler.analyse import analyse
from pielmc.compiler.check import check
from pielmc.compiler.driver import Compiled, compile_plan
from pielmc.compiler.plan import Planner, first_plan
from pielmc.errors import PielmcError
from pielmc.language import Method, Problem
from pielmc.solution import Solution
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.automatic import tune
from pielmc.tuning.budget import Budget
from pielmc.tuning.fixed import INTERRUPTED, is_fixed, solve_fixed
from pielmc.tuning.outcome import solution_of, standalone_plan
from pielmc.tuning.runner import Progress, Runner
from pielmc.tuning.sharing.cluster import connected
from pielmc.tuning.sharing.factoring import factor_on


def solve_problem(
    problem: Problem,
    method: Method,
    overrides: Mapping[str, float] | None = None,
    progress: Progress | None = None,
    scheduler: str | None = None,
) -> Solution:
    with connected(scheduler) as cluster:
        budget = Budget(method)
        planner = Planner(analyse(check(problem, overrides or {})), method)
        factoring = None if cluster is None else partial(factor_on, cluster)
        return solved(Runner(planner, budget, progress, factoring))


def solved(runner: Runner) -> Solution:
    return solution_of(runner, *_best_of(runner))


def compile_verified(
    problem: Problem,
    method: Method,
    overrides: Mapping[str, float] | None = None,
    stem: str | None = None,
    progress: Progress | None = None,
) -> tuple[Compiled, list[str]]:
    """The module with the best plan, and the reasons why it is not verified, if there are any."""
    budget = Budget(method)
    analysis = analyse(check(problem, overrides or {}))
    planner = Planner(analysis, method)
    try:
        attempt, doubts = _best_of(Runner(planner, budget, progress))
    except (PielmcError, MemoryError) as failure:
        # The module may yet run: on a larger machine, or with other parameters.
        cause = "the memory ran out." if isinstance(failure, MemoryError) else failure
        forecast = compile_plan(analysis, first_plan(planner), stem)
        return forecast, [f"No plan could be tried, so the module has a forecast: {cause}"]

    if INTERRUPTED in doubts:  # half a search is no reason to replace a module
        raise KeyboardInterrupt
    return compile_plan(analysis, standalone_plan(analysis, attempt, doubts), stem), doubts


def _best_of(runner: Runner) -> tuple[Attempt, list[str]]:
    return solve_fixed(runner) if is_fixed(runner.planner.method) else tune(runner)
