"""A solution on patches, and its diagnostics."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conditions import in_blocks
from pielmc.harness.fit import measure, rms
from pielmc.harness.fronts import less_traces, traces_of
from pielmc.harness.pieces import Piece, by_piece


def locate(boxes: Array, points: Array, allowed: Callable[[int], Any] = lambda i: True) -> Array:
    """For each point, the box that holds it or is nearest, of those `allowed` for that point."""
    extent = boxes[:, :, 1].max(axis=0) - boxes[:, :, 0].min(axis=0)
    nearest, home = np.full(len(points), np.inf), np.zeros(len(points), dtype=int)
    for index, box in enumerate(boxes):
        distance = (np.maximum(box[:, 0] - points, points - box[:, 1]) / extent).max(axis=1)
        closer = (distance < nearest) & allowed(index)
        nearest[closer], home[closer] = distance[closer], index
    return home


def gathered(home: Array, evaluate: Callable[[int, Array], Array]) -> Array:
    """Values for all points, from `evaluate(owner, its points' positions)` for each owner."""
    order = np.argsort(home, kind="stable")
    owners, starts = np.unique(home[order], return_index=True)
    groups = zip(owners if len(home) else [0], np.split(order, starts[1:]), strict=True)
    values = np.concatenate([evaluate(owner, at) for owner, at in groups], axis=-1)
    return values[..., np.argsort(order)]


@dataclass
class Patchwork:
    """A solution: call it with coordinate arrays. `pose` gives its pieces at fresh points."""

    network: Callable[..., Array]
    pieces: list[Piece]
    beta: Array
    pose: Callable[[], list[Piece]]
    system: Any
    side_of: Callable[..., Any] = lambda *v: 0
    warnings: tuple[str, ...] = ()

    def __call__(self, *coordinates: Any) -> Array:
        grid = np.array(np.broadcast_arrays(*coordinates), dtype=float)
        values = self.apply(self.network, grid.reshape(len(grid), -1).T)
        return values.reshape(values.shape[:-1] + grid.shape[1:])

    def apply(self, function: Callable[..., Array], points: Array) -> Array:
        """`function(*coordinates, features, beta)`, with those of each point's own patch."""
        parts, sides = by_piece(self.pieces, self.beta), self.side_of(*points.T)
        boxes = np.array([piece.cell.box for piece in self.pieces])

        def evaluate(index: int, at: Array) -> Array:
            (piece, beta), v = parts[index], points[at].T[:, :, None]
            found = in_blocks(
                lambda b: function(*v[:, b], piece.features, beta), len(at), len(beta)
            )
            return np.concatenate(found, axis=-1)

        return gathered(locate(boxes, points, lambda i: sides == self.pieces[i].side), evaluate)


def residuals_by_piece(pieces: list[Piece], beta: Array) -> list[list[Array]]:
    """For each condition of each piece: the residual, and the same as a size of the unknowns."""
    parts = by_piece(pieces, beta)
    found = [[measure(c, p.features, p.scales, own) for c in p.conditions] for p, own in parts]
    residual, _, weights = np.hstack([each for group in found for each in group])
    gaps = less_traces(residual, weights, np.concatenate(traces_of(pieces)[0]))
    ends = np.cumsum([len(c.points) for piece in pieces for c in piece.conditions])
    split = iter(np.split(np.array([gaps, gaps * weights]), ends[:-1], axis=1))
    return [[next(split) * [[1], [len(p.scales) ** 0.5]] for _ in p.conditions] for p in pieces]


def diagnose_patches(slabs: Sequence[Patchwork], units: Any = 1.0) -> dict[str, Any]:
    """What one solve knows of itself.

    A misfit is the residual at fresh points, averaged by the patches' volumes, against u's size.
    """
    pieces = [piece for slab in slabs for piece in slab.pieces]
    boxes = np.array([piece.cell.box for piece in pieces])
    whole = np.column_stack([boxes[:, :, 0].min(axis=0), boxes[:, :, 1].max(axis=0)])
    squares: dict[str, list[tuple[float, float]]] = defaultdict(list)
    sizes, fitted, measured = [], [], set()
    for slab in slabs:
        fitted += [r[0] for group in residuals_by_piece(slab.pieces, slab.beta) for r in group]
        fresh = slab.pose()
        for piece, group in zip(fresh, residuals_by_piece(fresh, slab.beta), strict=True):
            volume = np.prod(np.ptp(piece.cell.box, axis=1) / np.ptp(whole, axis=1))
            for c, (_, scaled) in zip(piece.conditions, group, strict=True):
                squares[c.name].append((volume * rms(scaled) ** 2, volume))
                measured |= set() if c.weight == 1 else {c.name}
        some = np.vstack([c.points[::16, : len(whole)] for p in fresh for c in p.conditions[:1]])
        sizes.append(rms(slab(*some.T).T / units))
    size, residual = rms(np.array(sizes)) + 1e-300, np.concatenate(fitted)
    misfits = {name: float(np.divide(*np.sum(s, 0)) ** 0.5 / size) for name, s in squares.items()}
    return {
        "neurons": sum(piece.features.b.size for piece in pieces),
        "patches": len(pieces),
        "rows": len(residual),
        "mse": rms(residual) ** 2,
        "misfit": max(misfit for name, misfit in misfits.items() if name not in measured),
        "misfits": misfits,
    }
