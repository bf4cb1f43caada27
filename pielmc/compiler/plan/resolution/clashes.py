"""Where two conditions meet and ask for different values: at the start, or at a box's edge."""

from itertools import combinations, product

import numpy as np
from sympy import DiracDelta, Expr, S, Symbol

from pielmc.compiler.plan.frozen_operator import FrozenOperator
from pielmc.compiler.plan.scales.newton_guess import value_given
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import boundary_points

BOUNDARY_SAMPLES = 200  # sizes a cell whose boundary has some points on every part
ROUNDING = 1e-9  # of the residual elsewhere in the domain: as sin(pi x) is at x = 1


def clashes_at_start(operator: FrozenOperator) -> Array:
    """Points of the boundary at which they do, each followed by its normal."""
    analysis = operator.analysis
    region = operator.region
    at_start = _jets_at_start(operator)
    cell = region.cell(region.box, BOUNDARY_SAMPLES)

    found = [np.empty((0, len(region.box) + region.space))]
    for condition in analysis.of_kind("boundary") if at_start else ():
        if not all(jet.symbol in at_start for jet in analysis.jets_in(condition.residual)):
            continue
        residual = region.function(condition.residual.xreplace(at_start), analysis.normals)

        for part in condition.parts:
            rows = boundary_points(cell, part, normals=True)
            rows[:, region.space] = region.box[-1, 0]
            normals = rows[:, len(region.box) :]
            if not len(rows):
                continue
            with np.errstate(all="ignore"):
                misses = np.abs(residual(*rows.T))
                typical = np.nanmax(np.abs(residual(*region.samples.T, *normals[0])), initial=0)

            found.append(rows[misses > ROUNDING * typical])
    return np.vstack(found)


def clashes_at_edges(operator: FrozenOperator) -> list[tuple[int, float]]:
    """The axis and the place of both faces of each edge at which a field's given value jumps."""
    analysis = operator.analysis
    region = operator.region
    if analysis.domain is None or not analysis.fills_box:
        return []

    given = []
    for index, part in enumerate(analysis.domain.runtime().names):
        axis, side = divmod(index, 2)
        for condition, field in product(analysis.of_kind("boundary"), analysis.fields):
            value = value_given(analysis, condition, field) if part in condition.parts else None
            if value is not None and not value.has(*analysis.normals):
                given.append((field, (axis, float(region.box[axis, side])), region.function(value)))

    found = []
    for (field, face, value), (other_field, other_face, other) in combinations(given, 2):
        if field != other_field or face[0] == other_face[0]:
            continue
        on_edge = region.samples.copy()
        for axis, place in (face, other_face):
            on_edge[:, axis] = place

        with np.errstate(all="ignore"):
            jumps = np.abs(value(*on_edge.T) - other(*on_edge.T))
            sizes = np.abs(value(*region.samples.T)) + np.abs(other(*region.samples.T))
        if (jumps > ROUNDING * np.nanmax(sizes, initial=0)).any():
            found += [face, other_face]
    return sorted(set(found))


def _jets_at_start(operator: FrozenOperator) -> dict[Symbol, Expr]:
    """The fields and their derivatives in space, as the initial conditions give them."""
    analysis = operator.analysis
    found = {}
    for condition in analysis.of_kind("initial"):
        for symbol, jet in analysis.jets.items():
            value = value_given(analysis, condition, jet.field)
            if value is not None and not jet.orders[-1]:
                for coordinate, order in zip(analysis.coordinates, jet.orders, strict=True):
                    value = value.diff(coordinate, order) if order else value
                found[symbol] = value.replace(DiracDelta, lambda *_: S.Zero)
    return found
