"""The weight of measurements against the equations, and the detail that following them takes.

A row of data is weighted by the plan's `data_weight` over the size of its data set. That does not
depend on the features, so every solve of a problem minimises the same misfit of the data. The
`share` of the data compares all their rows with all the others: at 1, they count the same.
"""

import numpy as np

from pielmc.compiler.analysis import Analysis, Condition
from pielmc.compiler.plan.symbols import Operator
from pielmc.harness.arrays import Array, rms

# A coarse solve misses its equations by much, and the data must outweigh that.
COARSE_SHARE = 0.03
# A module that was not verified cannot tell noise from a poor fit. It allows the data this misfit
# when they decide constants. Recovering a field magnifies what is left of them, by about this much.
LARGEST_NOISE = 0.2
RECOVERY_GAIN = 1e5


def data_limit(analysis: Analysis, misfit_limit: float) -> float:
    """The misfit of the data above which a module that was not verified reports failure."""
    if any(field.from_data for field in analysis.fields):
        return float(f"{misfit_limit / RECOVERY_GAIN:.3g}")
    return LARGEST_NOISE


def data_size(analysis: Analysis, condition: Condition) -> float:
    """The root mean square of a data set. The two parts of a complex one have the same."""
    same = [c.measurements for c in analysis.conditions if c.statement == condition.statement]
    return float(f"{rms(np.concatenate([m.values for m in same if m])):.3g}") or 1.0


def full_weight(analysis: Analysis, size: float) -> float:
    """The weight at which the data have a share of 1, for fields of this `size`."""
    samples = sum(len(c.measurements.values) for c in analysis.conditions if c.measurements)
    return size * np.sqrt(3 / samples)


def first_weight(operator: Operator, units: tuple[float, ...], share: float) -> float:
    """The weight for that share, with the size of the fields judged by the data."""
    analysis, sizes = operator.analysis, []
    if not analysis.of_kind("data"):
        return 1.0
    for condition in analysis.of_kind("data"):
        terms = operator.term_sizes(condition)
        effect = sum(size * units[analysis.fields.index(f)] for f, size in terms if f is not None)
        sizes += [data_size(analysis, condition) / effect] if 0 < effect < np.inf else []
    return float(f"{share * full_weight(analysis, rms(np.array(sizes or [1.0]))):.2g}")


def fine_share(tolerance: float) -> float:
    """For a solve that is sized to the tolerance: light, so that noise does not bend it."""
    return float(np.clip(np.sqrt(tolerance) / 3, 1e-4, 3e-3))


def degrees_to_follow(
    analysis: Analysis, from_operator: Array, level: float, box: Array | None = None
) -> Array:
    """An operator with guessed constants says little, but the fields must follow data."""
    if analysis.linear or not analysis.constants:
        return from_operator
    box = analysis.box if box is None else box
    least = {1: 36 - 2.5 * np.log(level), 2: 7 - 0.5 * np.log(level)}.get(len(box), 6)
    parts = np.ptp(box, axis=1) / np.ptp(analysis.box, axis=1)
    return np.clip(from_operator, least * parts**0.7, 2 * least)
