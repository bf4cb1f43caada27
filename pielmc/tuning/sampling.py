"""Points at which solutions are compared, and norms over them."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pielmc.compiler.plan.terrain import Terrain
from pielmc.harness.arrays import Array
from pielmc.harness.lattice import evenly
from pielmc.solution.network import Network


class Quadrature(NamedTuple):
    points: Array
    weights: Array  # they add up to 1

    def norm(self, values: Array) -> Array:
        """The root mean square along the last axis."""
        return np.sqrt(values**2 @ self.weights)


def quadrature_for(
    terrain: Terrain, network: Network, density: float = 0.3, clearance: float = 0.0
) -> Quadrature:
    """Points on every patch, weighed by its volume, so that small patches are not overlooked.

    None is nearer to a corner of the domain than `clearance`, as a share of the domain's extent.
    """
    rng, dimension = np.random.default_rng(1), len(terrain.box)
    boxes, fewest = network.boxes, 400 // len(network.boxes) + 20
    share = max(terrain.fill, 0.02) if len(boxes) == 1 else 1.0
    neurons = np.array([max(len(e.weights) for e in patch) for patch in network.expansions])
    counts = (np.maximum(density * neurons * (6 if dimension == 1 else 1), fewest) / share).astype(
        int
    )
    unit = np.vstack([evenly(rng, count, dimension) for count in counts])
    home, widths = np.repeat(np.arange(len(boxes)), counts), np.ptp(boxes, axis=2)
    points = boxes[home, :, 0] + unit * widths[home]
    weights = (np.prod(widths / np.ptp(terrain.box, axis=1), axis=1) / counts)[home]
    held = terrain.inside(points) & (terrain.side_of(points) == network.sides[home])
    if len(terrain.corners) and len(boxes) > 1:
        extent = np.ptp(terrain.box[:2], axis=1)
        held &= KDTree(terrain.corners / extent).query(points[:, :2] / extent)[0] >= clearance
    return Quadrature(points[held], weights[held] / weights[held].sum())
