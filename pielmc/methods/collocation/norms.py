"""Points at which solutions are compared, and norms over them."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pielmc.harness.arrays import Array
from pielmc.harness.collocation import LEAST_FILL, evenly
from pielmc.methods.collocation.region import SampledRegion
from pielmc.solution.network import Network
from pielmc.solution.product_network import ProductNetwork, ShapeBasis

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
    """Evenly spread in each axis's charts, so that what is near a focus is not overlooked."""
    unit = evenly(np.random.default_rng(1), count, len(region.box))
    points = region.box[:, 0] + unit * np.ptp(region.box, axis=1)
    weights = np.ones(count)
    for axis in range(len(region.box)):
        pieces = network.line_pieces(axis)
        home, within = np.divmod(unit[:, axis] * len(pieces), 1)
        for index, piece in enumerate(pieces):
            chart = piece.chart()
            own = home == index
            points[own, axis] = chart.inverse(2 * within[own] - 1)
            weights[own] *= chart.half / chart.unscaled(points[own, axis])[1]

    held = region.inside(points)
    points, weights = points[held], weights[held]

    (first, *_), *_ = network.factors
    if isinstance(first, ShapeBasis) and first.layers:
        points, weights = _toward_walls(region, first, points, weights)
    return Quadrature(points, weights / weights.sum())


def _toward_walls(
    region: SampledRegion, shape: ShapeBasis, points: Array, weights: Array
) -> tuple[Array, Array]:
    """With a copy of each point moved into a layer, as many in each halving of the depth."""
    rng = np.random.default_rng(1)
    axes = list(shape.axes)
    walls = [layer.wall for layer in shape.layers]
    width = shape.layers[0].width
    deepest = [wall.depth(points[:, axes]).max() for wall in walls]
    spans = np.arcsinh(np.array(deepest) / width)

    moved = points.copy()
    home = rng.integers(len(walls), size=len(points))
    for index, wall in enumerate(walls):
        own = np.ix_(home == index, axes)
        depths = width * np.sinh(spans[index] * rng.random(len(moved[own])))
        moved[own] = wall.moved_to(depths, moved[own])

    both = np.vstack([points, moved])
    in_layers = [
        deep / span / np.hypot(wall.depth(both[:, axes]), width)
        for wall, deep, span in zip(walls, deepest, spans, strict=True)
    ]
    held = region.inside(both)
    return both[held], (np.tile(weights, 2) / (1 + np.mean(in_layers, axis=0)))[held]


def _in_rings(
    region: SampledRegion, network: Network, density: float, clearance: float
) -> Quadrature:
    """Even points, and more about each corner, with as many in each halving of the distance."""
    rng = np.random.default_rng(1)
    (count,) = _counts(region, network, density)
    widths = np.ptp(region.box, axis=1)
    found = [region.box[:, 0] + evenly(rng, count, 2) * widths]

    inner, outer = max(clearance, LEAST_RING) * widths.min(), OUTER_RING * widths.max()
    for corner in region.singular_points:
        out, around = evenly(rng, POINTS_A_CORNER, 2).T
        offsets = inner * (outer / inner) ** out * np.exp(2j * np.pi * around)
        found.append(corner + np.column_stack([offsets.real, offsets.imag]))
    points = np.vstack(found)

    # A point stands for less area where the points of all kinds lie closer together.
    distances = np.linalg.norm(points[:, None] - region.singular_points, axis=2)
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
