"""Cosine features, with their frequencies spread evenly over a band that a degree sizes."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.collocation import evenly

# Cosine features, with their frequencies spread evenly over a band.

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


# From the detail that an axis needs, counted as a polynomial degree, to frequencies.

USUAL_RESERVE = 3.8  # suits about six digits
# At low degrees the reserve would take the whole band, so it keeps this share of the degree. In
# many dimensions it keeps less, since width is paid for once an axis.
LEAST_BAND_SHARE = 0.3
LEAST_BAND_SHARE_PAST_3D = 0.15


def band_for(box: Array, degrees: Array, reserve: float = USUAL_RESERVE) -> Array:
    """The highest frequency along each axis.

    On [-1, 1], cos(kx) holds polynomials a little past degree k, with weights that fall fast, so
    the band stops short of the degree. More digits call for a larger `reserve`: a narrower band,
    filled more densely.
    """
    least = LEAST_BAND_SHARE if len(degrees) <= 3 else LEAST_BAND_SHARE_PAST_3D
    on_unit_radius = np.maximum(degrees - reserve * np.cbrt(degrees), least * degrees)
    return 2 * on_unit_radius / np.ptp(box, axis=1)


END_MARGIN = 1.33  # neurons beyond two a wavelength, in units of the reserve, for an axis's ends
# High degrees along several axes at once have tiny weights. In three dimensions that saves a part
# of the product. Past three, only a simplex of degrees matters, which gets a margin.
PRODUCT_SHARE_IN_3D = 0.7
SIMPLEX_MARGIN = 1.3


def neurons_for(degrees: Array, reserve: float = USUAL_RESERVE) -> int:
    """How many neurons fill that band: two a wavelength, and a margin for the ends."""
    axes = len(degrees)
    unit_box = np.tile([0.0, 1.0], (axes, 1))
    halves = band_for(unit_box, degrees, reserve) / np.pi
    counts = halves + END_MARGIN * reserve * np.cbrt(degrees)
    counts = np.minimum(counts, degrees + 2)  # no more than polynomials would take

    if axes < 3:
        total = np.prod(counts)
    elif axes == 3:
        total = np.prod(counts) * PRODUCT_SHARE_IN_3D
    else:
        total = SIMPLEX_MARGIN * np.prod(counts + (axes - 5) / 2) / factorial(axes)

    pairs = np.ceil(round(total / 2, 6))  # rounding must not add one
    return 2 * int(pairs)


# Features for a solution that is a sum of functions of a few coordinates each.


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
