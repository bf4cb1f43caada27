"""From a module's result to an `Attempt`: residuals at fresh points, and the answer to a noise."""

from collections import defaultdict
from typing import Any

import numpy as np

from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.compiler.plan.scales.contrast import contrasts
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.patches.timeline import renumbered
from pielmc.harness.results.misfit import (
    Miss,
    Solved,
    natural_length,
    volume_weights,
    worst_by_piece,
)
from pielmc.harness.solvers.linearisation import remembering
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.networks import network_of
from pielmc.tuning.norms import Quadrature, quadrature_for
from pielmc.tuning.product_networks import product_network_of

# A pressure or stress can grow toward a corner so fast that it has no L2 norm. Errors are measured
# this many tolerances away, which leaves out too little of a bounded field to matter.
CLEARANCE = 0.5
LOOSEST_CLEARED_TOLERANCE = 0.03  # past this, what is left out would be a visible part

# The shortest columns of a sound product grow gradually, and a free mode's stands this far below
# the rest. So does that of a good conductor among poor ones, by as much again as their contrast.
FREE_GAP = 1e3
MOST_EXCUSED_CONTRAST = 1e3


def inspect(region: SampledRegion, plan: Plan, result: Any) -> Attempt:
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
    slack = np.array([patch.slack for patch in plan.patches] or 1)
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
        misfit=_overall(network.boxes, by_patch),
        response=values[:, -1],
        constant_response=constants[:, -1],
        settled=not fits[0].warnings,
        imaginary_parts=getattr(result, "imaginary_parts", None),
    )


def inspect_product(region: SampledRegion, plan: Plan, fit: Any) -> Attempt:
    """No noise is sent through an iterative solve. Its random start does that work."""
    network = product_network_of(region, plan, fit)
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
        misfit=_overall(np.array([slab.cell.box for slab in fit.slabs]), by_slab),
        response=0 * values[:, 0],
        constant_response=0 * constants,
        settled=not fit.warnings,
        has_free_mode=max(slab.problem.gap for slab in fit.slabs) > FREE_GAP * contrast,
    )


def joined(plan: Plan, region: SampledRegion, slabs: list[Attempt]) -> Attempt:
    """The attempts on successive slabs, as one on the whole span."""
    fits = [slab.fits[0] for slab in slabs]
    pieces = [piece for fit in fits for piece in fit.pieces]
    network = network_of(region.analysis, plan, pieces, np.concatenate([fit.beta for fit in fits]))

    lengths = np.array([np.ptp(slab.network.boxes[0, -1]) for slab in slabs])
    shares = lengths / lengths.sum()
    size = float(np.sqrt(shares @ np.array([slab.size for slab in slabs]) ** 2))
    by_patch = np.concatenate([slab.by_patch * slab.size for slab in slabs]) / (size + TINY_DIVISOR)

    points = np.vstack([slab.quadrature.points for slab in slabs])
    weights = [slab.quadrature.weights * share for slab, share in zip(slabs, shares, strict=True)]
    return Attempt(
        plan=plan,
        fits=fits,
        network=network,
        quadrature=Quadrature(points, np.hstack(weights)),
        values=np.concatenate([slab.values for slab in slabs], axis=-1),
        size=size,
        constants=np.empty(0),
        eigenvalues=np.empty(0),
        misses=renumbered([(len(slab.by_patch), slab.misses) for slab in slabs]),
        by_patch=by_patch,
        misfit=_overall(network.boxes, by_patch),
        response=np.hstack([slab.response for slab in slabs]),
        constant_response=np.empty(0),
        settled=all(slab.settled for slab in slabs),
        seconds=sum(slab.seconds for slab in slabs),
    )


def misses_at(fit: Solved, fresh: bool) -> list[Miss]:
    # A linearised condition needs its activations three times over.
    with remembering(piece.features for piece in fit.pieces), np.errstate(all="ignore"):
        return fit.misses(fresh)


def _total_square(misses: list[Miss]) -> float:
    return sum(np.mean(miss.scaled**2) for miss in misses)


def _overall(boxes: Array, by_patch: Array) -> float:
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
