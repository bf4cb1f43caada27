"""Solves with one method alone, whichever would have been tried first."""

import numpy as np
from sympy import lambdify

from pielmc import Method
from pielmc.compiler.stages import analysed
from pielmc.methods.budget import Budget
from pielmc.methods.cosines.method import STRATEGIES
from pielmc.methods.interface import Task
from pielmc.methods.patches.method import ConservingPatches
from pielmc.tuning.choice import best_outcome
from pielmc.tuning.driver import solve_to_tolerance
from tests.modules.running import lint, run


def patches_for(problem, **flags):
    settings = Method(**{"max_seconds": 60} | flags)
    return ConservingPatches(Task(analysed(problem), settings, Budget(settings)))


def on_patches(problem, **flags):
    method, attempt = best_outcome([patches_for(problem, **flags)])
    return method.solution(attempt)


def on_cosines(problem, **flags):
    return solve_to_tolerance(problem, Method(**flags), strategies=STRATEGIES)


def module_report(solution, folder):
    """Of the solution's module, run alone. It must be clean, and know that it was verified."""
    path = folder / "solver.py"
    path.write_text(solution.source, encoding="utf-8")
    done = run(path, "--json")
    assert (done.status, done.report["checked"]) == (0, "verified when compiled"), done.err
    assert lint(path) == ""
    return done.report


def points_in(solution, count=4000):
    low, high = solution.domain.bounds.T
    points = np.random.default_rng(0).uniform(low, high, (count, len(low)))
    return points[solution.domain.runtime().contains(points)].T


def error_against(solution, space, truths):
    """The relative L2 error of the worst unknown."""
    points = points_in(solution)
    errors = []
    for unknown, truth in truths.items():
        right = lambdify(space, truth)(*points)
        found = solution.evaluate(unknown, dict(zip(space, points, strict=True)))
        errors.append(np.linalg.norm(found - right) / np.linalg.norm(right))
    return max(errors)
