"""What is kept of a fit on patches, and the module and the solution that it gives."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pielmc.compiler.analyse.region import at_points, evaluate
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.module.assembly import Emitted
from pielmc.compiler.module.settings import Verification
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.measures import (
    HistoryReducer,
    balance_sheet,
    conserving_misfits,
    pooled_residuals,
)
from pielmc.harness.conserving.piecewise import PiecewiseField
from pielmc.language.method import DEFAULT_TOL
from pielmc.methods.interface import Attempt, Task
from pielmc.methods.loading import STEM
from pielmc.methods.patches.errors import ZERO_OUTPUT_SHARE, Appraisal, Observation
from pielmc.methods.patches.lowering import PatchWriter
from pielmc.methods.patches.outputs import PatchOutputs
from pielmc.methods.patches.plan import PatchPlan
from pielmc.methods.patches.statement import Statement
from pielmc.methods.patches.uncertainty import Uncertainty
from pielmc.methods.reporting import (
    MAP_POINTS,
    MISFIT_LEEWAY,
    given_parameters,
    history_rows,
    sample_pictures,
    scatter_warnings,
    solution_from,
    zero_warnings,
)
from pielmc.rounding import rounded
from pielmc.solution import Solution
from pielmc.solution.patch_network import FAMILY, PatchNetwork, patch_arrays
from pielmc.solution.restated import restated


class Result(NamedTuple):
    """Without the factors, which are far larger."""

    appraisal: Appraisal
    errors: Array  # by goal
    unbounded: tuple[str, ...]  # the outputs that have no finite value
    report: dict[str, Any]
    layout: PatchLayout
    uncertainty: Uncertainty | None


class PatchDesign(NamedTuple):
    """What a module was made from, for its explanation."""

    writer: PatchWriter
    plan: PatchPlan
    tolerance: float
    source: str

    @property
    def analysis(self) -> Analysis:
        return self.writer.statement.stated


def summarised(
    observation: Observation, appraisal: Appraisal, errors: Array, unbounded: tuple[str, ...]
) -> Result:
    fits = observation.fits
    shown = fits[0 if observation.times is None else -1]  # the first mode, or the end
    report = conserving_misfits(
        shown, pooled_residuals(fits, observation.shares), appraisal.energies
    )
    for rule, missed in zip(getattr(shown, "data", ()), getattr(shown, "misses", ()), strict=True):
        report["misfits"][rule.name] = rms(missed)
    report["balance"] = balance_sheet(shown)
    return Result(appraisal, errors, unbounded, report, shown.layout, observation.uncertainty)


def emitted_for(
    task: Task, writer: PatchWriter, plan: PatchPlan, attempt: Attempt | None, stem: str | None
) -> Emitted:
    tolerance = task.settings.tol or DEFAULT_TOL
    misfit_limit, verification = tolerance, None
    if attempt is not None:
        result: Result = attempt.result
        verification = Verification(
            rounded(attempt.estimate, 2), tuple(attempt.messages), result.unbounded
        )
        if attempt.converged:
            misfit_limit = max(tolerance, rounded(MISFIT_LEEWAY * result.report["misfit"], 2))
    return writer.emitted(
        plan, tolerance, task.settings.seed or 0, misfit_limit, verification, stem
    )


def solution_of(task: Task, writer: PatchWriter, attempt: Attempt) -> Solution:
    analysis = task.analysis
    result: Result = attempt.result
    appraisal = result.appraisal
    statement = writer.statement
    network = PatchNetwork.of(
        analysis.coordinates,
        tuple(field.name for field in analysis.fields),
        tuple(interface.level for interface in analysis.interfaces),
        statement.branches,
        _arrays(statement, appraisal.kept),
    )

    outputs = {name: appraisal.outputs[name].value for name in analysis.outputs.expressions}
    errors = dict(zip(outputs, result.errors[1:], strict=False))
    parameters = given_parameters(analysis)
    if analysis.spectrum:
        parameters |= analysis.spectrum.named(appraisal.kept.values)
    warnings, standard_errors = [*analysis.warnings, *attempt.messages], {}
    if uncertainty := result.uncertainty:
        names = (constant.symbol.name for constant in analysis.constants)
        parameters |= zip(names, uncertainty.constants.tolist(), strict=True)
        if standard_errors := uncertainty.standard_errors:
            warnings += scatter_warnings(
                analysis, uncertainty.shares, task.settings.tol or DEFAULT_TOL
            )
    sizes = dict(zip(outputs, appraisal.output_sizes, strict=False))
    zeros = (
        name for name, value in outputs.items() if 0 < abs(value) < ZERO_OUTPUT_SHARE * sizes[name]
    )
    warnings += zero_warnings({n: abs(outputs[n]) + errors[n] * sizes[n] for n in zeros})
    unbounded = dict.fromkeys(result.unbounded)
    report = {
        "tolerance": task.settings.tol or DEFAULT_TOL,
        **_true_errors(statement, appraisal),
        **{key: result.report[key] for key in ("mse", "neurons", "rows", "patches")},
        "slabs": 1,
        "seed": task.settings.seed or 0,
        "features": FAMILY,
        "delta": None,
        "parameters": parameters,
        "standard_errors": standard_errors,
        "outputs": outputs | unbounded,
        "output_errors": errors | unbounded,
        "balance": result.report["balance"],
        "misfits": result.report["misfits"],
        "warnings": warnings,
        "delta_rounds": [],
    }

    homes, points, _ = appraisal.sample
    misses = appraisal.misses[homes] / np.sqrt(appraisal.energies.sum() + TINY_DIVISOR)
    if analysis.span:  # the misses are of all times together
        points = np.column_stack([points, np.full(len(points), analysis.span[1])])
    misfit_map = np.column_stack([points, misses])[:: len(points) // MAP_POINTS + 1]

    has_history = analysis.span and outputs
    pictures = {"outputs": _output_history(task, statement, result)} if has_history else {}
    emitted = emitted_for(task, writer, attempt.plan, attempt, STEM)
    solution = solution_from(task, attempt, report, network, misfit_map, pictures, emitted)
    solution = replace(solution, pictures=pictures | sample_pictures(analysis, solution))
    return restated(solution, analysis.frame) if analysis.frame else solution


def _arrays(statement: Statement, kept: Any) -> dict[str, Array]:
    """With the fields in the problem's own order. Any that the solve left out is zero."""
    solved, stated = (
        [f.name for f in each.fields] for each in (statement.analysis, statement.stated)
    )
    placing = np.equal.outer(stated, solved).astype(float)
    if statement.analysis.time:
        return patch_arrays(kept.shapes, replace(kept, coefficients=placing @ kept.coefficients))

    field, modes = (kept.modes, len(kept.values)) if statement.analysis.spectrum else (kept, 1)
    weights = field.weights.reshape(len(field.weights), -1, len(solved))[:, :modes] @ placing.T
    return patch_arrays(PiecewiseField(field.patches, weights.reshape(len(weights), -1)))


