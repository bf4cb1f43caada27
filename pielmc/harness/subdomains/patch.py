"""Subdomains: boxes with their own features, and the rows that join two of them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.collocation import Cell, lattice, slice_points
from pielmc.harness.conditions import Condition, Piece, no_jump
from pielmc.harness.features.cosines import (
    Features,
    band_for,
    box_features,
    neurons_for,
    resolution_of,
)
from pielmc.harness.features.several_unknowns import column_scales
from pielmc.harness.linalg.nested_dissection import LinkedPiece, link
from pielmc.harness.protocols import Domain

# Patches: boxes with their own features.

LEAST_DEGREE = 2
PATCH_FILL_PROBES = 60  # to tell whether the domain fills a patch
# Up to this degree the features act as polynomials, and a grid of frequencies has no advantage.
POLYNOMIAL_DEGREE = 20
# Points crowd toward a box's faces, but not toward a boundary inside it, so that takes more.
CUT_PATCH_RESOLUTION = 1.2


class Patch(NamedTuple):
    """A box, the degree of detail along each axis, and a bit for its side of each interface.

    Its rows count `slack` times less. On a singularity they cannot be met, and at full weight the
    solve would give up accuracy all around to meet them a little better.
    """

    box: tuple[tuple[float, float], ...]
    degrees: tuple[int, ...]
    side: int = 0
    slack: int = 1
    gauge: float = 1.0  # the solution's size here, if that changes greatly across the domain


def rescaled(patches: Sequence[Patch], ratio: float) -> list[Patch]:
    """The same patches with about `ratio` times the neurons."""
    growth = ratio ** (1 / len(patches[0].degrees))

    def grown(patch: Patch) -> Patch:
        degrees = [max(round(growth * degree), LEAST_DEGREE) for degree in patch.degrees]
        return patch._replace(degrees=tuple(degrees))

    return [grown(patch) for patch in patches]


def piece_for(
    patch: Patch,
    domain: Domain,
    conditions: Callable[[Cell], list[Condition]],
    units: Sequence[float],
    reserve: float,
    seed: int,
    rng: np.random.Generator,
    constants: int = 0,
    on_a_grid: Callable[[Array, Array, int, np.random.Generator], Features] = box_features,
) -> LinkedPiece:
    """Features in the patch's own coordinates, drawn by `seed`, and points drawn by `rng`.

    `on_a_grid` draws the features of a detailed patch that the domain fills.
    """
    box = np.array(patch.box, dtype=float)
    degrees = np.array(patch.degrees)
    band = band_for(box, degrees, reserve)
    neurons = neurons_for(degrees, reserve)

    draws = np.random.default_rng(seed)
    probes = box[:, 0] + np.ptp(box, axis=1) * lattice(draws, PATCH_FILL_PROBES, len(box))
    filled = domain.contains(probes).all()
    draw = on_a_grid if filled and degrees.max() > POLYNOMIAL_DEGREE else box_features
    features = draw(box, band, neurons, draws)
    scales = patch.slack * patch.gauge * column_scales([features] * len(units), units, constants)

    resolution = resolution_of(box, band, neurons)
    if not filled:
        resolution *= CUT_PATCH_RESOLUTION
    cell = Cell(domain, box, resolution, rng)
    held = [condition for condition in conditions(cell) if len(condition.points)]
    return LinkedPiece(cell, features, scales, held, constants, side=patch.side)


# Joints: rows that make the solution continuous where two patches touch.

# side_of(*coordinates) says where each point lies among the interfaces.
SideOf = Callable[..., Array | int]

INTO_THE_PATCH = 1e-6  # of the way to its middle: off a face, by far less than any detail
PART_OF_FACE_RESOLUTION = 1.3  # makes up for the points that fall outside the domain


def one_material(*v: Array) -> int:
    return 0


def corners_of(pieces: Sequence[Piece]) -> tuple[Array, Array]:
    """The low corner and the high corner of each piece's box."""
    boxes = np.array([piece.cell.box for piece in pieces])
    return boxes[:, :, 0], boxes[:, :, 1]


def shared_cell(a: Piece, b: Piece) -> Cell:
    """The overlap of two pieces' boxes, sampled as finely as the finer of them."""
    lows, highs = corners_of([a, b])
    low = lows.max(axis=0)
    high = highs.min(axis=0)

    densities = np.array([a.cell.resolution, b.cell.resolution]) / (highs - lows)
    resolution = np.maximum(densities.max(axis=0) * (high - low), 2)
    return a.cell._replace(box=np.column_stack([low, high]), resolution=resolution)


def join(
    pieces: list[LinkedPiece],
    continuous: Sequence[Sequence[Callable[..., Array]]],
    periodic: Sequence[int] = (),
    side_of: SideOf = one_material,
) -> None:
    """Across each face that two pieces share, match what is `continuous` along that axis."""
    low, high = corners_of(pieces)
    sides = np.array([piece.side for piece in pieces])
    for i, piece in enumerate(pieces):
        overlaps = np.minimum(high[i], high) > np.maximum(low[i], low)
        for axis, quantities in enumerate(continuous):
            # The pieces that begin where this one ends, or across a periodic end.
            wraps = axis in periodic and high[i, axis] == high[:, axis].max()
            face = low[:, axis].min() if wraps else high[i, axis]
            beside = (low[:, axis] == face) & np.delete(overlaps, axis, axis=1).all(axis=1)

            for j in np.flatnonzero(beside & (wraps | (sides == piece.side))):
                here, there = face_points(piece, pieces[j], axis, side_of)
                if not len(here):
                    continue
                for rows in quantities:
                    ours = Condition("joints", rows, no_jump, here)
                    theirs = Condition("joints", rows, no_jump, there)
                    link((i, j, axis, rows.__name__), (piece, ours), (pieces[j], theirs))


def face_points(a: LinkedPiece, b: LinkedPiece, axis: int, side_of: SideOf) -> tuple[Array, Array]:
    """Matching points on a's upper face and b's lower one, where the domain is on both."""

    def touches(piece: LinkedPiece, points: Array) -> Array:
        inward = points + INTO_THE_PATCH * (piece.cell.box.mean(axis=1) - points)
        return piece.cell.domain.contains(inward) & (side_of(*inward.T) == piece.side)

    def sample(cell: Cell) -> tuple[Array, Array, Array]:
        here = slice_points(cell, {axis: a.cell.box[axis, 1]})
        there = here.copy()
        there[:, axis] = b.cell.box[axis, 0]
        return here, there, touches(a, here) & touches(b, there)

    cell = shared_cell(a, b)
    here, there, keep = sample(cell)

    # Part of a face takes nearly as many points as the whole, and as crowded toward its ends.
    if keep.any() and not keep.all():
        step = np.diff(cell.box)[:, 0] / cell.resolution
        around = np.column_stack([here[keep].min(axis=0) - step, here[keep].max(axis=0) + step])
        box = around.clip(*cell.box.T[:, :, None])
        resolution = PART_OF_FACE_RESOLUTION * cell.resolution
        here, there, keep = sample(cell._replace(box=box, resolution=resolution))
    return here[keep], there[keep]
