"""From a module's result to an `Attempt`: residuals at fresh points, and the answer to a noise."""

from typing import Any

import numpy as np

from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.terrain import Terrain
from pielmc.harness.arrays import Array, rms
from pielmc.harness.conditions import Condition, Piece, by_piece
from pielmc.harness.linalg.links import LinkedPiece, less_traces, traces_of
from pielmc.harness.patches.patch_misfit import volume_weights
from pielmc.harness.results.misfit import measure
from pielmc.harness.solvers.linearisation import remembering
from pielmc.tuning.attempt import Attempt, Miss
from pielmc.tuning.networks import fitted_pieces, fresh_pieces, network_of
from pielmc.tuning.sampling import quadrature_for

# A pressure or stress can grow toward a corner so fast that it has no L2 norm. Errors are measured
# this many tolerances away, which leaves out too little of a bounded field to matter.
CLEARANCE = 0.5


def inspect(terrain: Terrain, plan: Plan, result: Any) -> Attempt:
    analysis = terrain.analysis
    results = result.modes if analysis.spectrum else [result]
    pieces, modes = fitted_pieces(results[0]), len(results)
    each_mode = [_misses(fresh_pieces(each), each.beta, len(terrain.box)) for each in results]
    misses = max(each_mode, key=lambda group: sum(np.mean(miss.scaled**2) for miss in group))
    # Near a shift the solve is meant to amplify, and the paper's solve has no factors to reuse.
    probed = not (analysis.spectrum or plan.method.plain)
    noise = _response(results[0], pieces, misses) if probed else 0 * results[0].beta
    betas = np.column_stack([*(each.beta for each in results), noise])
    both = network_of(analysis, plan, pieces, betas)
    quadrature = quadrature_for(terrain, both, clearance=CLEARANCE * min(plan.tolerance, 0.03))
    values = both.values(quadrature.points)
    size = rms(quadrature.norm(values[:, :modes]).T / np.array(plan.units))
    slack = np.array([patch.slack for patch in plan.patches] or 1)
    by_patch = slack * _by_patch(misses, len(pieces)) / (size + 1e-300)
    constants = betas[len(betas) - len(analysis.constants) :]
    return Attempt(
        plan=plan,
        results=results,
        network=network_of(analysis, plan, pieces, betas[:, :modes]),
        quadrature=quadrature,
        values=values[:, :modes],
        size=size,
        constants=constants[:, 0],
        eigenvalues=result.values if analysis.spectrum else np.empty(0),
        misses=misses,
        by_patch=by_patch,
        misfit=float(np.sqrt(volume_weights(both.boxes) @ by_patch**2)),
        response=values[:, -1],
        constant_response=constants[:, -1],
        settled=not results[0].warnings,
    )


def _misses(pieces: list[LinkedPiece], beta: Array, dimension: int) -> list[Miss]:
    held = [
        (i, p, c, own) for i, (p, own) in enumerate(by_piece(pieces, beta)) for c in p.conditions
    ]
    found = np.hstack([_measured(c, piece, own) for _, piece, c, own in held])
    found[0] = less_traces(found[0], found[2], np.concatenate(traces_of(pieces)[0]))
    split = np.split(found, np.cumsum([len(c.points) for _, _, c, _ in held])[:-1], axis=1)
    misses = []
    for (index, piece, c, _), (residual, data, weights) in zip(held, split, strict=True):
        # A row of unit length has entries of about this size, against a feature's of about 1.
        weights = weights * np.sqrt(piece.scales.size / 2)
        sizes = rms(residual), rms(data * weights), rms(weights)
        where = c.points[:, :dimension]
        misses += [Miss(c.name, index, c.measured, where, residual * weights, *sizes)] * bool(
            len(where)
        )
    return misses


def _measured(condition: Condition, piece: Piece, beta: Array) -> Array:
    # A linearised condition needs its activations three times over.
    with remembering([piece.features]):
        return measure(condition, piece.features, piece.scales, beta)


def _by_patch(misses: list[Miss], patches: int) -> Array:
    worst = np.zeros(patches)
    for miss in misses:
        worst[miss.patch] = max(worst[miss.patch], 0 if miss.measured else rms(miss.scaled))
    return worst


def _response(result: Any, pieces: list[LinkedPiece], misses: list[Miss]) -> Array:
    """The weights that answer a random right-hand side of each condition's misfit.

    Where the problem barely decides some function, this is mostly that function, and is huge.
    """
    levels: dict[tuple[int, str], float] = {}
    for miss in (miss for miss in misses if not miss.measured):
        levels[miss.patch, miss.name] = max(
            levels.get((miss.patch, miss.name), 0), rms(miss.scaled)
        )
    noise = np.concatenate(
        [
            np.full(len(c.points), levels.get((index, c.name), 0) / np.sqrt(piece.scales.size / 2))
            for index, piece in enumerate(pieces)
            for c in piece.conditions
        ]
    )
    noise *= np.random.default_rng(2).standard_normal(len(noise))
    return result.system.solve(noise / result.system.weights)


def joined(plan: Plan, terrain: Terrain, slabs: list[Attempt]) -> Attempt:
    """The attempt that consecutive slabs make together."""
    results = [slab.results[0] for slab in slabs]
    pieces = [piece for result in results for piece in result.pieces]
    network = network_of(terrain.analysis, plan, pieces, np.concatenate([r.beta for r in results]))
    lengths = np.array([np.ptp(slab.network.boxes[0, -1]) for slab in slabs])
    shares, firsts = lengths / lengths.sum(), np.cumsum([0, *(len(r.pieces) for r in results)])
    size = float(np.sqrt(shares @ np.array([slab.size for slab in slabs]) ** 2))
    by_patch = np.concatenate([slab.by_patch * slab.size for slab in slabs]) / (size + 1e-300)
    quadrature = slabs[0].quadrature._replace(
        points=np.vstack([slab.quadrature.points for slab in slabs]),
        weights=np.hstack([s.quadrature.weights * w for s, w in zip(slabs, shares, strict=True)]),
    )
    numbered = zip(firsts, slabs, strict=False)
    return Attempt(
        plan=plan,
        results=results,
        network=network,
        quadrature=quadrature,
        values=np.concatenate([slab.values for slab in slabs], axis=-1),
        size=size,
        constants=np.empty(0),
        eigenvalues=np.empty(0),
        misses=[m._replace(patch=m.patch + first) for first, slab in numbered for m in slab.misses],
        by_patch=by_patch,
        misfit=float(np.sqrt(volume_weights(network.boxes) @ by_patch**2)),
        response=np.hstack([slab.response for slab in slabs]),
        constant_response=np.empty(0),
        settled=all(slab.settled for slab in slabs),
        seconds=sum(slab.seconds for slab in slabs),
    )
