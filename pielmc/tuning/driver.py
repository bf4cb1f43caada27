"""From a problem to its solution, or to a module whose plan was verified."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pielmc.compiler.analyse import analyse
from pielmc.compiler.check import check
from pielmc.compiler.driver import Compiled, compile_plan
from pielmc.compiler.plan import Planner, first_plan
from pielmc.compiler.restate import restate
from pielmc.errors import PielmcError
from pielmc.language import Eigenvalue, Method, Problem
from pielmc.language.parameters import ComplexEigenvalue
from pielmc.methods.budget import Budget
from pielmc.methods.verdict import Reason, Status
from pielmc.solution import Solution
from pielmc.tuning.json_report import solution_of
from pielmc.tuning.linear_solvers import Factoriser
from pielmc.tuning.loop import refine
from pielmc.tuning.looser import improved
from pielmc.tuning.runner import Progress, Runner
from pielmc.tuning.standalone import standalone_plan
from pielmc.tuning.strategies.chosen_network import solve_chosen
from pielmc.tuning.strategies.order import STRATEGIES
from pielmc.tuning.strategy import Strategy
from pielmc.tuning.verdict import Verdict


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

    def runner_for(posed: Problem) -> Runner:
        planner = Planner(analyse(restate(check(posed, overrides or {}))), method)
        return Runner(planner, budget, progress, linear_solver)

    runner = runner_for(problem)
    verdict = tune(runner, strategies)
    if _has_complex_eigenvalues(verdict):
        runner = runner_for(_as_complex(problem))
        verdict = tune(runner, strategies)
    return solution_of(runner, verdict)


def compile_verified(
    problem: Problem,
    method: Method,
    overrides: Mapping[str, float] | None = None,
    stem: str | None = None,
    progress: Progress | None = None,
) -> tuple[Compiled, list[str]]:
    """The module with the best plan, and the reasons why it is not verified, if there are any."""
    budget = Budget(method)
    analysis = analyse(restate(check(problem, overrides or {})))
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
    if _has_complex_eigenvalues(verdict):
        return compile_verified(_as_complex(problem), method, overrides, stem, progress)
    return compile_plan(analysis, standalone_plan(analysis, verdict), stem), verdict.messages


def tune(runner: Runner, strategies: Sequence[Strategy] = STRATEGIES) -> Verdict:
    """If the user chose the features or their number, the strategies only check the answer."""
    if runner.search.planner.method.is_chosen:
        return solve_chosen(runner, checked_by=strategies)
    return improved(runner, strategies, refine(runner, strategies))


def _has_complex_eigenvalues(verdict: Verdict) -> bool:
    return any(cause.reason is Reason.COMPLEX_EIGENVALUES for cause in verdict.causes)


def _as_complex(problem: Problem) -> Problem:
    parameters = dict(problem.parameters)
    for symbol, given in problem.parameters.items():
        value = Eigenvalue() if given is Eigenvalue else given
        if isinstance(value, Eigenvalue):
            parameters[symbol] = ComplexEigenvalue(value.count, value.near)
    return replace(problem, parameters=parameters)
