"""Points on an interface, where a formula and the network must take the same side."""

from collections.abc import Callable

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.solution.network import Network

# Of the coordinates' size: a few roundings, within which an interface's place is known.
ON_AN_INTERFACE = 8e-15


def off_interfaces(network: Network, points: Array, formulas: Callable[[Array], Array]) -> Array:
    """Each that is on one is moved just off it, to the side on which the formulas stay the same."""
    if not network.levels:
        return points

    points = points.copy()
    for step in np.diag(ON_AN_INTERFACE * np.abs(network.boxes).max(axis=(0, 2))):
        is_on = network.side_of(points - step) != network.side_of(points + step)
        if is_on.any():
            here = points[is_on]
            below, above = here - 3 * step, here + 3 * step
            changes = [
                np.abs(formulas(there) - formulas(here)).sum(axis=0) for there in (below, above)
            ]
            points[is_on] = np.where((2 * changes[1] < changes[0])[:, None], above, below)
    return points
