"""The error against `exact`. It is measured when tuning is over, and only reported."""

import numpy as np

from pielmc.compiler.plan.terrain import Terrain
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.sampling import quadrature_for


def true_errors(terrain: Terrain, attempt: Attempt) -> dict[str, float | None]:
    """Root mean squares over the unknowns that have an `exact`; of the eigenvalues, if they do."""
    analysis = terrain.analysis
    given = [(index, f.exact) for index, f in enumerate(analysis.fields) if f.exact is not None]
    if analysis.spectrum and analysis.spectrum.exact:
        truth = np.array(analysis.spectrum.exact)[: len(attempt.eigenvalues)]
        error = np.linalg.norm(attempt.eigenvalues[: len(truth)] - truth)
        size = np.linalg.norm(truth)
    elif given:
        quadrature = quadrature_for(terrain, attempt.network, density=0.5)
        found = attempt.network.values(quadrature.points)[[index for index, _ in given], 0]
        truth = np.array(terrain.function([exact for _, exact in given])(*quadrature.points.T))
        if analysis.spectrum:  # a mode has no size or sign of its own
            found *= np.sum(truth * found) / np.sum(found**2)
        error, size = (np.linalg.norm(quadrature.norm(each)) for each in (found - truth, truth))
    else:
        return {"relative_l2": None, "absolute_l2": None}
    return {"relative_l2": float(error / size) if size else None, "absolute_l2": float(error)}
