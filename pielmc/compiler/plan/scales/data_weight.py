"""The weight of measurements against the equations.

A row of data is weighted by the plan's `data_weight` over the size of its data set. That does not
depend on the features, so every solve of a problem minimises the same misfit of the data. The
`share` of the data compares all their rows with all the others: at 1, they count the same.
"""

import numpy as np

from pielmc.compiler.analysis import Analysis, Condition
from pielmc.compiler.plan.frozen_operator import FrozenOperator
from pielmc.compiler.plan.scales.units import term_sizes
from pielmc.harness.arrays import rms
from pielmc.rounding import rounded

# A coarse solve misses its equations by much, and the data must outweigh that.
COARSE_SHARE = 0.03
# A module that was not verified cannot tell noise from a poor fit. It allows the data this misfit
# when they decide constants. Recovering a field magnifies what is left of them, by about this much.
LARGEST_NOISE = 0.2
RECOVERY_GAIN = 1e5

ROWS_A_NEURON = 3  # of all the other conditions together, roughly
# A fine solve's share falls as the root of the tolerance, since the bending is its square.
FINE_SHARE_DIVISOR = 3
FINE_SHARES = (1e-4, 3e-3)


def data_limit(analysis: Analysis, misfit_limit: float) -> float:
    """The misfit of the data above which a module that was not verified reports failure."""
    if any(field.from_data for field in analysis.fields):
        return rounded(misfit_limit / RECOVERY_GAIN, 3)
    return LARGEST_NOISE


def data_size(analysis: Analysis, condition: Condition) -> float:
    """The root mean square of a data set. The two parts of a complex one have the same."""
    same = [c.measurements for c in analysis.conditions if c.statement == condition.statement]
    return rounded(rms(np.concatenate([each.values for each in same if each])), 3) or 1.0


def full_weight(analysis: Analysis, size: float) -> float:
    """The weight at which the data have a share of 1, for fields of this `size`."""
    return size * np.sqrt(ROWS_A_NEURON / analysis.sample_count)


def first_weight(operator: FrozenOperator, units: tuple[float, ...], share: float) -> float:
    """The weight for that share, with the size of the fields judged by the data."""
    analysis = operator.analysis
    if not analysis.of_kind("data"):
        return 1.0

    sizes = []
    for condition in analysis.of_kind("data"):
        terms = term_sizes(operator, condition)
        effect = sum(size * units[analysis.fields.index(f)] for f, size in terms if f is not None)
        if 0 < effect < np.inf:
            sizes.append(data_size(analysis, condition) / effect)
    return rounded(share * full_weight(analysis, rms(np.array(sizes or [1.0]))), 2)


def fine_share(tolerance: float) -> float:
    """For a solve that is sized to the tolerance: light, so that noise does not bend it."""
    return float(np.clip(np.sqrt(tolerance) / FINE_SHARE_DIVISOR, *FINE_SHARES))
