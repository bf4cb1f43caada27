"""The misfit: how well a solution meets its conditions at points that the solve has not seen."""

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.collocation import even_points
from pielmc.harness.conditions import Condition
from pielmc.harness.linalg.assembly import assemble
from pielmc.harness.protocols import FieldFeatures
from pielmc.harness.results.fit import Fit

MEASURED_AT_ONCE = 700  # rows, so that H is never held whole
SIZE_PROBES = 300  # give the solution's size to a few percent
# A solution far larger than its data makes any misfit look small, so it counts as no larger.
LARGEST_GAIN = 1e3


def measure(condition: Condition, features: FieldFeatures, scales: Array, beta: Array) -> Array:
    """Three rows: the residual H β - Y, the data Y, and the weight that gives a unit row."""
    parts = []
    for points in np.array_split(condition.points, 1 + len(condition.points) // MEASURED_AT_ONCE):
        plain = Condition(condition.name, condition.rows, condition.rhs, points)
        H, Y, weights = assemble([plain], features, scales)
        parts.append([H @ beta / weights - Y, Y, weights])
    return np.hstack(parts)


def diagnose(u: Fit, units: Array | float = 1.0) -> dict:
    """The fit's mean squared residual, and each condition's misfit, relative to the solution."""
    fitted = np.hstack([measure(c, u.features, u.scales, u.beta)[0] for c in u.fitted])

    fresh = u.conditions(u.cell)
    misses = {}
    largest_data = 0.0
    for condition in fresh:
        residual, Y, weights = measure(condition, u.features, u.scales, u.beta)
        misses[condition.name] = rms(residual * weights)
        largest_data = max(largest_data, rms(Y * weights))

    # The size of u, as a row of unit length sees it.
    values = u.values_at(even_points(u.cell, SIZE_PROBES))
    size = rms(values.T / units) / len(u.beta) ** 0.5 + TINY_DIVISOR
    if largest_data:
        size = min(size, LARGEST_GAIN * largest_data)

    misfits = {name: miss / size for name, miss in misses.items()}
    return {
        "rows": len(fitted),
        "mse": rms(fitted) ** 2,
        "misfit": max(misfits[c.name] for c in fresh if not c.measured),
        "misfits": misfits,
    }
