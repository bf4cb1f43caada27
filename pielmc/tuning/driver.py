"""From a problem to its solution."""

from collections.abc import Mapping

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


def solve_problem(
    problem: Problem,
    method: Method,
    overrides: Mapping[str, float] | None = None,
    progress: Progress | None = None,
    scheduler: str | None = None,
) -> Solution:
    budget = Budget(method)
    planner = Planner(analyse(check(problem, overrides or {})), method)
    runner = Runner(planner, budget, progress)
    attempt, doubts = solve_fixed(runner) if is_fixed(method) else tune(runner)
    return solution_of(runner, attempt, doubts)
