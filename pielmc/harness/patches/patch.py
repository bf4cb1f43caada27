"""Patches: boxes with their own features."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.collocation import Cell
from pielmc.harness.conditions import Condition
from pielmc.harness.features.cosines import Features, box_features, resolution_of
from pielmc.harness.features.degrees import band_for, neurons_for
from pielmc.harness.features.several_unknowns import column_scales
from pielmc.harness.lattice import lattice
from pielmc.harness.linalg.links import LinkedPiece
from pielmc.harness.protocols import Domain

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
