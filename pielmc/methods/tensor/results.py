"""What a module with a tensor-product basis returns, as the library's own records."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.factors.product_inverse import SENSITIVITY_ACCURACY
from pielmc.harness.factors.wall_layers import Wall
from pielmc.harness.features.cosines import Features
from pielmc.harness.results.misfit import (
    worst_by_piece,
)
from pielmc.methods.collocation.estimate import relative_change
from pielmc.methods.collocation.inspection import overall_misfit
from pielmc.methods.collocation.inverse import is_noise, named_errors, unexplained
from pielmc.methods.collocation.norms import quadrature_for
from pielmc.methods.collocation.plan import Attempt, DataEvidence, Plan
from pielmc.methods.collocation.region import SampledRegion
from pielmc.methods.collocation.scales import contrasts
from pielmc.methods.reporting import LEAST_FREEDOM
from pielmc.solution.product_network import (
    FactorBasis,
    LayerFeatures,
    LineBasis,
    ProductNetwork,
    ShapeBasis,
    boxes_of,
)

# The shortest columns of a sound product grow gradually, and a free mode's stands this far below
# the rest. So does that of a good conductor among poor ones, by as much again as their contrast.
FREE_GAP = 1e3
MOST_EXCUSED_CONTRAST = 1e3


def inspect_product(
    region: SampledRegion, plan: Plan, fit: Any, network: ProductNetwork
) -> Attempt:
    """No noise is sent through an iterative solve. Its random start does that work."""
    quadrature = quadrature_for(region, network)
    values = network.values(quadrature.points)
    size = rms(quadrature.norm(values).T / np.array(plan.units))

    misses = fit.misses(fresh=True)
    physical = [miss for miss in misses if not miss.measured]
    by_slab = worst_by_piece(physical, len(fit.slabs)) / (size + TINY_DIVISOR)
    contrast = min(contrasts(region, quadrature.points).max(), MOST_EXCUSED_CONTRAST)
    constants = fit.constants if region.analysis.constants else np.empty(0)
    return Attempt(
        plan=plan,
        fits=[fit],
        network=network,
        quadrature=quadrature,
        values=values,
        size=size,
        constants=constants,
        eigenvalues=np.empty(0),
        misses=misses,
        by_patch=by_slab,
        misfit=overall_misfit(np.array([slab.cell.box for slab in fit.slabs]), by_slab),
        response=0 * values[:, 0],
        constant_response=0 * constants,
        settled=not fit.warnings,
        slabs=len(fit.slabs),
        has_free_mode=max(slab.problem.gap for slab in fit.slabs) > FREE_GAP * contrast,
    )


def product_network_of(
    region: SampledRegion, fit: Any, walls: int, powers: Array
) -> ProductNetwork:
    """Slabs become the pieces of the last factor."""
    analysis = region.analysis
    *shared, _ = fit.slabs[0].problem.factors
    factors = [_pieces(factor, walls, powers) for factor in shared]

    # Each slab's basis is scaled anew, to be orthonormal over the whole span.
    last: list[FactorBasis] = []
    weights = []
    for slab in fit.slabs:
        scale = np.sqrt(np.ptp(slab.cell.box[-1]) / np.ptp(region.box[-1]))
        pieces = _pieces(slab.problem.factors[-1], walls, powers)
        last += [replace(piece, basis=piece.basis / scale) for piece in pieces]
        weights.append(scale * slab.beta)

    factors.append(tuple(last))
    boxes = boxes_of(tuple(factors))
    return ProductNetwork(
        family="box",
        coordinates=analysis.coordinates,
        fields=tuple(field.name for field in analysis.fields),
        boxes=boxes,
        sides=region.side_of(boxes.mean(axis=2)),
        levels=tuple(interface.level for interface in analysis.interfaces),
        expansions=(),
        factors=tuple(factors),
        weights=np.concatenate(weights, axis=-1),
    )


def _pieces(factor: Any, walls: int, powers: Array) -> tuple[FactorBasis, ...]:
    if len(factor.axes) > 1:
        return (_of_shape(factor, walls, powers),)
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


def _of_shape(factor: Any, walls: int, powers: Array) -> ShapeBasis:
    at_walls = factor.enrichments[len(factor.enrichments) - walls :]
    layers = tuple(
        LayerFeatures(Wall(*layer.wall), layer.width, Features(**vars(layer.features)))
        for layer in at_walls
    )
    features = Features(**vars(factor.features))
    return ShapeBasis(factor.axes, factor.cell.box, features, factor.basis, powers, layers)


# Columns of the Jacobian that are nearer to dependent than this many of its errors may be so.
DEPENDENCE_MARGIN = 10


class _Samples(NamedTuple):
    residual: Array
    data: list[Any]

    def data_sets(self) -> list[tuple[str, Array, Array]]:
        ends = np.cumsum([len(each.table) for each in self.data])
        pairs = zip(self.data, np.split(self.residual, ends[:-1]), strict=True)
        return [(each.name, each.table, misses) for each, misses in pairs]


def add_factored_uncertainty(analysis: Analysis, attempt: Attempt, fit: Any) -> None:
    """The standard errors are the jackknife's, as they are with one matrix."""
    jacobian = fit.estimate.jacobian
    misses = fit.estimate.trial.misses
    count, sought = jacobian.shape

    lengths = np.linalg.norm(jacobian, axis=0) + TINY_DIVISOR
    patterns, sizes, directions = np.linalg.svd(np.nan_to_num(jacobian / lengths), False)
    if count < sought or sizes[-1] < DEPENDENCE_MARGIN * SENSITIVITY_ACCURACY:
        attempt.has_free_mode = True
        return

    # How the constants would change if each sample were left out, in a column for each constant.
    left_out = misses / np.maximum(1 - np.sum(patterns**2, axis=1), LEAST_FREEDOM)
    changes = np.linalg.qr(left_out[:, None] * patterns / sizes @ directions / lengths, mode="r")

    network = attempt.network
    assert isinstance(network, ProductNetwork)
    fields = [
        replace(network, weights=weights).values(attempt.quadrature.points)[:, 0]
        for weights in np.tensordot(changes, fit.estimate.sensitivities, 1)
    ]
    spreads = np.linalg.norm(fields, axis=0), np.linalg.norm(changes, axis=0)

    scatter = 0.0
    if count > sought:  # with no sample to spare, nothing shows how large the noise is
        attempt.standard_errors = named_errors(analysis, attempt, *spreads)
        scatter = relative_change(analysis, attempt, *spreads)

    samples = _Samples(attempt.plan.data_weight * misses, fit.data)
    attempt.evidence = DataEvidence(
        scatter=scatter,
        noisy=is_noise(analysis, attempt, samples),
        unexplained=unexplained(analysis, attempt, samples),
    )
