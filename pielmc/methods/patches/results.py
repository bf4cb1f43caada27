"""What is kept of a fit on patches, and the module and the solution that it gives."""

from typing import Any, NamedTuple

import numpy as np

from pielmc.compiler.analyse.samples import at_points, evaluate
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.emit import Emitted
from pielmc.compiler.plan.record import Verification
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.fit import ConservingFit
from pielmc.harness.conserving.measures import balance_sheet, conserving_misfits
from pielmc.language.method import DEFAULT_TOL
from pielmc.methods.interface import Attempt, Task
from pielmc.methods.loading import STEM
from pielmc.methods.patches.errors import Appraisal
from pielmc.methods.patches.lowering import PatchWriter
from pielmc.methods.patches.plan import PatchPlan
from pielmc.methods.reporting import MAP_POINTS, MISFIT_LEEWAY, given_parameters, solution_from
from pielmc.rounding import rounded
from pielmc.solution import Solution
from pielmc.solution.patch_network import FAMILY, PatchNetwork, patch_arrays


class Result(NamedTuple):
    """Without the factors, which are far larger."""

    appraisal: Appraisal
    errors: Array  # by goal
    unbounded: tuple[str, ...]  # the outputs that have no finite value
    report: dict[str, Any]


class PatchDesign(NamedTuple):
    """What a module was made from, for its explanation."""

    writer: PatchWriter
    plan: PatchPlan
    tolerance: float
    source: str

    @property
    def analysis(self) -> Analysis:
        return self.writer.analysis


def summarised(
    fit: ConservingFit, appraisal: Appraisal, errors: Array, unbounded: tuple[str, ...]
) -> Result:
    report = conserving_misfits(fit, appraisal.energies) | {"balance": balance_sheet(fit)}
    return Result(appraisal, errors, unbounded, report)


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
    network = PatchNetwork.of(
        analysis.space,
        tuple(field.name for field in analysis.fields),
        tuple(interface.level for interface in analysis.interfaces),
        writer.statement.branches,
        patch_arrays(appraisal.field),
    )

    outputs = {name: each.value for name, each in appraisal.outputs.items()}
    errors = dict(zip(outputs, result.errors[1:], strict=True))
    unbounded = dict.fromkeys(result.unbounded)
    report = {
        "tolerance": task.settings.tol or DEFAULT_TOL,
        **_true_errors(task, appraisal),
        **{key: result.report[key] for key in ("mse", "neurons", "rows", "patches")},
        "slabs": 1,
        "seed": task.settings.seed or 0,
        "features": FAMILY,
        "delta": None,
        "parameters": given_parameters(analysis),
        "standard_errors": {},
        "outputs": outputs | unbounded,
        "output_errors": errors | unbounded,
        "balance": result.report["balance"],
        "misfits": result.report["misfits"],
        "warnings": [*analysis.warnings, *attempt.messages],
        "delta_rounds": [],
    }

    homes, points, _ = appraisal.sample
    misses = appraisal.misses[homes] / np.sqrt(appraisal.energies.sum() + TINY_DIVISOR)
    misfit_map = np.column_stack([points, misses])[:: len(points) // MAP_POINTS + 1]
    emitted = emitted_for(task, writer, attempt.plan, attempt, STEM)
    return solution_from(task, attempt, report, network, misfit_map, {}, emitted)


def _true_errors(task: Task, appraisal: Appraisal) -> dict[str, float | None]:
    """Against `exact`, when the search is over. They are only reported."""
    fields = task.analysis.fields
    given = [number for number, field in enumerate(fields) if field.exact is not None]
    if not given:
        return {"relative_l2": None, "absolute_l2": None}
    _, points, weights = appraisal.sample
    values = at_points(task.analysis, points, {})
    truth = np.array([evaluate(fields[number].exact, values) for number in given])
    error, size = (
        float(np.sqrt(np.average(np.sum(each**2, axis=0), weights=weights)))
        for each in (appraisal.values[given] - truth, truth)
    )
    return {"relative_l2": error / size if size else None, "absolute_l2": error}
