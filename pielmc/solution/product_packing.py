"""The arrays of a network with factored weights, and back, with their shapes checked."""

from collections.abc import Mapping

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.features.cosines import Features
from pielmc.solution.packing import require, shaped
from pielmc.solution.product_network import FactorBasis, ProductNetwork

WEIGHTS = "factored_weights"


def pack_product(network: ProductNetwork) -> dict[str, Array]:
    arrays = {"boxes": network.boxes, "sides": network.sides, WEIGHTS: network.weights}
    for index, factor in enumerate(network.factors):
        arrays |= {
            f"factor_{index}_k": factor.features.k,
            f"factor_{index}_b": factor.features.b,
            f"factor_{index}_centre": factor.features.centre,
            f"factor_{index}_basis": factor.basis,
            f"factor_{index}_foci": np.array(factor.foci, dtype=float).reshape(-1, 2),
        }
    return arrays


def unpack_product(
    arrays: Mapping[str, Array], axes: int, fields: int
) -> tuple[tuple[FactorBasis, ...], Array]:
    """The factors, which take the axes in turn, and the weights."""
    weights = shaped(arrays, WEIGHTS, "f", fields, *[None] * (arrays[WEIGHTS].ndim - 1))
    factors: list[FactorBasis] = []
    taken = 0
    for index, count in enumerate(weights.shape[1:]):
        k = shaped(arrays, f"factor_{index}_k", "f", None, None)
        width, neurons = k.shape
        b = shaped(arrays, f"factor_{index}_b", "f", 1, neurons)
        centre = shaped(arrays, f"factor_{index}_centre", "f", width)
        basis = shaped(arrays, f"factor_{index}_basis", "f", neurons, count)

        foci = arrays[f"factor_{index}_foci"]
        require(foci.dtype.kind == "f" and foci.shape[1:] == (2,), "a chart has no table of foci")
        require(np.isfinite(foci).all() and (foci[:, 1] > 0).all(), "a focus has no width")

        own = tuple(range(taken, taken + width))
        factors.append(
            FactorBasis(own, Features(k, b, centre), basis, tuple(map(tuple, foci.tolist())))
        )
        taken += width

    require(taken == axes, "the factors do not match the coordinates")
    return tuple(factors), weights
