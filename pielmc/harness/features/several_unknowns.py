"""Several unknowns side by side in H: each field's weights, then any unknown constants."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.features.cosines import Features, box_features
from pielmc.harness.protocols import FeatureSet


def side_by_side(*blocks: Array | float) -> Array:
    """One block of columns for each unknown. One row stands for a block of equal rows."""
    matrices = [np.atleast_2d(block) for block in blocks]
    (height,) = np.broadcast_shapes(*(matrix.shape[:1] for matrix in matrices))
    return np.hstack([np.broadcast_to(matrix, (height, matrix.shape[1])) for matrix in matrices])


def absent(features: FeatureSet) -> Array:
    """The columns of an unknown that a condition does not involve."""
    return np.zeros_like(features.b)


def unpack(beta: Array, *features: FeatureSet) -> list[Array]:
    """The weights of each field, in the order of its features here, then each constant."""
    *weights, constants = np.split(beta, np.cumsum([each.b.size for each in features]))
    return [*weights, *constants]


def column_scales(
    features: Sequence[FeatureSet], units: Sequence[float], constants: int = 0
) -> Array:
    """Each field's typical size, for each of its columns. Constants add nothing to a row's length.

    Without this a pressure of 1e11 would hide a displacement of 1e-9 in the rows that they share.
    """
    neurons = [each.b.size for each in features]
    of_fields = np.repeat(np.array(units, dtype=float), neurons)
    return np.append(of_fields, np.zeros(constants))


def features_along(
    axes: list[int], box: Array, band: Sequence[float], neurons: int, rng: np.random.Generator
) -> Features:
    """Box features for an unknown that varies along some axes only."""
    drawn = box_features(box[axes], np.array(band), neurons, rng)
    k = np.zeros((len(box), neurons))
    k[axes] = drawn.k
    return Features(k, drawn.b, box.mean(axis=1))


def only_along(axes: list[int], features: Features) -> Features:
    """The same features, made constant along every other axis."""
    kept = np.isin(np.arange(len(features.k)), axes)
    return replace(features, k=features.k * kept[:, None])
