"""The one loop of refinement. It owns the budget, the best result, and when to stop."""

from collections.abc import Iterable

from pielmc.methods.collocation.diagnosis import fell_short, ill_posed, on_convergence, stagnation
from pielmc.methods.collocation.estimate import is_enough
from pielmc.methods.collocation.plan import Attempt, Verdict
from pielmc.methods.collocation.runner import Runner
from pielmc.methods.collocation.search import Search
from pielmc.methods.collocation.strategy import Step, Strategy
from pielmc.methods.collocation.uniqueness import not_unique
from pielmc.methods.verdict import Reason, Status, Stop
from pielmc.tuning.last_resort import coarse_answer


def refine(runner: Runner, strategies: Iterable[Strategy]) -> Verdict:
    """The strategies' verdict; or else the best answer that there is, however coarse."""
    search = runner.search
    stop = first_verdict(runner, strategies)
    if isinstance(stop, Verdict):
        return stop
    if stop and not search.kept:
        coarse_answer(runner)
        stop = Stop(stop.status, Reason.COARSE(), *stop.causes)
    return fell_short(search, stop or Stop(Status.STALLED, stagnation(search)))


def first_verdict(runner: Runner, strategies: Iterable[Strategy]) -> Verdict | Stop | None:
    """Follow each strategy that applies, in order, until one leads to a verdict.

    Failing that, gives what stopped the last of them, if anything did.
    """
    search = runner.search
    stop = None
    for strategy in strategies:
        try:
            if strategy.applies(search):
                stop = None
                if verdict := _follow(strategy, runner):
                    return verdict
        except KeyboardInterrupt:
            if not search.kept:
                raise
            return fell_short(search, Stop(Status.INTERRUPTED, Reason.INTERRUPTED()))
        except Stop as reason:
            stop = reason
            if stop.status.blames_the_problem:
                return Verdict(stop.status, search.latest, stop.causes)
            if runner.budget.is_half_spent:  # with more time, a cheaper strategy may yet do
                break
    return stop


def _follow(strategy: Strategy, runner: Runner) -> Verdict | None:
    """Take the strategy's steps. None if it gives up."""
    steps = strategy.steps(runner.search)
    step = next(steps, None)
    while step is not None:
        attempt = step.take(runner)
        if verdict := _judge(runner.search, step, attempt):
            return verdict
        try:
            step = steps.send(attempt)
        except StopIteration:
            break
    return None


def _judge(search: Search, step: Step, attempt: Attempt) -> Verdict | None:
    # The symbols of a linear problem say the same of every answer, so the first will do.
    if search.kept == [attempt] and (cause := not_unique(search.region, attempt, is_final=False)):
        return Verdict(Status.ILL_POSED, attempt, (cause,))
    if is_enough(step.coarser, attempt):
        return on_convergence(search, attempt)
    if cause := ill_posed(search.analysis, step.coarser, attempt, step.conclusive):
        return Verdict(Status.ILL_POSED, attempt, (cause,))
    return None
