"""Many solves of one problem: here or on a cluster, with factors shared where matrices are."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.check import Checked
from pielmc.errors import LimitError, PielmcError
from pielmc.language import Method
from pielmc.methods.budget import Budget
from pielmc.methods.collocation.planner import Planner
from pielmc.methods.cosines.loop import refine
from pielmc.methods.cosines.method import Cosines, attempt_of
from pielmc.methods.interface import Attempt, Task
from pielmc.methods.verdict import Status
from pielmc.parallel.cluster import Cluster
from pielmc.parallel.sharing import (
    FactorCache,
    ReusedPlans,
    demand_of,
    matrix_digest,
    plans_to_reuse,
)
from pielmc.solution import Solution
from pielmc.solution.patch_network import PatchNetwork
from pielmc.solution.product_network import ProductNetwork
from pielmc.tuning.audit.auditor import Auditor
from pielmc.tuning.choice import best_outcome
from pielmc.tuning.driver import audited


class Job(NamedTuple):
    analysis: Analysis
    method: Method
    stated: Checked  # for the audit


class Result(NamedTuple):
    solution: Solution | None
    error: str = ""
    factorisations: int | None = None  # counted only where factors could be shared


class Shared:
    """What the jobs with one matrix and one method leave for each other, in this process."""

    def __init__(self, key: object = None) -> None:
        self.key = key
        self.factors = FactorCache()
        self.plans: ReusedPlans | None = None


# A worker's threads take turns, since a solve sets the threads of BLAS for its whole process.
_turn = threading.Lock()
_shared = Shared()


def sweep(jobs: Sequence[Job], cluster: Cluster | None) -> Iterator[tuple[int, Result]]:
    """Each job's position and result, as it ends. A job that fails does not stop the others."""
    calls = {index: partial(_run, jobs[index], key) for index, key in _in_order(jobs)}
    if cluster is None:
        try:
            yield from ((index, call()) for index, call in calls.items())
        finally:
            _forget()
        return
    ranked = enumerate(calls.items())
    pending = {cluster.submit(call, priority=-rank): index for rank, (index, call) in ranked}
    try:
        for future in cluster.completed(list(pending)):
            try:
                result = cluster.result(future)
            except Exception as error:
                if future.cancelled():  # with the scheduler gone, it is not this job that failed
                    raise
                result = failure(error)
            yield pending.pop(future), result
            future.release()
    finally:
        for future in pending:
            future.release()
        cluster.tell_workers(_forget)


def failure(error: Exception) -> Result:
    return Result(None, str(error) if isinstance(error, PielmcError) else repr(error))


def _in_order(jobs: Sequence[Job]) -> Iterator[tuple[int, object]]:
    """Positions and keys. Among jobs of one key, the hardest is first: its plan suits the rest."""

    def hardness(index: int) -> float:
        try:
            planner = Planner(jobs[index].analysis, jobs[index].method)
            return planner.neurons(demand_of(planner))
        except Exception:  # its own run will say what is wrong
            return 0

    groups: dict[object, list[int]] = {}
    for index, (analysis, method, _) in enumerate(jobs):
        matrix = None if method.plain else matrix_digest(analysis)
        groups.setdefault(matrix and (matrix, method), []).append(index)
    for key, members in groups.items():
        if key is None or len(members) == 1:
            yield from ((index, None) for index in members)
        else:
            yield from ((index, key) for index in sorted(members, key=hardness, reverse=True))


def _run(job: Job, key: object) -> Result:
    global _shared
    with _turn:
        if _shared.key != key:
            _shared = Shared(key)
        try:
            solution = _solve(job, _shared if key else None)
        except Exception as error:
            _shared.factors.tidy()
            return failure(error)
        count = _shared.factors.tidy()
        has_matrix = key and not isinstance(solution.network, ProductNetwork | PatchNetwork)
        return Result(solution, factorisations=count if has_matrix else None)


def _solve(job: Job, shared: Shared | None) -> Solution:
    factors = shared.factors if shared else None
    task = Task(job.analysis, job.method, Budget(job.method), linear_solver=factors)

    if shared and shared.plans:
        reusing = Cosines(task)
        with suppress(LimitError):  # a plan of its own may yet fit
            if shared.plans.applies(reusing.runner.search):
                attempt = attempt_of(refine(reusing.runner, [shared.plans]), [shared.plans])
                if _uninterrupted(attempt).converged:
                    solution = reusing.solution(attempt)
                    if not Auditor(job.stated, job.method.seed or 0).findings(solution):
                        return solution

    winner, attempt = best_outcome(audited(replace(task, history=[]), job.stated))
    if _uninterrupted(attempt).converged and shared:
        shared.plans = plans_to_reuse(attempt.plan.method) or shared.plans
    return winner.solution(attempt)


def _uninterrupted(attempt: Attempt) -> Attempt:
    if attempt.status is Status.INTERRUPTED:
        raise KeyboardInterrupt  # the tuner took it to be meant for this solve alone
    return attempt


def _forget() -> None:
    global _shared
    _shared = Shared()
