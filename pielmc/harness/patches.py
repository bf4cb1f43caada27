"""Patches: boxes with their own features, joined where they touch."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Condition
from pielmc.harness.degrees import band_for, neurons_for
from pielmc.harness.features import box_features, helix_features, resolution_of
from pielmc.harness.lattice import lattice
from pielmc.harness.periodic import no_jump
from pielmc.harness.pieces import Piece
from pielmc.harness.points import Cell, slice_points
from pielmc.harness.systems import column_scales


class Patch(NamedTuple):
    """A box, the degree of detail along each axis, and a bit for its side of each interface.

    Its rows count `slack` times less. On a singularity they cannot be met, and at full weight the
    solve would give up accuracy all around to meet them a little better.
    """

    box: tuple[tuple[float, float], ...]
    degrees: tuple[int, ...]
    side: int = 0
    slack: int = 1


def rescaled(patches: Sequence[Patch], ratio: float) -> list[Patch]:
    """The same patches with about `ratio` times the neurons."""
    growth = ratio ** (1 / len(patches[0].degrees))
    return [
        p._replace(degrees=tuple(max(round(growth * n), 2) for n in p.degrees)) for p in patches
    ]


def piece_for(
    patch: Patch,
    domain: Any,
    conditions: Callable[[Cell], list[Any]],
    units: Sequence[float],
    reserve: float,
    seed: int,
    rng: np.random.Generator,
    constants: int = 0,
) -> Piece:
    """Features in the patch's own coordinates, drawn by `seed`, and points drawn by `rng`."""
    box, degrees = np.array(patch.box, dtype=float), np.array(patch.degrees)
    band, neurons = band_for(box, degrees, reserve), neurons_for(degrees, reserve)
    draws = np.random.default_rng(seed)
    filled = domain.contains(box[:, 0] + np.ptp(box, axis=1) * lattice(draws, 60, len(box))).all()
    # At low degrees the features act as polynomials, and a grid has no advantage.
    draw = helix_features if filled and degrees.max() > 20 and len(box) < 4 else box_features
    features = draw(box, band, neurons, draws)
    # Points crowd toward a box's faces, but not toward a boundary inside it, so that takes more.
    cell = Cell(domain, box, resolution_of(box, band, neurons) * (1 if filled else 1.2), rng)
    scales = patch.slack * column_scales([features] * len(units), units, constants)
    held = [c for c in conditions(cell) if len(c.points)]
    return Piece(cell, features, scales, held, side=patch.side)


def link(key: Hashable, *partners: tuple[Piece, Any]) -> None:
    """Require two conditions, each on its piece, to have the same residual."""
    for piece, condition in partners:
        piece.links[len(piece.conditions)] = key
        piece.conditions.append(condition)


def shared_cell(a: Piece, b: Piece) -> Cell:
    """The overlap of two pieces' boxes, sampled as finely as the finer of them."""
    first, second = a.cell.box, b.cell.box
    box = np.column_stack([np.maximum(first, second)[:, 0], np.minimum(first, second)[:, 1]])
    density = np.maximum(*(p.cell.resolution / np.ptp(p.cell.box, axis=1) for p in (a, b)))
    return a.cell._replace(box=box, resolution=np.maximum(density * np.diff(box)[:, 0], 2))


def join(
    pieces: list[Piece],
    continuous: Sequence[Sequence[Callable[..., Array]]],
    periodic: Sequence[int] = (),
    side_of: Callable[..., Any] = lambda *v: 0,
) -> None:
    """Across each face that two pieces share, match what is `continuous` along that axis."""
    low, high = np.array([piece.cell.box.T for piece in pieces]).transpose(1, 0, 2)
    sides = np.array([piece.side for piece in pieces])
    for i, a in enumerate(pieces):
        overlaps = np.minimum(high[i], high) > np.maximum(low[i], low)
        for axis, quantities in enumerate(continuous):
            wraps = axis in periodic and high[i, axis] == high[:, axis].max()
            face = low[:, axis].min() if wraps else high[i, axis]
            beside = (low[:, axis] == face) & np.delete(overlaps, axis, axis=1).all(axis=1)
            for j in np.flatnonzero(beside & (wraps | (sides == a.side))):
                here, there = face_points(a, pieces[j], axis, side_of)
                for rows in quantities if len(here) else ():
                    ours, theirs = (Condition("joints", rows, no_jump, at) for at in (here, there))
                    link((i, j, axis, rows.__name__), (a, ours), (pieces[j], theirs))


def face_points(a: Piece, b: Piece, axis: int, side_of: Callable[..., Any]) -> tuple[Array, Array]:
    """Matching points on a's upper face and b's lower one, where the domain is on both."""
    cell = shared_cell(a, b)
    for _ in range(2):
        here = slice_points(cell, {axis: a.cell.box[axis, 1]})
        there, keep = here.copy(), np.ones(len(here), dtype=bool)
        there[:, axis] = b.cell.box[axis, 0]
        for piece, points in (a, here), (b, there):
            inward = points + 1e-6 * (piece.cell.box.mean(axis=1) - points)
            keep &= piece.cell.domain.contains(inward) & (side_of(*inward.T) == piece.side)
        if keep.all() or not keep.any():
            break
        # Part of a face takes nearly as many points as the whole, and as crowded toward its ends.
        step = np.diff(cell.box)[:, 0] / cell.resolution
        around = np.column_stack([here[keep].min(axis=0) - step, here[keep].max(axis=0) + step])
        cell = cell._replace(
            box=around.clip(*cell.box.T[:, :, None]), resolution=1.3 * cell.resolution
        )
    return here[keep], there[keep]
