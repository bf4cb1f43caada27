"""A network's arrays as a file holds them, and back, with their shapes checked."""

from collections.abc import Mapping

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.factors.wall_layers import Wall
from pielmc.harness.features.cosines import Features
from pielmc.harness.features.published import LayeredFeatures
from pielmc.harness.poles.powers import FeaturesWithPoles
from pielmc.solution.network import Expansion, Network
from pielmc.solution.product_network import (
    FactorBasis,
    LayerFeatures,
    LineBasis,
    ProductNetwork,
    ShapeBasis,
)

# A network's many small arrays as a few long ones, and back, with their shapes checked.


def pack(network: Network) -> dict[str, Array]:
    expansions = [expansion for patch in network.expansions for expansion in patch]
    distinct = {id(expansion.features): expansion.features for expansion in expansions}
    positions, sets = {key: index for index, key in enumerate(distinct)}, list(distinct.values())
    layers = [each.W.ravel() for each in sets if isinstance(each, LayeredFeatures)]
    return {
        "boxes": np.asarray(network.boxes, dtype=float),
        "sides": np.asarray(network.sides, dtype=np.int64),
        "uses": np.array([[positions[id(e.features)] for e in p] for p in network.expansions]),
        "sizes": np.array([(each.k.shape[1], each.b.size) for each in sets]),
        "centres": np.array([each.centre for each in sets], dtype=float),
        "frequencies": np.hstack([each.k for each in sets], dtype=float),
        "phases": np.concatenate([each.b.ravel() for each in sets], dtype=float),
        "layers": np.concatenate([np.empty(0), *layers]),
        "weights": np.vstack([expansion.weights for expansion in expansions], dtype=float),
    }


def unpack(
    arrays: Mapping[str, Array], axes: int, fields: int, layered: bool
) -> tuple[tuple[Expansion, ...], ...]:
    uses = shaped(arrays, "uses", "i", len(arrays["boxes"]), fields)
    widths, neurons = shaped(arrays, "sizes", "i", None, 2).T
    require(0 <= uses.min() <= uses.max() < len(neurons), "a field has no features")
    require(min(widths.min(), neurons.min()) > 0, "a set of features is empty")
    require(layered or (widths == neurons).all(), "the frequencies do not match the neurons")
    centres = shaped(arrays, "centres", "f", len(neurons), axes)
    ks = _cut(shaped(arrays, "frequencies", "f", axes, widths.sum()), widths, axis=1)
    bs = _cut(shaped(arrays, "phases", "f", neurons.sum()), neurons)
    entries = 2 * widths * neurons * layered
    layers = _cut(shaped(arrays, "layers", "f", entries.sum()), entries)
    sets: list[Features | LayeredFeatures] = [
        LayeredFeatures(k, b[None], centre, W.reshape(-1, len(b)))
        if layered
        else Features(k, b[None], centre)
        for k, b, centre, W in zip(ks, bs, centres, layers, strict=True)
    ]
    rows = neurons[uses].ravel()
    require(arrays["weights"].size > 0, "there are no weights")
    weights = iter(_cut(shaped(arrays, "weights", "f", rows.sum(), None), rows))
    return tuple(tuple(Expansion(sets[index], next(weights)) for index in row) for row in uses)


def shaped(arrays: Mapping[str, Array], name: str, kind: str, *sizes: int | None) -> Array:
    """The array, if it has this kind of number and these sizes. None stands for any size."""
    array = arrays[name]
    fits = all(want in (None, size) for want, size in zip(sizes, array.shape, strict=False))
    require(
        array.dtype.kind == kind and array.ndim == len(sizes) and fits,
        f'the array "{name}" does not fit the others',
    )
    return array


