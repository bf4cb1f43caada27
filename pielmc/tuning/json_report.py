"""The `Solution` that a verdict amounts to, with its report."""

from dataclasses import replace
from typing import Any

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.results.misfit import mean_square
from pielmc.methods import interface
from pielmc.methods.budget import Budget
from pielmc.methods.interface import Task
from pielmc.methods.reporting import MAP_POINTS, given_parameters, solution_from, zero_warnings
from pielmc.solution import Solution
from pielmc.solution.restated import restated
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.inspection import misses_at
from pielmc.tuning.error.outputs import output_history, output_values
from pielmc.tuning.error.true_error import true_errors
from pielmc.tuning.inverse.fit_pictures import fit_pictures
from pielmc.tuning.inverse.uncertainty_warnings import uncertainty_warnings
from pielmc.tuning.runner import Runner
from pielmc.tuning.standalone import standalone_plan
from pielmc.tuning.strategies.delta_from_weights import weight_picture
from pielmc.tuning.verdict import Verdict


def solution_of(
    task: Task, runner: Runner, outcome: interface.Attempt, verdict: Verdict
) -> Solution:
    analysis = runner.analysis
    search = runner.search
    attempt = verdict.attempt
    plan = standalone_plan(analysis, verdict)
    emitted = runner.modules.emitted(plan)
    seconds = runner.budget.elapsed

    report = {
        "tolerance": plan.tolerance,
        **true_errors(search.region, attempt),
        **_size_and_mse(verdict),
        "seconds": seconds,
        "seed": plan.seed,
        "features": plan.family,
        "delta": plan.method.delta,
        "parameters": _parameters(analysis, attempt),
        "standard_errors": attempt.standard_errors,
        **_outputs(analysis, attempt, runner.budget),
        "misfits": attempt.own_misfits(),
        "warnings": [
            *analysis.warnings,
            *verdict.messages,
            *uncertainty_warnings(analysis, attempt),
            *zero_warnings(attempt.zero_outputs),
        ],
        "delta_rounds": search.delta_rounds,
    }

    pictures = dict(search.pictures)
    if plan.method.delta:
        pictures["delta_after"] = weight_picture(attempt)
    if analysis.outputs.expressions and analysis.time is not None:
        pictures["outputs"] = output_history(analysis, attempt, runner.budget)

    misfit_map = _misfit_map(analysis, attempt)
    solution = solution_from(task, outcome, report, attempt.network, misfit_map, pictures, emitted)
    solution = replace(solution, pictures=pictures | fit_pictures(analysis, attempt, solution))
    return restated(solution, analysis.frame) if analysis.frame else solution


def _size_and_mse(verdict: Verdict) -> dict[str, Any]:
    attempt = verdict.attempt
    plan = attempt.plan
    fits = attempt.fits[:1] if len(attempt.eigenvalues) else attempt.fits

    # Filling every patch again could run far past the time limit.
    if plan.patches and not verdict.converged:
        misses = attempt.misses
    else:
        misses = [miss for fit in fits for miss in misses_at(fit, fresh=False)]

    conditions = [
        condition for fit in fits for piece in fit.pieces for condition in piece.conditions
    ]
    return {
        "mse": mean_square(misses),
        "neurons": int(attempt.network.neurons.sum()),
        "rows": sum(len(each.points) for each in conditions or misses),
        "patches": len(attempt.network.boxes),
        "slabs": len(np.unique(attempt.boxes[:, -1, 0]))
        if plan.layout in ("slabs", "factors")
        else 1,
    }


def _outputs(analysis: Analysis, attempt: Attempt, budget: Budget) -> dict[str, Any]:
    found = output_values(analysis, attempt, budget)
    return {
        "outputs": {
            name: None if name in attempt.unbounded else found[name].value for name in found
        },
        "output_errors": {name: attempt.output_errors.get(name) for name in found},
    }


def _parameters(analysis: Analysis, attempt: Attempt) -> dict[str, Any]:
    found = given_parameters(analysis)
    for constant, value in zip(analysis.constants, attempt.constants, strict=True):
        found[constant.symbol.name] = value
    if analysis.spectrum:
        found |= analysis.spectrum.named(attempt.eigenvalues)
    return found


def _misfit_map(analysis: Analysis, attempt: Attempt) -> Array:
    """Rows of coordinates, then the equations' relative misfit there."""
    equations = {condition.name for condition in analysis.of_kind("equation")}
    misses = [miss for miss in attempt.misses if miss.name in equations] or attempt.misses

    points = np.vstack([miss.points for miss in misses])
    sizes = np.abs(np.concatenate([miss.scaled for miss in misses]))
    rows = np.column_stack([points, sizes / (attempt.size + TINY_DIVISOR)])
    return rows[:: len(rows) // MAP_POINTS + 1]
