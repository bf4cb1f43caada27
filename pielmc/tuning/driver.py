"""From a problem to its solution, or to a module whose plan was verified."""

from collections.abc import Mapping, Sequence

from pielmc.compiler.analyse import analyse
from pielmc.compiler.check import check
from pielmc.compiler.driver import Compiled, compile_plan
from pielmc.compiler.plan import Planner, first_plan
from pielmc.errors import PielmcError
from pielmc.language import Method, Problem
from pielmc.solution import Solution
from pielmc.tuning.budget import Budget
from pielmc.tuning.json_report import solution_of
from pielmc.tuning.linear_solvers import Factoriser
from pielmc.tuning.loop import refine
from pielmc.tuning.looser import improved
from pielmc.tuning.runner import Progress, Runner
from pielmc.tuning.standalone import standalone_plan
from pielmc.tuning.strategies.chosen_network import solve_chosen
from pielmc.tuning.strategies.order import STRATEGIES
from pielmc.tuning.strategy import Strategy
from pielmc.tuning.verdict import Status, Verdict


def solve_to_tolerance(
    problem: Problem,
    method: Method,
    overrides: Mapping[str, float] | None = None,
    progress: Progress | None = None,
    *,
    strategies: Sequence[Strategy] = STRATEGIES,
    linear_solver: Factoriser | None = None,
) -> Solution:
    budget = Budget(method)
    planner = Planner(analyse(check(problem, overrides or {})), method)
    runner = Runner(planner, budget, progress, linear_solver)
    return solution_of(runner, tune(runner, strategies))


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
        verdict = tune(Runner(planner, budget, progress))
    except (PielmcError, MemoryError) as failure:
        # The module may yet run: on a larger machine, or with other parameters.
        cause = "the memory ran out." if isinstance(failure, MemoryError) else failure
        forecast = compile_plan(analysis, first_plan(planner), stem)
        return forecast, [f"No plan could be tried, so the module has a forecast: {cause}"]

    if verdict.status is Status.INTERRUPTED:  # half a search is no reason to replace a module
        raise KeyboardInterrupt
    return compile_plan(analysis, standalone_plan(analysis, verdict), stem), verdict.messages


def tune(runner: Runner, strategies: Sequence[Strategy] = STRATEGIES) -> Verdict:
    """If the user chose the features or their number, the strategies only check the answer."""
    if runner.search.planner.method.is_chosen:
        return solve_chosen(runner, checked_by=strategies)
    return improved(runner, strategies, refine(runner, strategies))
