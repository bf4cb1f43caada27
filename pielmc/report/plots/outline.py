"""The edge of a plane region as a path, so that pictures end cleanly whatever their pixels."""

from collections.abc import Callable

import numpy as np
from contourpy import contour_generator
from matplotlib.path import Path

from pielmc.harness.arrays import Array

CELLS = 360
_HALVINGS = 6


def outline_of(holds: Callable[[Array], Array], box: Array) -> Path:
    """Closed loops around what `holds` in the box. Holes run the other way round."""

    def place(indices: Array) -> Array:
        return box[:, 0] + np.ptp(box, axis=1) * ((indices - 1) / CELLS).clip(0, 1)

    nodes = np.indices((CELLS + 1, CELLS + 1)).reshape(2, -1).T + 1
    # A rim of outside nodes closes the loops that run along the box.
    inside = np.pad(holds(place(nodes)).reshape(CELLS + 1, -1), 1)
    loops = contour_generator(z=inside.T.astype(float), line_type="Separate").lines(0.5)
    if not loops:
        return Path(np.empty((0, 2)))
    rough = Path.make_compound_path(*(Path(np.asarray(loop), closed=True) for loop in loops))
    # Each vertex lies midway between a node that is inside and one that is not.
    vertices = np.round(2 * np.asarray(rough.vertices)) / 2
    first, second = np.floor(vertices), np.ceil(vertices)
    first_inside = inside[tuple(first.astype(int).T)]
    for _ in range(_HALVINGS):
        middle = (first + second) / 2
        like_first = (holds(place(middle)) == first_inside)[:, None]
        first, second = np.where(like_first, middle, first), np.where(like_first, second, middle)
    return Path(place((first + second) / 2), rough.codes)
