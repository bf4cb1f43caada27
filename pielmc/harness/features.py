"""Random features, and the draw that pielmc plans for."""

from dataclasses import dataclass

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.lattice import lattice


@dataclass
class Features:
    k: Array  # a row for each axis, a column for each neuron
    b: Array
    centre: Array

    def phase(self, *v: Array) -> Array:
        return sum(((x - c) * k for x, c, k in zip(v, self.centre, self.k, strict=True)), self.b)


def box_features(box: Array, band: Array, neurons: int, rng: np.random.Generator) -> Features:
    """A cosine and a sine for each k, spread evenly over the band. -k would be the same wave."""
    unit, neuron = lattice(rng, (neurons + 1) // 2, len(box), crowd=0), np.arange(neurons)
    k = np.hstack([unit[:, :1], 2 * unit[:, 1:] - 1]) * band
    return Features(k[neuron // 2].T.copy(), neuron[None] % 2 * np.pi / 2, box.mean(axis=1))
