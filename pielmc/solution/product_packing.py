"""The arrays of a network with factored weights, and back, with their shapes checked."""

from collections.abc import Mapping

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.factors.wall_layers import Wall
from pielmc.harness.features.cosines import Features
from pielmc.solution.factor_bases import FactorBasis, LayerFeatures, LineBasis, ShapeBasis
from pielmc.solution.packing import require, shaped
from pielmc.solution.pole_packing import checked_powers
from pielmc.solution.product_network import ProductNetwork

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
