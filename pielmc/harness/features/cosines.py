"""Cosine features, with their frequencies spread evenly over a band."""

from dataclasses import dataclass

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.lattice import evenly

# A wave takes a few more values to tell apart than it has half wavelengths, and the surplus grows
# as their cube root.
RESOLUTION_SURPLUS = 7


@dataclass
class Features:
    """The frequencies k and biases b of the phases  z = k·(v - centre) + b."""

    k: Array  # a row for each axis, a column for each neuron
    b: Array
    centre: Array

    def phase(self, *v: Array) -> Array:
        """z for coordinates given as columns: a row a point, a column a neuron."""
        z = self.b
        for coordinate, centre, k in zip(v, self.centre, self.k, strict=True):
            z = z + (coordinate - centre) * k
        return z


def half_wavelengths(box: Array, band: Array) -> Array:
    """How many half wavelengths of the band's highest frequency span the box along each axis."""
    return band * np.ptp(box, axis=1) / np.pi


def resolution_of(box: Array, band: Array, neurons: int) -> Array:
    """How many values the features can tell apart along each axis. The product is `neurons`."""
    halves = half_wavelengths(box, band)
    shares = halves + RESOLUTION_SURPLUS * np.cbrt(halves)
    return shares * (neurons / shares.prod()) ** (1 / len(box))


def paired(k: Array, box: Array, neurons: int) -> Features:
    """Two neurons for each row of k, with biases 0 and π/2: a cosine and a sine."""
    neuron = np.arange(neurons)
    frequencies = k[neuron // 2].T.copy()
    biases = neuron[None] % 2 * np.pi / 2
    return Features(frequencies, biases, box.mean(axis=1))


def half_band(unit: Array) -> Array:
    """Points of the unit cube, spread over half of [-1, 1]ⁿ. The other half has the same waves."""
    return np.hstack([unit[:, :1], 2 * unit[:, 1:] - 1])


def box_features(box: Array, band: Array, neurons: int, rng: np.random.Generator) -> Features:
    """Frequencies spread evenly over the band. The seed only shifts their pattern."""
    pairs = (neurons + 1) // 2
    k = half_band(evenly(rng, pairs, len(box))) * band
    return paired(k, box, neurons)


# The random shift of a grid of frequencies, in steps. Near a half, k and -k stay evenly spaced.
GRID_SHIFT = (0.3, 0.7)
# The share of neurons beyond two a wavelength is spare. Within these bounds on it, and with this
# factor, about a quarter of the spare ones move toward the band's edge.
SPARE_SHARE = (1e-6, 0.5)
EDGE_BEND = 1.6


def crowded_toward_edge(centred: Array, box: Array, band: Array, neurons: int) -> Array:
    """Frequencies from points of [-1, 1]ⁿ, a little denser toward the edge of the band."""
    spare = 1 - half_wavelengths(box, band) / resolution_of(box, band, neurons)
    bend = np.sqrt(EDGE_BEND * np.clip(spare, *SPARE_SHARE))
    return np.sin(bend * centred) / np.sin(bend) * band


def line_features(box: Array, band: Array, neurons: int, rng: np.random.Generator) -> Features:
    """Frequencies in nearly equal steps up to the band's edge. The seed only shifts them."""
    pairs = (neurons + 1) // 2
    unit = (np.arange(pairs)[:, None] + rng.uniform(*GRID_SHIFT)) / pairs
    return paired(crowded_toward_edge(unit, box, band, neurons), box, neurons)


def helix_features(box: Array, band: Array, neurons: int, rng: np.random.Generator) -> Features:
    """Frequencies on a helix through the band. The seed only shifts them along it.

    The helix is a sheared grid. The copies of the solution that a grid implies then tile space
    without gaps, so a domain that fills its box gets the most from each neuron.
    """
    pairs = (neurons + 1) // 2
    counts = resolution_of(box, band, neurons)
    periods = np.append(pairs, np.cumprod(counts[:0:-1])[::-1])  # in steps, along each axis

    unit = (np.arange(pairs)[:, None] + rng.uniform(*GRID_SHIFT)) / periods % 1
    return paired(crowded_toward_edge(half_band(unit), box, band, neurons), box, neurons)