def _output_history(task: Task, statement: Statement, result: Result) -> Array:
    """Rows of a time and each output. The start is left out, where a flux may be infinite."""
    analysis = statement.analysis
    assert analysis.span is not None
    reducer = HistoryReducer(result.layout, result.appraisal.kept, task.settings.tol or DEFAULT_TOL)
    evaluator = PatchOutputs(analysis, {}, reducer, {})

    def at(time: float) -> list[float]:
        scope = {**analysis.parameters, analysis.time: time}
        return [float(evaluator.values(e, scope)) for e in analysis.outputs.expressions.values()]

    at_the_end = [output.value for output in result.appraisal.outputs.values()]
    return history_rows(analysis.span, at, at_the_end, task.budget)


def _true_errors(statement: Statement, appraisal: Appraisal) -> dict[str, float | None]:
    """Against `exact`, when the search is over. They are only reported."""
    analysis = statement.analysis
    given = [number for number, field in enumerate(analysis.fields) if field.exact is not None]
    if analysis.spectrum and analysis.spectrum.exact:
        truth = np.array(analysis.spectrum.exact)[: analysis.spectrum.count]
        found, weights = appraisal.kept.values[: len(truth)], np.ones(1)
    elif given:
        count = 1 if analysis.spectrum else len(appraisal.weights)
        points = np.tile(appraisal.sample.points, (count, 1))
        if appraisal.times is not None:
            points = np.column_stack([points, appraisal.times.repeat(len(points) // count)])
        values = at_points(analysis, points, {})
        truth = np.array([evaluate(analysis.fields[number].exact, values) for number in given])
        found = appraisal.values[given, :count].reshape(truth.shape)
        weights = appraisal.weights[:count].ravel() / appraisal.weights[:count].sum()
        if analysis.spectrum:  # a mode has no size or sign of its own
            found = found * np.sum(weights * found * truth) / np.sum(weights * found**2)
    else:
        return {"relative_l2": None, "absolute_l2": None}

    error, size = (float(np.sqrt(np.sum(weights * abs(a) ** 2))) for a in (found - truth, truth))
    return {"relative_l2": error / size if size else None, "absolute_l2": error}
