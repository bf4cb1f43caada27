"""Whether what a fit misses its data by is noise, or a pattern that the model lacks."""

from typing import Protocol

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import Array, rms
from pielmc.methods.data_fit import FEWEST_SAMPLES, PATTERN, allowed_miss, has_a_pattern, likeness
from pielmc.tuning.attempt import Attempt

# Noise misses most samples: its median is not far below its root mean square, as an outlier's is.
LEAST_MEDIAN_SHARE = 0.1
ABOVE_MISFIT = 3  # smaller misses than this many misfits may be the solve's own error


class Samples(Protocol):
    """Their misses are shares of each data set's size, times the plan's `data_weight`."""

    def data_sets(self) -> list[tuple[str, Array, Array]]:
        """The name, the table and the misses of each."""


def is_noise(analysis: Analysis, attempt: Attempt, samples: Samples) -> bool:
    """Whether most samples are missed, by more than the equations are, and in no pattern."""
    missed = np.concatenate([own for *_, own in samples.data_sets()]) / attempt.plan.data_weight
    if len(missed) < FEWEST_SAMPLES or not rms(missed) > ABOVE_MISFIT * attempt.misfit:
        return False

    everywhere = np.median(np.abs(missed)) > LEAST_MEDIAN_SHARE * rms(missed)
    alike = max(likeness(analysis, table, own) for _, table, own in samples.data_sets())
    return bool(everywhere and alike < PATTERN)


def unexplained(analysis: Analysis, attempt: Attempt, samples: Samples) -> tuple[str, ...]:
    """The data sets that are missed widely in a pattern, or by nearly all of their size."""
    size = attempt.plan.data_weight  # of every set's weighted values
    names = []
    for name, table, missed in samples.data_sets():
        allowed = allowed_miss(analysis, table, missed)
        if attempt.plan.recovered and has_a_pattern(analysis, table, missed):
            allowed = attempt.plan.tolerance  # it is detail of the unknown field, not yet found

        if rms(missed) > size * allowed:
            names.append(name)
    return tuple(names)
