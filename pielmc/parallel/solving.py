"""One solve, here or with a cluster's workers for its factorisations."""

from collections.abc import Mapping

from pielmc.language import Method, Problem
from pielmc.methods.interface import Progress
from pielmc.parallel.cluster import connected
from pielmc.parallel.distributed_qr import ClusterQR
from pielmc.solution import Solution
from pielmc.tuning.driver import solve_to_tolerance


def solve_problem(
    problem: Problem,
    method: Method,
    overrides: Mapping[str, float] | None = None,
    progress: Progress | None = None,
    scheduler: str | None = None,
) -> Solution:
    with connected(scheduler) as cluster:
        linear_solver = None if cluster is None else ClusterQR(cluster)
        return solve_to_tolerance(
            problem, method, overrides, progress, linear_solver=linear_solver, workers=cluster
        )
