"""Many solves of one problem: here or on a cluster, with factors shared where matrices are."""

import threading
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan import Planner
from pielmc.errors import PielmcError
from pielmc.language import Method
from pielmc.solution import Solution
from pielmc.tuning.budget import Budget
from pielmc.tuning.driver import solved
from pielmc.tuning.outcome import solution_of
from pielmc.tuning.runner import Runner
from pielmc.tuning.sharing.cluster import Cluster
from pielmc.tuning.sharing.digests import matrix_digest
from pielmc.tuning.sharing.factoring import Shelf
from pielmc.tuning.sharing.precedent import Precedent, demand_of, followed, precedent_of


class Job(NamedTuple):
    analysis: Analysis
    method: Method


class Result(NamedTuple):
    solution: Solution | None
    error: str = ""
    factorisations: int | None = None  # counted only where factors could be shared


class Family:
    """What the jobs with one matrix and one method leave for each other, in this process."""

    def __init__(self, key: object = None) -> None:
        self.key, self.shelf = key, Shelf()
        self.precedent: Precedent | None = None


# A worker's threads take turns, since a solve sets the threads of BLAS for its whole process.
_turn, _family = threading.Lock(), Family()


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
    """Positions and family keys. A family's hardest job is first: its plan suits the others."""

    def hardness(index: int) -> float:
        try:
            planner = Planner(*jobs[index])
            return planner.neurons(demand_of(planner))
        except Exception:  # its own run will say what is wrong
            return 0

    families: dict[object, list[int]] = {}
    for index, (analysis, method) in enumerate(jobs):
        matrix = None if method.plain else matrix_digest(analysis)
        families.setdefault(matrix and (matrix, method), []).append(index)
    for key, members in families.items():
        if key is None or len(members) == 1:
            yield from ((index, None) for index in members)
        else:
            yield from ((index, key) for index in sorted(members, key=hardness, reverse=True))


def _run(job: Job, key: object) -> Result:
    global _family
    with _turn:
        if _family.key != key:
            _family = Family(key)
        try:
            solution = _solve(job, _family) if key else solved(_runner(job, None))
        except Exception as error:
            _family.shelf.tidy()
            return failure(error)
        if any(warning.startswith("Interrupted") for warning in solution.warnings):
            raise KeyboardInterrupt  # the tuner took it to be meant for this solve alone
        return Result(solution, factorisations=_family.shelf.tidy() if key else None)


def _solve(job: Job, family: Family) -> Solution:
    runner = _runner(job, family.shelf)
    if family.precedent and (attempt := followed(runner, family.precedent)):
        return solution_of(runner, attempt, [])
    runner = Runner(runner.planner, runner.budget, factoring=family.shelf)
    solution = solved(runner)
    if solution.converged:
        family.precedent = precedent_of(runner)
    return solution


def _runner(job: Job, shelf: Shelf | None) -> Runner:
    budget = Budget(job.method)
    return Runner(Planner(*job), budget, factoring=shelf)


def _forget() -> None:
    global _family
    _family = Family()
