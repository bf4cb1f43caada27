"""The error against `exact`. It is measured when tuning is over, and only reported."""

from typing import Any

import numpy as np

from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.harness.arrays import TINY_DIVISOR
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.stated_size import solved_share
from pielmc.tuning.norms import quadrature_for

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
