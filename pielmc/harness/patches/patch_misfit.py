"""The misfit of a solution on patches."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.collocation import even_points
from pielmc.harness.conditions import by_piece
from pielmc.harness.linalg.links import LinkedPiece, less_traces, traces_of
from pielmc.harness.patches.patchwork import Patchwork, box_around
from pielmc.harness.results.misfit import SIZE_PROBES, measure

# By its volume, a patch would count for the error on that patch alone. A small one also disturbs
# its surroundings, so it counts as this power of its volume.
VOLUME_POWER = 0.7


def volume_weights(boxes: Array) -> Array:
    """How much each patch's squared misfit counts."""
    widths = np.ptp(boxes, axis=2)
    shares = np.prod(widths / widths.max(axis=0), axis=1) ** VOLUME_POWER
    return shares / shares.sum()


def residuals_by_piece(pieces: list[LinkedPiece], beta: Array) -> list[list[Array]]:
    """For each condition of each piece: the residual, and the same as a size of the unknowns."""
    measured = [
        measure(condition, piece.features, piece.scales, own)
        for piece, own in by_piece(pieces, beta)
        for condition in piece.conditions
    ]
    residual, _, weights = np.hstack(measured)
    traces, _ = traces_of(pieces)
    gaps = less_traces(residual, weights, np.concatenate(traces))

    found: list[list[Array]] = []
    top = 0
    for piece in pieces:
        found.append([])
        for condition in piece.conditions:
            rows = slice(top, top + len(condition.points))
            scaled = gaps[rows] * weights[rows] * len(piece.scales) ** 0.5
            found[-1].append(np.array([gaps[rows], scaled]))
            top = rows.stop
    return found


def size_on_patches(slabs: Sequence[Patchwork], units: Array | float) -> float:
    """The root mean square of the solution, with each unknown in its own units."""
    squares = []
    durations = []
    for slab in slabs:
        box = box_around(slab.pieces)
        cell = slab.pieces[0].cell._replace(domain=slab.domain, box=box)
        squares.append(rms(slab.values_at(even_points(cell, SIZE_PROBES)).T / units) ** 2)
        durations.append(np.ptp(box[-1]))
    return float(np.average(squares, weights=durations) ** 0.5)


def diagnose_patches(slabs: Sequence[Patchwork], units: Array | float = 1.0) -> dict:
    """The fit's mean squared residual, and each condition's misfit, relative to the solution."""
    pieces = [piece for slab in slabs for piece in slab.pieces]
    fitted = np.concatenate(
        [
            residual
            for slab in slabs
            for group in residuals_by_piece(slab.pieces, slab.beta)
            for residual, _ in group
        ]
    )

    shares = iter(volume_weights(np.array([piece.cell.box for piece in pieces])))
    squares: dict[str, float] = defaultdict(float)
    measured = set()
    for slab in slabs:
        fresh = slab.pose()
        for piece, group in zip(fresh, residuals_by_piece(fresh, slab.beta), strict=True):
            worst: dict[str, float] = defaultdict(float)  # a patch has a joint on every face
            for condition, (_, scaled) in zip(piece.conditions, group, strict=True):
                worst[condition.name] = max(worst[condition.name], rms(scaled))
                if condition.measured:
                    measured.add(condition.name)

            share = next(shares)
            for name, miss in worst.items():
                squares[name] += share * miss**2

    size = size_on_patches(slabs, units) + TINY_DIVISOR
    misfits = {name: float(square**0.5 / size) for name, square in squares.items()}
    return {
        "neurons": sum(np.ravel(np.array(piece.features))[0].b.size for piece in pieces),
        "patches": len(pieces),
        "rows": len(fitted),
        "mse": rms(fitted) ** 2,
        "misfit": max(misfit for name, misfit in misfits.items() if name not in measured),
        "misfits": misfits,
    }
