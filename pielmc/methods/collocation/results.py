"""The `Solution` that a search amounts to, and the plan that its module needs to run alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.module.settings import Verification
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.results.misfit import credible_size, mean_square
from pielmc.methods import interface
from pielmc.methods.budget import Budget
from pielmc.methods.collocation.estimate import solved_share
from pielmc.methods.collocation.inspection import misses_at
from pielmc.methods.collocation.inverse import uncertainty_warnings
from pielmc.methods.collocation.norms import quadrature_for
from pielmc.methods.collocation.outputs import output_history, output_values
from pielmc.methods.collocation.plan import Attempt, Plan, Verdict
from pielmc.methods.collocation.region import SampledRegion
from pielmc.methods.collocation.runner import Runner
from pielmc.methods.interface import Task
from pielmc.methods.reporting import (
    MAP_POINTS,
    MISFIT_LEEWAY,
    given_parameters,
    sample_pictures,
    solution_from,
    thinned_rows,
    zero_warnings,
)
from pielmc.rounding import rounded
from pielmc.solution import Solution
from pielmc.solution.record import SPREAD
from pielmc.solution.restated import restated

POINTS_A_NEURON = 0.5  # more than tuning used, and so at other points


def true_errors(region: SampledRegion, attempt: Attempt) -> dict[str, float | None]:
    """Root mean squares over the unknowns that have an `exact`; of the eigenvalues, if they do."""
    analysis = region.analysis
    if analysis.spectrum and analysis.spectrum.exact:
        truth = np.array(analysis.spectrum.exact)[: len(attempt.eigenvalues)]
        error = np.linalg.norm(attempt.eigenvalues[: len(truth)] - truth)
        size = np.linalg.norm(truth)
    elif any(field.exact is not None for field in analysis.fields):
        error, size = _of_fields(region, attempt)
        size /= solved_share(analysis, attempt) + TINY_DIVISOR
    else:
        return {"relative_l2": None, "absolute_l2": None}
    return {"relative_l2": float(error / size) if size else None, "absolute_l2": float(error)}


def _of_fields(region: SampledRegion, attempt: Attempt) -> tuple[Any, Any]:
    """The norms of the error, and of the exact solution."""
    fields = region.analysis.fields
    given = {index: field.exact for index, field in enumerate(fields) if field.exact is not None}
    quadrature = quadrature_for(region, attempt.network, POINTS_A_NEURON)
    found = attempt.network.values(quadrature.points)[list(given), 0]
    truth = np.array(region.function(list(given.values()))(*quadrature.points.T))

    if region.analysis.spectrum:  # a mode has no size or sign of its own
        if region.analysis.spectrum.is_complex:
            found, truth = found[::2] + 1j * found[1::2], truth[::2] + 1j * truth[1::2]
        found *= np.vdot(found, truth) / np.vdot(found, found)

    error = np.linalg.norm(quadrature.norm(abs(found - truth)))
    size = np.linalg.norm(quadrature.norm(abs(truth)))
    return error, size


def fit_pictures(analysis: Analysis, attempt: Attempt, solution: Solution) -> dict[str, Array]:
    pictures = sample_pictures(analysis, solution)
    for index, field in enumerate(analysis.fields):
        if field.from_data and attempt.spreads is not None:
            rows = np.column_stack([attempt.quadrature.points, attempt.spreads[index]])
            pictures[SPREAD + field.name] = thinned_rows(rows)
    return pictures


# After a failure, only a run that is this much better may pass on its misfit.
IMPROVEMENT = 10


def standalone_plan(analysis: Analysis, verdict: Verdict) -> Plan:
    attempt = verdict.attempt
    plan = attempt.plan
    if verdict.converged:
        misfit_limit, data_limit = _limits_that_pass(attempt)
    else:
        misfit_limit = min(plan.misfit_limit, attempt.misfit / IMPROVEMENT)
        data_limit = plan.data_limit

    plan = replace(
        plan,
        misfit_limit=rounded(misfit_limit, 2),
        data_limit=rounded(data_limit, 2),
        verification=Verification(
            rounded(attempt.estimate, 2), tuple(verdict.messages), tuple(attempt.unbounded)
        ),
    )
    if analysis.linear or plan.coarse:
        return plan

    # The tuner started each solve from the one before; alone, the module starts from a coarse one.
    return replace(plan, coarse=plan.neurons // 2, continuation=not plan.parts)


def _limits_that_pass(attempt: Attempt) -> tuple[float, float]:
    """The misfits that a verified plan has are no sign of failure."""
    size = credible_size(attempt.size, attempt.largest_data)
    of_conditions = attempt.misfit * attempt.size
    of_data = max((rms(miss.scaled) for miss in attempt.misses if miss.measured), default=0)
    return (
        max(attempt.plan.misfit_limit, MISFIT_LEEWAY * of_conditions / size),
        max(attempt.plan.data_limit, MISFIT_LEEWAY * max(of_data, of_conditions) / size),
    )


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
    if analysis.outputs.expressions and analysis.time is not None:
        pictures["outputs"] = output_history(analysis, attempt, runner.budget)

    misfit_map = _misfit_map(analysis, attempt)
    solution = solution_from(task, outcome, report, attempt.network, misfit_map, pictures, emitted)
    solution = replace(solution, pictures=pictures | fit_pictures(analysis, attempt, solution))
    return restated(solution, analysis.frame) if analysis.frame else solution


def _size_and_mse(verdict: Verdict) -> dict[str, Any]:
    attempt = verdict.attempt
    fits = attempt.own_fits

    # Filling every patch again could run far past the time limit.
    if len(attempt.boxes) > 1 and attempt.plan.has_matrix and not verdict.converged:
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
        "slabs": attempt.slabs,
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
