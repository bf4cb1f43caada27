"""From the detail that an axis needs, counted as a polynomial degree, to frequencies."""

from math import factorial

import numpy as np

from pielmc.harness.arrays import Array


def band_for(box: Array, degrees: Array, reserve: float = 3.8) -> Array:
    """The highest frequency along each axis.

    On [-1, 1], cos(kx) holds polynomials a little past degree k, with weights that fall fast, so
    the band stops short of the degree. More digits call for a larger `reserve`: a narrower band,
    filled more densely.
    """
    least = 0.3 if len(degrees) < 4 else 0.15
    halves = np.maximum(degrees - reserve * np.cbrt(degrees), least * degrees)
    return 2 * halves / np.ptp(box, axis=1)


def neurons_for(degrees: Array, reserve: float = 3.8) -> int:
    """How many neurons fill that band: two a wavelength, and a margin for the ends."""
    dimension = len(degrees)
    waves = band_for(np.tile([0.0, 1.0], (dimension, 1)), degrees, reserve) / np.pi
    counts = np.minimum(waves + 1.33 * reserve * np.cbrt(degrees), degrees + 2)
    if dimension > 3:  # nearly all of a box is corners, whose products of high degrees are tiny
        total = 1.3 * np.prod(counts + (dimension - 5) / 2) / factorial(dimension)
    else:
        total = np.prod(counts) * (0.7 if dimension == 3 else 1.0)
    return 2 * int(np.ceil(round(total / 2, 6)))
