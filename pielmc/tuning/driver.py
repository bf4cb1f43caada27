"""From a problem to its solution, or to a module whose plan was verified."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from pielmc.compiler.analyse import analyse
from pielmc.compiler.check import Checked, check
from pielmc.compiler.restate import restate
from pielmc.errors import PielmcError
from pielmc.language import Eigenvalue, Method, Problem
from pielmc.language.problem import ComplexEigenvalue
from pielmc.methods.budget import Budget
from pielmc.methods.collocation.matrix import Factoriser
from pielmc.methods.collocation.strategy import Strategy
from pielmc.methods.interface import LAST, Module, Progress, SolutionMethod, Task, Workers
from pielmc.methods.patches.method import ConservingPatches
from pielmc.methods.verdict import Reason, Status
from pielmc.solution import Solution
from pielmc.tuning.adapter import Strategies
from pielmc.tuning.audited import Audited
from pielmc.tuning.choice import Outcome, best_outcome
from pielmc.tuning.order import STRATEGIES

METHODS: tuple[Callable[[Task], SolutionMethod], ...] = (ConservingPatches,)


def methods_for(
    task: Task, stated: Checked, linear_solver: Factoriser | None = None
) -> list[Audited]:
    """The strategies come last. They take any problem, and give some answer whatever the limits."""
    methods = [Audited(method, task, stated) for method in METHODS]
    has_rival = any(method.cost() < LAST for method in methods)
    strategies = partial(Strategies, linear_solver=linear_solver, has_rival=has_rival)
    return [*methods, Audited(strategies, task, stated)]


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

    def methods(task: Task, stated: Checked) -> list[Audited]:
        if strategies is None and (linear_solver is None or workers is not None):
            return methods_for(task, stated, linear_solver)
        run = STRATEGIES if strategies is None else strategies
        own = partial(Strategies, strategies=run, linear_solver=linear_solver)
        return [Audited(own, task, stated)]

    task, stated = _task(problem, method, overrides, progress, workers)
    winner, attempt = _outcome(task, stated, methods, problem, overrides)
    return winner.solution(attempt)


def compile_verified(
    problem: Problem,
    method: Method,
    overrides: Mapping[str, float] | None = None,
    stem: str | None = None,
    progress: Progress | None = None,
) -> tuple[Module, list[str]]:
    """The module with the best plan, and the reasons why it is not verified, if there are any."""
    task, stated = _task(problem, method, overrides, progress)
    try:
        winner, attempt = _outcome(task, stated, methods_for, problem, overrides)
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
    methods = methods_for(*_task(problem, method, overrides))
    return min(methods, key=lambda each: each.cost()).module(None, None)


def _task(
    problem: Problem,
    method: Method,
    overrides: Mapping[str, float] | None,
    progress: Progress | None = None,
    workers: Workers | None = None,
) -> tuple[Task, Checked]:
    """And the problem as it was stated, for the audit."""
    budget = Budget(method)
    stated = check(problem, overrides or {})
    analysis = analyse(restate(stated))
    return Task(analysis, method, budget, progress or (lambda row: None), workers), stated


def _outcome(
    task: Task,
    stated: Checked,
    methods: Callable[[Task, Checked], list[Audited]],
    problem: Problem,
    overrides: Mapping[str, float] | None,
) -> Outcome:
    """If the eigenvalues prove complex, the search starts again in the time that is left."""
    outcome = best_outcome(methods(task, stated))
    if any(cause.reason is Reason.COMPLEX_EIGENVALUES for cause in outcome.attempt.causes):
        stated = check(_as_complex(problem), overrides or {})
        task = replace(task, analysis=analyse(restate(stated)), history=[])
        return best_outcome(methods(task, stated))
    return outcome


def _as_complex(problem: Problem) -> Problem:
    parameters = dict(problem.parameters)
    for symbol, given in problem.parameters.items():
        value = Eigenvalue() if given is Eigenvalue else given
        if isinstance(value, Eigenvalue):
            parameters[symbol] = ComplexEigenvalue(value.count, value.near)
    return replace(problem, parameters=parameters)
