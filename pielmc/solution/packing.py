"""A network's many small arrays as a few long ones, and back, with their shapes checked."""

from collections.abc import Mapping

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.features.cosines import Features
from pielmc.harness.features.published import LayeredFeatures
from pielmc.solution.network import Expansion, Network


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
