"""Walls at which a start is sudden, and patches for the thin layer that it leaves along them.

Boxes can be made thin only along an axis. A shell between two round surfaces is thin everywhere.
"""

from collections.abc import Iterator

import numpy as np
from sympy import Expr, Matrix, Piecewise, S

from pielmc.compiler.analyse.differentiate import differentiate
from pielmc.compiler.analyse.region import evaluate
from pielmc.compiler.analysis import Condition
from pielmc.compiler.conservation import Conservation
from pielmc.compiler.first_state import FirstState
from pielmc.geometry.surfaces import surfaces_of
from pielmc.harness.arrays import Array
from pielmc.harness.conserving.piecewise import axes_of_orders
from pielmc.methods.patches.boxes import PLACE_DIGITS, Boxes
from pielmc.rounding import rounded

LEAST_MISMATCH = (
    1e-6  # of the initial state: if so small a change would meet a condition, it is met
)
# A layer of depth d lasts for d² / D, and is wrong by its whole size until the patches resolve it.
# That sets the least depth that counts. The thinnest shell and the thinnest box are so many times
# as deep, and each further one has this ratio to the last. A shell has only half its degree
# across it.
FIRST_SHELL, SHELL_RATIO = 3, 3
FIRST_BOX, BOX_RATIO = 8, 5
DEEPEST_LAYER = 0.7  # of a radius, or of half a width
DEEPEST_IN_REACHES = 4  # of the diffusion in the whole span, past which nothing has changed
LEAST_CUT_RATIO = 2  # of a box to the layer that is cut from it


def sudden_conditions(state: FirstState) -> Iterator[Condition]:
    """Those on the boundary that the initial state of a diffusion breaks."""
    analysis = state.analysis
    if not analysis.span or any(jet.orders[-1] > 1 for jet in analysis.jets.values()):
        return
    for condition in analysis.of_kind("boundary"):
        points, normals = state.region.boundary(condition.parts)
        jets = analysis.jets_in(condition.residual)
        if not len(points) or any((j.field.name, j.orders[-1]) not in state.initial for j in jets):
            continue
        given = dict(zip(analysis.normals, normals.T, strict=True))
        given[analysis.coordinates[-1]] = np.full(len(points), analysis.span[0])
        values, inside = state.at(points, given), state.at(state.region.interior)

        nudged = {}
        for jet in jets:
            formula = state.formulas[jet.field.name]
            for axis in axes_of_orders(jet.orders):
                formula = differentiate(formula, {analysis.space[axis]: S.One})
            values[jet.symbol] = evaluate(formula, values)
            nudged[jet.symbol] = (
                values[jet.symbol] + LEAST_MISMATCH * np.abs(evaluate(formula, inside)).max()
            )

        missed, moved = (evaluate(condition.residual, own) for own in (values, values | nudged))
        if np.abs(missed).max() > np.abs(moved - missed).max():
            yield condition


class WallLayers:
    """Along the walls whose value jumps at the start. In the plane, refinement does better."""

    def __init__(self, state: FirstState, conservation: Conservation, tolerance: float) -> None:
        self.state = state
        self.tolerance = tolerance
        held = (c for c in sudden_conditions(state) if _is_a_value(state, c))
        parts = {part for condition in held for part in condition.parts}
        self.reach = _reach(state, conservation) if parts and state.region.dimension == 3 else 0.0

        assert state.analysis.domain is not None
        surfaces = surfaces_of(state.analysis.domain) if self.reach else []
        walls = [surface for surface in surfaces if surface[0] in parts]
        self.flat = [_flat_wall(*wall[1:]) for wall in walls if np.count_nonzero(wall[2]) == 1]

        # Shells need the bases that hold only the mean of each equation, and so no moment.
        is_plain = len(conservation.balances) == conservation.tensors.shape[1]
        takes_shells = is_plain and not len(conservation.rotations)
        bent = [wall for wall in walls if np.any(wall[3]) and takes_shells]
        self.shells = [
            self._shells(part, centre, np.array(bend)) for part, centre, _, bend, _ in bent
        ]
        self.bent_axes = sum((np.diagonal(wall[3]) for wall in bent), 0 * state.region.extent) > 0

    def depths(self, first: float, ratio: float, size: float) -> Iterator[float]:
        """Of the layers in a body of this size."""
        depth = first * (self.tolerance**2 * self.reach**2 * size) ** (1 / 3)
        while depth < min(DEEPEST_LAYER * size, DEEPEST_IN_REACHES * self.reach):
            yield rounded(depth, 2)
            depth *= ratio

    def _shells(self, part: str, centre: list[float], bend: Array) -> Expr:
        """A formula that numbers them, as if they were materials."""
        offset = Matrix(self.state.analysis.space) - Matrix(centre)
        level = offset.dot(Matrix(bend) * offset)
        radius = 1 / np.sqrt(np.linalg.eigvalsh(bend).max())

        # The wall's normals tell on which side of it the domain is.
        points, normals = self.state.region.boundary([part])
        slopes = (points - centre) @ bend
        is_own = np.isclose(np.sum(slopes * (points - centre), axis=1), 1)
        inward = -np.sign(np.sum(slopes[is_own] * normals[is_own]))

        tests = []
        for depth in self.depths(FIRST_SHELL, SHELL_RATIO, radius) if inward else ():
            bound = rounded((1 + inward * depth / radius) ** 2, 6)
            tests.append(level > bound if inward < 0 else level < bound)
        return Piecewise(*enumerate([*tests, True]))

    def graded(self, boxes: Boxes, step: Array) -> Boxes:
        """With each box that lies against a flat wall cut into layers along it."""
        for axis, wall in self.flat:
            depths = self.depths(FIRST_BOX, BOX_RATIO, self.state.region.extent.min() / 2)
            for depth in reversed(list(depths)):
                low, high = boxes.ranges.transpose(2, 0, 1)
                overlaps = (low < wall[:, 1] - step) & (wall[:, 0] + step < high)
                overlaps[:, axis] = boxes.widths[:, axis] > LEAST_CUT_RATIO * depth
                places = np.full(low.shape, np.nan)
                for end, inward in ((low, 1), (high, -1)):
                    is_against = overlaps.all(axis=1) & (np.abs(end - wall[:, 0]) <= step)[:, axis]
                    places[is_against, axis] = rounded(wall[axis, 0] + inward * depth, PLACE_DIGITS)
                boxes, _ = boxes.cut(places)
        return boxes


def _flat_wall(point: list, normal: list, _bend: object, box: list) -> tuple[int, Array]:
    """The axis that it lies across, and its box."""
    axis, wall = int(np.flatnonzero(normal)[0]), np.array(box, dtype=float)
    wall[axis] = point[axis]
    return axis, wall


def _is_a_value(state: FirstState, condition: Condition) -> bool:
    return not any(any(jet.orders) for jet in state.analysis.jets_in(condition.residual))


def _reach(state: FirstState, conservation: Conservation) -> float:
    """How far the slowest field diffuses in the whole span."""
    analysis = state.analysis
    assert analysis.span is not None
    values = state.at(state.region.interior)
    diffusivities = []
    for field in range(conservation.tensors.shape[1]):
        rate = conservation.balances[field].equation.get((len(analysis.fields) + field, ()))
        if rate is not None:
            k = np.einsum("paa->pa", conservation.tensors[:, field, :, field]).mean(axis=1)
            diffusivities.append(np.median(np.abs(k / evaluate(rate, values))))
    return float(np.sqrt(min(diffusivities, default=0) * np.ptp(analysis.span)))
