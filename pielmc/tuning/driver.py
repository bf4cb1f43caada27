"""From a problem to its solution, or to a module whose plan was verified."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from pielmc.compiler.driver import analysed
from pielmc.errors import PielmcError
from pielmc.language import Eigenvalue, Method, Problem
from pielmc.language.parameters import ComplexEigenvalue
from pielmc.methods.budget import Budget
from pielmc.methods.interface import LAST, Module, Progress, SolutionMethod, Task, Workers
from pielmc.methods.patches.method import ConservingPatches
from pielmc.methods.verdict import Reason, Status
from pielmc.solution import Solution
from pielmc.tuning.adapter import Strategies
from pielmc.tuning.choice import Outcome, best_outcome
from pielmc.tuning.linear_solvers import Factoriser
from pielmc.tuning.strategy import Strategy

METHODS: tuple[Callable[[Task], SolutionMethod], ...] = (ConservingPatches,)


def methods_for(task: Task, linear_solver: Factoriser | None = None) -> list[SolutionMethod]:
    """The strategies come last. They take any problem, and give some answer whatever the limits."""
    methods = [method(task) for method in METHODS]
    has_rival = any(method.cost() < LAST for method in methods)
    return [*methods, Strategies(task, linear_solver=linear_solver, has_rival=has_rival)]


def solve_to_tolerance(
    problem: Problem,
    method: Method,
    overrides: Mapping[str, float] | None = None,
    progress: Progress | None = None,
    *,
    strategies: Sequence[Strategy] | None = None,
    linear_solver: Factoriser | None = None,
    workers: Workers | None = None,
) -> Solution:
    """One's own strategies, or a linear solver with no `workers`, leave out other methods."""

    def methods(task: Task) -> list[SolutionMethod]:
        if strategies is not None:
            return [Strategies(task, strategies, linear_solver)]
        if linear_solver is not None and workers is None:
            return [Strategies(task, linear_solver=linear_solver)]
        return methods_for(task, linear_solver)

    task = _task(problem, method, overrides, progress, workers)
    winner, attempt = _outcome(task, methods, problem, overrides)
    return winner.solution(attempt)


def compile_verified(
    problem: Problem,
    method: Method,
    overrides: Mapping[str, float] | None = None,
    stem: str | None = None,
    progress: Progress | None = None,
) -> tuple[Module, list[str]]:
    """The module with the best plan, and the reasons why it is not verified, if there are any."""
    task = _task(problem, method, overrides, progress)
    try:
        winner, attempt = _outcome(task, methods_for, problem, overrides)
    except (PielmcError, MemoryError) as failure:
        # The module may yet run: on a larger machine, or with other parameters.
        cause = "the memory ran out." if isinstance(failure, MemoryError) else failure
        forecast = Strategies(task).module(None, stem)
        return forecast, [f"No plan could be tried, so the module has a forecast: {cause}"]

    if attempt.status is Status.INTERRUPTED:  # half a search is no reason to replace a module
        raise KeyboardInterrupt
    return winner.module(attempt, stem), attempt.messages


def first_module(problem: Problem, method: Method, overrides: Mapping[str, float] | None) -> Module:
    """With the first plan of the method that would be tried first. Nothing is solved."""
    methods = methods_for(_task(problem, method, overrides))
    return min(methods, key=lambda each: each.cost()).module(None, None)


def _task(
    problem: Problem,
    method: Method,
    overrides: Mapping[str, float] | None,
    progress: Progress | None = None,
    workers: Workers | None = None,
) -> Task:
    budget = Budget(method)
    return Task(
        analysed(problem, overrides), method, budget, progress or (lambda row: None), workers
    )


def _outcome(
    task: Task,
    methods: Callable[[Task], list[SolutionMethod]],
    problem: Problem,
    overrides: Mapping[str, float] | None,
) -> Outcome:
    """If the eigenvalues prove complex, the search starts again in the time that is left."""
    outcome = best_outcome(methods(task))
    if any(cause.reason is Reason.COMPLEX_EIGENVALUES for cause in outcome.attempt.causes):
        analysis = analysed(_as_complex(problem), overrides)
        return best_outcome(methods(replace(task, analysis=analysis, history=[])))
    return outcome


def _as_complex(problem: Problem) -> Problem:
    parameters = dict(problem.parameters)
    for symbol, given in problem.parameters.items():
        value = Eigenvalue() if given is Eigenvalue else given
        if isinstance(value, Eigenvalue):
            parameters[symbol] = ComplexEigenvalue(value.count, value.near)
    return replace(problem, parameters=parameters)
