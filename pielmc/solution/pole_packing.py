"""The arrays of a network with poles, and back, with their shapes checked."""

from collections.abc import Mapping

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.features.cosines import Features
from pielmc.harness.poles.powers import FeaturesWithPoles
from pielmc.solution.network import Expansion, Network
from pielmc.solution.packing import require, shaped


def pack_poles(network: Network) -> dict[str, Array]:
    """It has one patch, whose fields share their features."""
    (expansions,) = network.expansions
    features = expansions[0].features
    assert isinstance(features, FeaturesWithPoles)
    return {
        "boxes": network.boxes,
        "sides": network.sides,
        "centres": features.centre[None],
        "frequencies": features.k,
        "phases": features.cosines.b.ravel(),
        "powers": features.powers,
        "weights_with_poles": np.array([each.weights for each in expansions]),
    }


def unpack_poles(arrays: Mapping[str, Array], fields: int) -> tuple[Expansion, ...]:
    (centre,) = shaped(arrays, "centres", "f", 1, 2)
    k = shaped(arrays, "frequencies", "f", 2, None)
    b = shaped(arrays, "phases", "f", k.shape[1])
    powers = checked_powers(arrays, "powers")

    features = FeaturesWithPoles(Features(k, b[None], centre), powers)
    weights = shaped(arrays, "weights_with_poles", "f", fields, features.b.size, None)
    require(weights.size > 0, "there are no weights")
    return tuple(Expansion(features, own) for own in weights)


def checked_powers(arrays: Mapping[str, Array], name: str) -> Array:
    powers = shaped(arrays, name, "f", None, 7)
    require(np.isfinite(powers).all() and (powers[:, 2] > 0).all(), "a pole has no radius")
    return powers
