"""Looks for a condition that `exact` does not satisfy."""

from collections.abc import Iterator

import numpy as np
from sympy import S

from pielmc.compiler.analyse.crossings import Surface, add_surfaces
from pielmc.compiler.analyse.differentiate import differentiate
from pielmc.compiler.analyse.exact_residual import Truth
from pielmc.compiler.analyse.samples import Values, at_points, described, evaluate, sample
from pielmc.compiler.analysis import Interface
from pielmc.language.operators import Tabulated
from pielmc.language.trees import holds, quoted

TOLERANCE = 1e-6
TABLE_TOLERANCE = 1e-3  # a table only approximates the function that it was made from
_QUADRATURE_MARGIN = 10

Misfit = tuple[str, Values, np.ndarray, np.ndarray]  # what, where, by how much, what is allowed


def first_failure(truth: Truth) -> str | None:
    """What fails, where and by how much. Data are left out, since they may be noisy."""
    for misfits in (_of_conditions(truth), _of_periods(truth), _of_interfaces(truth)):
        for what, values, misfit, allowed in misfits:
            # NaN passes: a formula may be undefined at a corner, or at the start.
            excess = np.where(abs(misfit) > allowed, abs(misfit), 0)
            if excess.any():
                row = int(excess.argmax())
                place = described(truth.analysis.coordinates, values, row)
                return f"{what}: at {place} the two sides differ by {excess[row]:.3g}"
    return None


def _of_conditions(truth: Truth) -> Iterator[Misfit]:
    analysis = truth.analysis
    for condition in analysis.conditions:
        if condition.kind != "data" and truth.determines(condition.residual):
            values = sample(analysis, condition, truth.region, truth.constants)
            misfit, size, doubt = truth.value_and_size(condition.residual, values)
            tolerance = TABLE_TOLERANCE if holds(condition.statement, Tabulated) else TOLERANCE
            allowed = tolerance * size + _QUADRATURE_MARGIN * doubt.max(initial=0)
            if (abs(misfit) > allowed).any():
                yield f'"{condition.name}", {quoted(condition.statement)}', values, misfit, allowed


def _of_periods(truth: Truth) -> Iterator[Misfit]:
    analysis, region = truth.analysis, truth.region
    for coordinate in analysis.periodic:
        axis = analysis.coordinates.index(coordinate)
        points = region.through({axis: region.box[axis, 0]})
        start = at_points(analysis, points, truth.constants)
        end = {**start, coordinate: np.full(len(points), region.box[axis, 1])}
        for field in (field for field in analysis.fields if truth.determines(field.exact)):
            for order in range(field.orders[axis]):
                orders = tuple(order * (c == coordinate) for c in analysis.coordinates)
                formula = truth.derivative(field, orders)
                misfit = evaluate(formula, end) - evaluate(formula, start)
                allowed = np.full(len(points), TOLERANCE * truth.size(field, orders))
                yield f"periodicity in {coordinate}", start, misfit, allowed


def _of_interfaces(truth: Truth) -> Iterator[Misfit]:
    for interface in truth.analysis.interfaces:
        matches = [match for match in interface.matches if truth.determines(match.quantity)]
        if not matches:
            continue
        below, on, above = _sides(interface, truth)
        for match in matches:
            sides = [truth.value_and_size(match.quantity, side) for side in (below, above)]
            misfit = sides[1][0] - sides[0][0] - evaluate(match.jump, on)
            what = f"the condition on {match.name} at the interface {interface.level} = 0"
            yield what, on, misfit, TOLERANCE * (sides[0][1] + sides[1][1])


def _sides(interface: Interface, truth: Truth) -> list[Values]:
    """Values just below the interface, on it, and just above it."""
    analysis, region = truth.analysis, truth.region
    surfaces: list[Surface] = []
    add_surfaces(surfaces, interface.level, analysis.coordinates, region)
    points = np.vstack([surface.points for surface in surfaces])
    on = at_points(analysis, points, truth.constants)
    slopes = [differentiate(interface.level, {c: S.One}) for c in analysis.coordinates]
    gradient = np.column_stack([evaluate(slope, on) for slope in slopes])
    normals = gradient / np.linalg.norm(gradient, axis=1, keepdims=True)
    directions = dict(zip(analysis.normals, normals.T, strict=False))
    moved = (points + side * region.rounding * normals for side in (-1, 0, 1))
    return [{**at_points(analysis, side, truth.constants), **directions} for side in moved]
