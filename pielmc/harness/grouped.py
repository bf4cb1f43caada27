"""Features for a solution that is a sum of functions of a few coordinates each."""

from collections.abc import Sequence

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.features import Features, box_features, paired


def grouped_features(
    groups: Sequence[Sequence[int]], box: Array, band: Array, neurons: int, rng: np.random.Generator
) -> Features:
    """Each group of axes gets its share of the frequencies, which are zero along the other axes."""
    k = np.zeros(((neurons + 1) // 2, len(box)))
    for axes, rows in zip(map(list, groups), np.array_split(k, len(groups)), strict=True):
        rows[:, axes] = box_features(box[axes], band[axes], 2 * len(rows), rng).k.T[::2]
    return paired(k, box, neurons)
