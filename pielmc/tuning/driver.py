"""From a problem to its solution, or to a module whose plan was verified."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pielmc.compiler.analyse import analyse
from pielmc.compiler.check import Checked, check
from pielmc.compiler.restate import restate
from pielmc.compiler.stages import analysed
from pielmc.errors import PielmcError
from pielmc.language import Eigenvalue, Method, Problem
from pielmc.language.problem import ComplexEigenvalue
from pielmc.methods.budget import Budget
from pielmc.methods.collocation.matrix import Factoriser
from pielmc.methods.collocation.module import Compiled, compile_plan
from pielmc.methods.collocation.planner import Planner
from pielmc.methods.collocation.strategy import Strategy
from pielmc.methods.cosines.method import Cosines, module_of
from pielmc.methods.interface import MakeMethod, Module, Progress, Task, Workers
from pielmc.methods.paper.method import ChosenNetwork, first_plan
from pielmc.methods.patches.method import ConservingPatches
from pielmc.methods.verdict import Reason, Status
from pielmc.solution import Solution
from pielmc.tuning.adapter import with_strategies
from pielmc.tuning.audited import Audited
from pielmc.tuning.choice import Outcome, best_outcome

# Of two that cost the same, the earlier goes first. One of the last two takes any problem, and
# gives some answer whatever the limits.
METHODS: tuple[MakeMethod, ...] = (ConservingPatches, Cosines, ChosenNetwork)


def audited(task: Task, stated: Checked, methods: Sequence[MakeMethod] = ()) -> list[Audited]:
    """Those given, or else all that are listed."""
    return [Audited(method, task, stated) for method in methods or METHODS]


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
    methods: Sequence[MakeMethod] = METHODS
    if strategies is not None:
        methods = with_strategies(strategies)
    elif linear_solver is not None and workers is None:
        methods = with_strategies()

    task, stated = _task(problem, method, overrides, progress)
    task = replace(task, workers=workers, linear_solver=linear_solver)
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
        winner, attempt = _outcome(task, stated, METHODS, problem, overrides)
    except (PielmcError, MemoryError) as failure:
        # The module may yet run: on a larger machine, or with other parameters.
        cause = "the memory ran out." if isinstance(failure, MemoryError) else failure
        forecast = module_of(compile_problem(problem, method, overrides, stem))
        return forecast, [f"No plan could be tried, so the module has a forecast: {cause}"]

    if attempt.status is Status.INTERRUPTED:  # half a search is no reason to replace a module
        raise KeyboardInterrupt
    return winner.module(attempt, stem), attempt.messages


def first_module(problem: Problem, method: Method, overrides: Mapping[str, float] | None) -> Module:
    """With the first plan of the method that would be tried first. Nothing is solved."""
    methods = audited(*_task(problem, method, overrides))
    return min(methods, key=lambda each: each.cost()).module(None, None)


def _task(
    problem: Problem,
    method: Method,
    overrides: Mapping[str, float] | None,
    progress: Progress | None = None,
) -> tuple[Task, Checked]:
    """And the problem as it was stated, for the audit."""
    budget = Budget(method)
    stated = check(problem, overrides or {})
    analysis = analyse(restate(stated))
    return Task(analysis, method, budget, progress or (lambda row: None)), stated


def _outcome(
    task: Task,
    stated: Checked,
    methods: Sequence[MakeMethod],
    problem: Problem,
    overrides: Mapping[str, float] | None,
) -> Outcome:
    """If the eigenvalues prove complex, the search starts again in the time that is left."""
    outcome = best_outcome(audited(task, stated, methods))
    if any(cause.reason is Reason.COMPLEX_EIGENVALUES for cause in outcome.attempt.causes):
        stated = check(_as_complex(problem), overrides or {})
        task = replace(task, analysis=analyse(restate(stated)), history=[])
        return best_outcome(audited(task, stated, methods))
    return outcome


def _as_complex(problem: Problem) -> Problem:
    parameters = dict(problem.parameters)
    for symbol, given in problem.parameters.items():
        value = Eigenvalue() if given is Eigenvalue else given
        if isinstance(value, Eigenvalue):
            parameters[symbol] = ComplexEigenvalue(value.count, value.near)
    return replace(problem, parameters=parameters)


def compile_problem(
    problem: Problem,
    method: Method,
    overrides: Mapping[str, float] | None = None,
    stem: str | None = None,
) -> Compiled:
    """With a `stem`, large tables go in files named after it instead of in the source."""
    analysis = analysed(problem, overrides)
    plan = first_plan(Planner(analysis, method))
    return compile_plan(analysis, plan, stem)
