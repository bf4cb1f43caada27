"""From a module's fit to an `Attempt`: its network, its residuals, and its answer to a noise."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.families import FAMILIES
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.conditions import Piece, by_piece
from pielmc.harness.features.cosines import Features
from pielmc.harness.features.published import LayeredFeatures
from pielmc.harness.linalg.nested_dissection import LinkedPiece
from pielmc.harness.poles.powers import FeaturesWithPoles
from pielmc.harness.results.misfit import (
    Miss,
    Solved,
    natural_length,
    volume_weights,
    worst_by_piece,
)
from pielmc.harness.solvers.linearisation import remembering
from pielmc.methods.collocation.norms import quadrature_for
from pielmc.methods.collocation.plan import Attempt, Plan
from pielmc.methods.collocation.region import SampledRegion
from pielmc.solution.network import AnyFeatures, Expansion, Network


def linked(piece: Piece) -> LinkedPiece:
    """Any piece as one among others. That of a whole domain has no links."""
    return LinkedPiece(**vars(piece))


def network_of(analysis: Analysis, plan: Plan, pieces: Sequence[Piece], beta: Array) -> Network:
    """The fields of these pieces. Each column of `beta` is a mode."""
    fields = tuple(field.name for field in analysis.fields)
    parts = by_piece(pieces, beta.reshape(len(beta), -1))
    return Network(
        family=plan.family,
        coordinates=analysis.coordinates,
        fields=fields,
        boxes=np.array([piece.cell.box for piece in pieces]),
        sides=np.array([linked(piece).side for piece in pieces]),
        levels=tuple(interface.level for interface in analysis.interfaces),
        expansions=tuple(_expansions(plan, piece, own, len(fields)) for piece, own in parts),
    )


def _expansions(plan: Plan, piece: Piece, weights: Array, fields: int) -> tuple[Expansion, ...]:
    drawn = piece.features if isinstance(piece.features, tuple) else (piece.features,) * fields
    copies = {id(features): _copied(plan, features) for features in drawn}

    # What is left after the last field's weights are the unknown constants.
    *blocks, _ = np.split(weights, np.cumsum([features.b.size for features in drawn]))
    pairs = zip(drawn, blocks, strict=True)
    return tuple(Expansion(copies[id(features)], block) for features, block in pairs)


def _copied(plan: Plan, features: Any) -> AnyFeatures:
    """From the module's own copy of the class to the library's."""
    if hasattr(features, "powers"):
        cosines = features.cosines
        return FeaturesWithPoles(Features(cosines.k, cosines.b, cosines.centre), features.powers)
    if FAMILIES[plan.family].layered:
        return LayeredFeatures(features.k, features.b, features.centre, features.W)
    return Features(features.k, features.b, features.centre)


# A pressure or stress can grow toward a corner so fast that it has no L2 norm. Errors are measured
# this many tolerances away, which leaves out too little of a bounded field to matter.
CLEARANCE = 0.5
LOOSEST_CLEARED_TOLERANCE = 0.03  # past this, what is left out would be a visible part


def inspect(region: SampledRegion, plan: Plan, result: Any, slack: Array) -> Attempt:
    """`result` is a fit, or the modes of an eigenproblem."""
    analysis = region.analysis
    fits: list[Solved] = result.modes if analysis.spectrum else [result]
    pieces = fits[0].pieces
    misses = max((misses_at(fit, fresh=True) for fit in fits), key=_total_square)

    if plan.method.plain:  # the paper's solve has no factors to reuse
        response = 0 * fits[0].beta
    else:
        response = _response(fits[0], misses, has_ridge=bool(analysis.spectrum))
    if analysis.spectrum and not analysis.spectrum.wants_lowest:
        # The response grows as the shift nears an eigenvalue, and the eigenvalue's error does not.
        response *= min(np.abs(result.values - plan.shift).min() / abs(plan.spacing), 1)

    # The response is evaluated with the modes, as one more.
    betas = np.column_stack([*(fit.beta for fit in fits), response])
    network = network_of(analysis, plan, pieces, betas)
    clearance = CLEARANCE * min(plan.tolerance, LOOSEST_CLEARED_TOLERANCE)
    quadrature = quadrature_for(region, network, clearance=clearance)
    values = network.values(quadrature.points)
    constants = betas[len(betas) - len(analysis.constants) :]

    size = rms(quadrature.norm(values[:, :-1]).T / np.array(plan.units))
    physical = [miss for miss in misses if not miss.measured]
    by_patch = slack * worst_by_piece(physical, len(pieces)) / (size + TINY_DIVISOR)

    return Attempt(
        plan=plan,
        fits=fits,
        network=network_of(analysis, plan, pieces, betas[:, :-1]),
        quadrature=quadrature,
        values=values[:, :-1],
        size=size,
        constants=constants[:, 0],
        eigenvalues=result.values if analysis.spectrum else np.empty(0),
        misses=misses,
        by_patch=by_patch,
        misfit=overall_misfit(network.boxes, by_patch),
        response=values[:, -1],
        constant_response=constants[:, -1],
        settled=not fits[0].warnings,
        imaginary_parts=getattr(result, "imaginary_parts", None),
    )


def misses_at(fit: Solved, fresh: bool) -> list[Miss]:
    # A linearised condition needs its activations three times over.
    with remembering(piece.features for piece in fit.pieces), np.errstate(all="ignore"):
        return fit.misses(fresh)


def _total_square(misses: list[Miss]) -> float:
    return sum(np.mean(miss.scaled**2) for miss in misses)


def overall_misfit(boxes: Array, by_patch: Array) -> float:
    return float(np.sqrt(volume_weights(boxes) @ by_patch**2))


def _response(fit: Solved, misses: list[Miss], has_ridge: bool) -> Array:
    """The weights that answer a random right-hand side of each condition's misfit.

    Where the problem barely decides some function, this is mostly that function, and is huge.
    So it is at the shift of an eigenproblem whose operator is far from normal.
    """
    levels: dict[tuple[int, str], float] = defaultdict(float)
    for miss in misses:
        if not miss.measured:
            levels[miss.piece, miss.name] = max(levels[miss.piece, miss.name], rms(miss.scaled))

    amplitudes = []
    for index, piece in enumerate(fit.pieces):
        for condition in piece.conditions:
            amplitude = levels[index, condition.name] / natural_length(piece.scales.size)
            amplitudes.append(np.full(len(condition.points), amplitude))
        if has_ridge:
            amplitudes.append(np.zeros(len(piece.scales)))

    noise = np.concatenate(amplitudes)
    noise *= np.random.default_rng(2).standard_normal(len(noise))
    assert fit.system is not None
    return fit.system.solve(noise / fit.system.weights)