def require(holds: object, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


def _cut(array: Array, lengths: Array, axis: int = 0) -> list[Array]:
    return np.split(array, lengths.cumsum()[:-1], axis=axis)


# The arrays of a network with poles, and back, with their shapes checked.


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


# The arrays of a network with factored weights, and back, with their shapes checked.

WEIGHTS = "factored_weights"
Arrays = Mapping[str, Array]


def pack_product(network: ProductNetwork) -> dict[str, Array]:
    arrays = {"boxes": network.boxes, "sides": network.sides, WEIGHTS: network.weights}
    arrays["pieces"] = np.array([len(pieces) for pieces in network.factors])
    for factor, pieces in enumerate(network.factors):
        for index, piece in enumerate(pieces):
            arrays |= _prefixed(f"factor_{factor}_{index}", _of_piece(piece))
    return arrays


def _prefixed(stem: str, arrays: Arrays) -> dict[str, Array]:
    return {f"{stem}_{name}": array for name, array in arrays.items()}


def _of_piece(piece: FactorBasis) -> dict[str, Array]:
    arrays = {"axes": np.array(piece.axes), "box": piece.box, "basis": piece.basis}
    arrays |= vars(piece.features)
    if isinstance(piece, LineBasis):
        arrays["foci"] = np.array(piece.foci, dtype=float).reshape(-1, 2)
    if isinstance(piece, ShapeBasis):
        arrays["powers"] = piece.powers
        arrays["widths"] = np.array([layer.width for layer in piece.layers], dtype=float)
        for index, (wall, _, features) in enumerate(piece.layers):
            rows = np.array([wall.centre, wall.slope, *wall.bend])
            own = {"wall": rows, "height": np.array(wall.height), **vars(features)}
            arrays |= _prefixed(f"layer_{index}", own)
    return arrays


def unpack_product(
    arrays: Arrays, axes: int, fields: int
) -> tuple[tuple[tuple[FactorBasis, ...], ...], Array]:
    """The factors and the weights."""
    counts = shaped(arrays, "pieces", "i", None).tolist()
    require(min(counts, default=0) > 0, "a factor has no piece")
    factors = tuple(
        tuple(_piece(arrays, f"factor_{factor}_{index}") for index in range(count))
        for factor, count in enumerate(counts)
    )

    by_factor = [{piece.axes for piece in pieces} for pieces in factors]
    taken = sorted(axis for own in by_factor for each in own for axis in each)
    matches = taken == list(range(axes)) and all(len(own) == 1 for own in by_factor)
    require(matches, "the factors do not match the coordinates")

    sizes = [sum(piece.basis.shape[1] for piece in pieces) for pieces in factors]
    return factors, shaped(arrays, WEIGHTS, "f", fields, *sizes)


def _piece(arrays: Arrays, stem: str) -> FactorBasis:
    axes = tuple(shaped(arrays, f"{stem}_axes", "i", None).tolist())
    box = shaped(arrays, f"{stem}_box", "f", len(axes), 2)
    require(np.isfinite(box).all() and (np.diff(box) > 0).all(), "a factor has no length")
    features = _features(arrays, stem, len(axes))

    if len(axes) == 1:
        foci = shaped(arrays, f"{stem}_foci", "f", None, 2)
        require(np.isfinite(foci).all() and (foci[:, 1] > 0).all(), "a focus has no width")
        basis = shaped(arrays, f"{stem}_basis", "f", features.b.size, None)
        return LineBasis(axes, box, features, basis, tuple(map(tuple, foci.tolist())))

    powers = checked_powers(arrays, f"{stem}_powers")
    require(len(axes) == 2 or not len(powers), "poles are of a shape in the plane")
    widths = shaped(arrays, f"{stem}_widths", "f", None)
    require(np.all(widths > 0), "a layer has no width")
    layers = tuple(
        _layer(arrays, f"{stem}_layer_{index}", len(axes), width)
        for index, width in enumerate(widths.tolist())
    )

    neurons = features.b.size + 2 * len(powers) + sum(layer.features.b.size for layer in layers)
    basis = shaped(arrays, f"{stem}_basis", "f", neurons, None)
    return ShapeBasis(axes, box, features, basis, powers, layers)


def _features(arrays: Arrays, stem: str, axes: int) -> Features:
    k = shaped(arrays, f"{stem}_k", "f", axes, None)
    b = shaped(arrays, f"{stem}_b", "f", 1, k.shape[1])
    return Features(k, b, shaped(arrays, f"{stem}_centre", "f", axes))


def _layer(arrays: Arrays, stem: str, axes: int, width: float) -> LayerFeatures:
    centre, slope, *bend = map(tuple, shaped(arrays, f"{stem}_wall", "f", axes + 2, axes).tolist())
    wall = Wall(centre, float(shaped(arrays, f"{stem}_height", "f")), slope, tuple(bend))
    return LayerFeatures(wall, width, _features(arrays, stem, axes + 1))
