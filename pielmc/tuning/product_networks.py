"""What a module with factors returns, as the library's own `ProductNetwork`."""

from dataclasses import replace
from typing import Any

import numpy as np

from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.harness.factors.wall_layers import Wall
from pielmc.harness.features.cosines import Features
from pielmc.harness.poles.placement import singular_powers
from pielmc.solution.factor_bases import FactorBasis, LayerFeatures, LineBasis, ShapeBasis
from pielmc.solution.product_network import ProductNetwork, boxes_of


def product_network_of(region: SampledRegion, plan: Plan, fit: Any) -> ProductNetwork:
    """Slabs become the pieces of the last factor."""
    analysis = region.analysis
    *shared, _ = fit.slabs[0].problem.factors
    factors = [_pieces(plan, factor) for factor in shared]

    # Each slab's basis is scaled anew, to be orthonormal over the whole span.
    last: list[FactorBasis] = []
    weights = []
    for slab in fit.slabs:
        scale = np.sqrt(np.ptp(slab.cell.box[-1]) / np.ptp(region.box[-1]))
        pieces = _pieces(plan, slab.problem.factors[-1])
        last += [replace(piece, basis=piece.basis / scale) for piece in pieces]
        weights.append(scale * slab.beta)

    factors.append(tuple(last))
    boxes = boxes_of(tuple(factors))
    return ProductNetwork(
        family=plan.family,
        coordinates=analysis.coordinates,
        fields=tuple(field.name for field in analysis.fields),
        boxes=boxes,
        sides=region.side_of(boxes.mean(axis=2)),
        levels=tuple(interface.level for interface in analysis.interfaces),
        expansions=(),
        factors=tuple(factors),
        weights=np.concatenate(weights, axis=-1),
    )


def _pieces(plan: Plan, factor: Any) -> tuple[FactorBasis, ...]:
    if len(factor.axes) > 1:
        return (_of_shape(plan, factor),)
    return tuple(
        LineBasis(
            piece.axes,
            piece.chart.ends[None],
            Features(**vars(piece.features)),
            piece.basis,
            tuple(piece.chart.foci),
        )
        for piece in factor.pieces
    )


def _of_shape(plan: Plan, factor: Any) -> ShapeBasis:
    at_walls = factor.enrichments[len(factor.enrichments) - len(plan.walls) :]
    layers = tuple(
        LayerFeatures(Wall(*layer.wall), layer.width, Features(**vars(layer.features)))
        for layer in at_walls
    )
    features = Features(**vars(factor.features))
    powers = singular_powers(plan.corners, plan.holes)
    return ShapeBasis(factor.axes, factor.cell.box, features, factor.basis, powers, layers)
