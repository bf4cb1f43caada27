"""Features for a solution that is a sum of functions of a few coordinates each."""

from collections.abc import Sequence

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.features.cosines import Features, box_features, paired


def grouped_features(
    groups: Sequence[Sequence[int]], box: Array, band: Array, neurons: int, rng: np.random.Generator
) -> Features:
    """Each group of axes gets its share of the frequencies, which are zero along the other axes."""
    k = np.zeros(((neurons + 1) // 2, len(box)))
    for group, rows in zip(groups, np.array_split(k, len(groups)), strict=True):
        axes = list(group)
        own = box_features(box[axes], np.asarray(band)[axes], 2 * len(rows), rng)
        rows[:, axes] = own.k.T[::2]  # each frequency once
    return paired(k, box, neurons)
