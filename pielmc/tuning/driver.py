"""From a problem to its solution."""

from collections.abc import Mapping
from functools import partial

from pielmc.compiler.analyse import analyse
from pielmc.compiler.check import check
from pielmc.compiler.plan import Planner
from pielmc.language import Method, Problem
from pielmc.solution import Solution
from pielmc.tuning.automatic import tune
from pielmc.tuning.budget import Budget
from pielmc.tuning.fixed import is_fixed, solve_fixed
from pielmc.tuning.outcome import solution_of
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
    attempt, doubts = solve_fixed(runner) if is_fixed(runner.planner.method) else tune(runner)
    return solution_of(runner, attempt, doubts)
