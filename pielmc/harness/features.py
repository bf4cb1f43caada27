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


def resolution_of(box: Array, band: Array, neurons: int) -> Array:
    shares = (waves := band * np.ptp(box, axis=1) / np.pi) + 7 * np.cbrt(waves)
    return shares * (neurons / shares.prod()) ** (1 / len(box))


def paired(k: Array, box: Array, neurons: int) -> Features:
    neuron = np.arange(neurons)  # a cosine and a sine for each row of k
    return Features(k[neuron // 2].T.copy(), neuron[None] % 2 * np.pi / 2, box.mean(axis=1))


def box_features(box: Array, band: Array, neurons: int, rng: np.random.Generator) -> Features:
    """Frequencies spread evenly over the band. Half of it will do, since -k is the same wave."""
    unit = lattice(rng, (neurons + 1) // 2, len(box), crowd=0)
    return paired(np.hstack([unit[:, :1], 2 * unit[:, 1:] - 1]) * band, box, neurons)


def helix_features(box: Array, band: Array, neurons: int, rng: np.random.Generator) -> Features:
    """Frequencies on a helix through half the band, a little denser toward the band's edge.

    The helix is a sheared grid. The copies of the solution that a grid implies then tile space
    without gaps, so a domain that fills its box gets the most from each neuron.
    """
    pairs, counts = (neurons + 1) // 2, resolution_of(box, band, neurons)
    periods = np.append(pairs, np.cumprod(counts[:0:-1])[::-1])
    unit = (np.arange(pairs)[:, None] + rng.uniform(0.3, 0.7)) / periods % 1
    # Of the neurons beyond two a wavelength, a quarter move toward the edge.
    spare = np.clip(1 - band * np.ptp(box, axis=1) / np.pi / counts, 1e-6, 0.5)
    bend = np.sqrt(1.6 * spare)
    centred = np.hstack([unit[:, :1], 2 * unit[:, 1:] - 1])
    return paired(np.sin(bend * centred) / np.sin(bend) * band, box, neurons)
