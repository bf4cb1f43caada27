"""Points at which solutions are compared, and norms over them."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import LEAST_FILL
from pielmc.harness.lattice import evenly
from pielmc.solution.network import Network
from pielmc.solution.product_network import ProductNetwork

# A norm needs one digit, which far fewer points give than a fit needs. On a line they cost little.
POINTS_A_NEURON = 0.3
DENSER_ON_A_LINE = 6
FEWEST_IN_ALL = 400
FEWEST_ON_A_PATCH = 20
POINTS_A_CORNER = 120
# The rings about a corner, as shares of the domain. Inside the least, no error can matter.
LEAST_RING = 1e-9
OUTER_RING = 0.1
POINTS_OF_A_PRODUCT = 10_000  # in place of its neurons, which may be millions


class Quadrature(NamedTuple):
    points: Array
    weights: Array  # they add up to 1

    def norm(self, values: Array) -> Array:
        """The root mean square along the last axis."""
        return np.sqrt(values**2 @ self.weights)


def quadrature_for(
    region: SampledRegion,
    network: Network,
    density: float = POINTS_A_NEURON,
    clearance: float = 0.0,
) -> Quadrature:
    """Points on every patch, weighed by its volume, so that small patches are not overlooked.

    None is nearer to a corner of the domain than `clearance`, as a share of the domain's extent.
    """
    if isinstance(network, ProductNetwork):
        return _in_charts(region, network, round(density * POINTS_OF_A_PRODUCT))

    if network.family == "poles":
        return _in_rings(region, network, density, clearance)

    boxes = network.boxes
    counts = _counts(region, network, density)
    home = np.repeat(np.arange(len(boxes)), counts)

    rng = np.random.default_rng(1)
    unit = np.vstack([evenly(rng, count, len(region.box)) for count in counts])
    widths = np.ptp(boxes, axis=2)
    points = boxes[home, :, 0] + unit * widths[home]
    weights = (np.prod(widths / np.ptp(region.box, axis=1), axis=1) / counts)[home]

    held = region.inside(points) & (region.side_of(points) == network.sides[home])
    if len(region.corners) and len(boxes) > 1:
        extent = np.ptp(region.box[:2], axis=1)
        distances, _ = KDTree(region.corners / extent).query(points[:, :2] / extent)
        held &= distances >= clearance
    return Quadrature(points[held], weights[held] / weights[held].sum())


def _in_charts(region: SampledRegion, network: ProductNetwork, count: int) -> Quadrature:
    """Evenly spread in each axis's chart, so that what is near a focus is not overlooked."""
    unit = evenly(np.random.default_rng(1), count, len(region.box))
    points = region.box[:, 0] + unit * np.ptp(region.box, axis=1)
    weights = np.ones(count)
    for factor in (each for each in network.factors if each.foci):
        (axis,) = factor.axes
        chart = network.chart_of(factor)
        points[:, axis] = chart.inverse(2 * unit[:, axis] - 1)
        weights *= chart.spacing(points[:, axis])

    held = region.inside(points)
    return Quadrature(points[held], weights[held] / weights[held].sum())


def _in_rings(
    region: SampledRegion, network: Network, density: float, clearance: float
) -> Quadrature:
    """Even points, and more about each corner, with as many in each halving of the distance."""
    rng = np.random.default_rng(1)
    (count,) = _counts(region, network, density)
    widths = np.ptp(region.box, axis=1)
    found = [region.box[:, 0] + evenly(rng, count, 2) * widths]

    inner, outer = max(clearance, LEAST_RING) * widths.min(), OUTER_RING * widths.max()
    for corner in region.corners:
        out, around = evenly(rng, POINTS_A_CORNER, 2).T
        offsets = inner * (outer / inner) ** out * np.exp(2j * np.pi * around)
        found.append(corner + np.column_stack([offsets.real, offsets.imag]))
    points = np.vstack(found)

    # A point stands for less area where the points of all kinds lie closer together.
    distances = np.linalg.norm(points[:, None] - region.corners, axis=2)
    of_rings = POINTS_A_CORNER / (2 * np.pi * distances**2 * np.log(outer / inner))
    densities = count / widths.prod() + np.sum(of_rings * (distances < outer), axis=1)

    held = region.inside(points) & np.all(distances >= inner, axis=1)
    weights = 1 / densities[held]
    return Quadrature(points[held], weights / weights.sum())


def _counts(region: SampledRegion, network: Network, density: float) -> Array:
    """How many points to draw in each patch's box."""
    patches = len(network.boxes)
    wanted = density * network.neurons
    if len(region.box) == 1:
        wanted = wanted * DENSER_ON_A_LINE

    fewest = FEWEST_IN_ALL // patches + FEWEST_ON_A_PATCH
    fill = max(region.fill, LEAST_FILL) if patches == 1 else 1.0
    return (np.maximum(wanted, fewest) / fill).astype(int)
