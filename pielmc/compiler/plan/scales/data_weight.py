"""The weight of measurements against the equations.

A row of data is weighted by the plan's `data_weight` over the size of its data set. That does not
depend on the features, so every solve of a problem minimises the same misfit of the data. The
`share` of the data compares all their rows with all the others: at 1, they count the same.
"""

import numpy as np

from pielmc.compiler.analysis import Analysis, Condition
from pielmc.compiler.plan.frozen_operator import FrozenOperator
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.compiler.plan.scales.newton_guess import starting_guesses
from pielmc.compiler.plan.scales.units import term_sizes, typical_sizes
from pielmc.harness.arrays import rms
from pielmc.rounding import rounded

# A coarse solve misses its equations by much, and the data must outweigh that.
COARSE_SHARE = 0.03
# A module that was not verified cannot tell noise from a poor fit. It allows the data this misfit
# when they decide constants. Recovering a field magnifies what is left of them, by about this much.
LARGEST_NOISE = 0.2
RECOVERY_GAIN = 1e5

# A known value outweighs all the samples together so many times. It is then met far within their
# noise, and what the field's detail leaves of it is still no larger than that noise.
EXACT_WEIGHT = 10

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
    """What a data set is divided by: its root mean square, which a complex one's parts share."""
    same = [c.measurements for c in analysis.conditions if c.statement == condition.statement]
    values = np.concatenate([each.values for each in same if each])
    if condition.name not in analysis.noise_free_data:
        return rounded(rms(values), 3) or 1.0

    region = SampledRegion(analysis)
    operator = FrozenOperator(region, starting_guesses(region))
    size = rms(values) or _effect(operator, typical_sizes(operator), condition)
    return rounded(size * np.sqrt(len(values) / analysis.sample_count) / EXACT_WEIGHT, 3)


def _effect(operator: FrozenOperator, units: tuple[float, ...], condition: Condition) -> float:
    """The size of what is measured, when the fields have these sizes."""
    fields = operator.analysis.fields
    terms = term_sizes(operator, condition)
    return sum(size * units[fields.index(field)] for field, size in terms if field is not None)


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
        effect = _effect(operator, units, condition)
        if 0 < effect < np.inf and condition.name not in analysis.noise_free_data:
            sizes.append(data_size(analysis, condition) / effect)
    return rounded(share * full_weight(analysis, rms(np.array(sizes or [1.0]))), 2)


def fine_share(tolerance: float) -> float:
    """For a solve that is sized to the tolerance: light, so that noise does not bend it."""
    return float(np.clip(np.sqrt(tolerance) / FINE_SHARE_DIVISOR, *FINE_SHARES))
