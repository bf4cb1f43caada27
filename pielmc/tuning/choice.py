"""The loop over the methods: always the one that claims the least cost, until one has a verdict."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pielmc.errors import ClusterError
from pielmc.methods.interface import Attempt, SolutionMethod
from pielmc.methods.verdict import Reason, Status, Stop

SETBACK = 3  # a later attempt knows more of its error, so it is preferred unless this much worse


class Outcome(NamedTuple):
    method: SolutionMethod
    attempt: Attempt


def best_outcome(methods: Sequence[SolutionMethod]) -> Outcome:
    """One of the methods must give some answer whatever the limits, or raise an error."""
    waiting = [method for method in methods if np.isfinite(method.cost())]
    latest: dict[SolutionMethod, Attempt] = {}
    best: dict[SolutionMethod, Attempt] = {}

    while waiting:
        method = min(waiting, key=lambda each: each.cost())
        try:
            plan = method.next_plan(latest[method]) if method in latest else method.first_plan()
            attempt = latest[method] = method.attempt(plan)
        except KeyboardInterrupt:
            if not best:
                raise
            return _interrupted(best)
        except (Stop, ClusterError) as stop:
            if not isinstance(stop, Stop):
                if not best:
                    raise
                stop = Stop(Status.LIMITED, Reason.REFUSED(error=str(stop)))
            waiting.remove(method)
            if method in best:
                best[method] = _ended(best[method], stop)
                if stop.status is Status.LIMITED:  # the limit that stopped it would stop any other
                    best = {m: a if a.status else _ended(a, stop) for m, a in best.items()}
                    break
            continue

        status = attempt.status
        if status is not None and (attempt.converged or status.blames_the_problem):
            return Outcome(method, attempt)
        if status is not None:
            waiting.remove(method)

        is_better = (
            method not in best or attempt.likely_error <= SETBACK * best[method].likely_error
        )
        if attempt.result is not None and (is_better or status is not None):
            best[method] = attempt
        if status is Status.INTERRUPTED:
            return _interrupted(best)
    return _most_accurate(best)


def _most_accurate(best: dict[SolutionMethod, Attempt]) -> Outcome:
    return Outcome(*min(best.items(), key=lambda pair: pair[1].likely_error))


def _interrupted(best: dict[SolutionMethod, Attempt]) -> Outcome:
    method, attempt = _most_accurate(best)
    if attempt.status is not Status.INTERRUPTED:
        attempt = _ended(attempt, Stop(Status.INTERRUPTED, Reason.INTERRUPTED()))
    return Outcome(method, attempt)


def _ended(attempt: Attempt, stop: Stop) -> Attempt:
    return replace(attempt, status=stop.status, causes=(*attempt.causes, *stop.causes))
