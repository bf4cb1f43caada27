"""Whether what a fit misses its data by is noise, or a pattern that the model lacks."""

from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.tuning.attempt import Attempt

PATTERN = 0.6  # neighbours whose misses are more alike than this do not miss by chance
FEWEST_SAMPLES = 8  # fewer show neither noise nor a pattern
# Noise misses most samples: its median is not far below its root mean square, as an outlier's is.
LEAST_MEDIAN_SHARE = 0.1
ABOVE_MISFIT = 3  # smaller misses than this many misfits may be the solve's own error

# A model may miss in a pattern by this share of the data's spread, or of their size if they are
# flat.
MODEL_ERROR = 0.2
LEAST_MODEL_ERROR = 1e-3
# A fit that misses by this share of the data's size explains half their square at best.
NO_FIT = 0.7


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
    likeness = max(_likeness(analysis, table, own) for _, table, own in samples.data_sets())
    return bool(everywhere and likeness < PATTERN)


def unexplained(analysis: Analysis, attempt: Attempt, samples: Samples) -> tuple[str, ...]:
    """The data sets that are missed widely in a pattern, or by nearly all of their size."""
    size = attempt.plan.data_weight  # of every set's weighted values
    names = []
    for name, table, missed in samples.data_sets():
        if len(missed) < FEWEST_SAMPLES or not _likeness(analysis, table, missed) > PATTERN:
            allowed = NO_FIT
        elif attempt.plan.recovered:  # the pattern is detail of the unknown field, not yet found
            allowed = attempt.plan.tolerance
        else:
            spread = np.std(table[:, -1]) / (rms(table[:, -1]) or 1.0)
            allowed = max(MODEL_ERROR * spread, LEAST_MODEL_ERROR)

        if rms(missed) > size * allowed:
            names.append(name)
    return tuple(names)


def _likeness(analysis: Analysis, table: Array, missed: Array) -> float:
    """The correlation of each sample's miss with that of its nearest neighbour."""
    places = table[:, :-1] / np.ptp(analysis.box, axis=1)
    _, pairs = KDTree(places).query(places, k=[1, min(2, len(places))])
    first, second = pairs.T
    nearest = np.where(second == np.arange(len(places)), first, second)  # a repeat may come first
    return float(missed @ missed[nearest] / (missed @ missed + TINY_DIVISOR))
