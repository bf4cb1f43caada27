"""The functions that `pielmc` offers in Python."""

import warnings
from collections.abc import Mapping
from os import PathLike
from typing import Any

from pielmc.errors import ProblemError
from pielmc.language import Method, Problem, load_problem
from pielmc.methods.interface import Progress
from pielmc.parallel.solving import solve_problem
from pielmc.solution import Solution, loading
from pielmc.tuning.driver import compile_problem, compile_verified

Source = Problem | str | PathLike[str]


def compile(
    problem: Source,
    *,
    set: Mapping[str, float] | None = None,
    verify: bool = True,
    progress: Progress | None = None,
    **flags: Any,
) -> str:
    """A standalone solver, as source. `flags` are those of `Method`; `set` changes parameters.

    It is tuned as `solve` would, and carries the plan that met the tolerance. If none did, it
    carries the best, and a RuntimeWarning says why. Without `verify`, nothing is solved.
    """
    posed = _posed(problem)
    method = _method(posed, flags)
    if not verify:
        return compile_problem(posed, method, set).source

    compiled, doubts = compile_verified(posed, method, set, progress=progress)
    if doubts:
        warnings.warn(f"The module is not verified. {' '.join(doubts)}", RuntimeWarning, 2)
    return compiled.source


def solve(
    problem: Source,
    *,
    set: Mapping[str, float] | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **flags: Any,
) -> Solution:
    """Solve to a tolerance. `flags` are those of `Method`; `set` changes parameters.

    `progress` is called with a dictionary after each solve. After Ctrl-C, the best result so far
    is returned, as not converged. With the address of a Dask `scheduler`, its workers do the QRs.
    """
    posed = _posed(problem)
    return solve_problem(posed, _method(posed, flags), set, progress, scheduler)


def load(path: str | PathLike[str]) -> Solution:
    """A saved solution. Nothing in the file is executed."""
    return loading.load(path)


def _posed(problem: Source) -> Problem:
    if isinstance(problem, str | PathLike):
        return load_problem(problem)
    if not isinstance(problem, Problem):
        raise ProblemError(f"give a Problem or the path of a problem file, not {problem!r}.")
    return problem


def _method(problem: Problem, flags: Mapping[str, Any]) -> Method:
    return (problem.method or Method()).overridden(**flags)
