"""From the detail that an axis needs, counted as a polynomial degree, to frequencies."""

from math import factorial

import numpy as np

from pielmc.harness.arrays import Array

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
