"""Walls at which a start is sudden, and shells for the thin layer that it leaves along a round one.

Boxes can be made thin only along an axis. A shell between two round surfaces is thin everywhere.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sympy import Expr, Matrix, Piecewise, S

from pielmc.compiler.analyse.differentiate import differentiate
from pielmc.compiler.analyse.samples import evaluate
from pielmc.compiler.analysis import Condition
from pielmc.compiler.conservation import Conservation
from pielmc.compiler.first_state import FirstState
from pielmc.geometry.surfaces import surfaces_of
from pielmc.harness.conserving.piecewise import axes_of_orders
from pielmc.rounding import rounded

LEAST_MISMATCH = 1e-6  # of a condition's terms: an initial state that misses it by less meets it
# A layer of depth d lasts for d² / D. While it is thinner than the first shell, it is wrong by its
# whole size. That makes the tolerance if the shell has this many times the depth that follows.
FIRST_SHELL = 2.0
SHELL_RATIO = 4  # of the depths of two shells
DEEPEST_SHELL = 0.2  # of the radius: the boxes themselves hold a thicker layer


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
            nudged[jet.symbol] = values[jet.symbol] + np.abs(evaluate(formula, inside)).max()

        missed, usual = (np.abs(evaluate(condition.residual, v)) for v in (values, values | nudged))
        if missed.max() > LEAST_MISMATCH * usual.max():
            yield condition


class Shells(NamedTuple):
    numbering: Expr  # of the shells along one wall, as if they were materials
    thinnest: float  # over the wall's radius


def wall_shells(state: FirstState, conservation: Conservation, tolerance: float) -> list[Shells]:
    """For each round wall whose value jumps."""
    analysis = state.analysis
    assert analysis.domain is not None
    held = (c for c in sudden_conditions(state) if _is_a_value(state, c))
    parts = {part for condition in held for part in condition.parts}
    if not parts or not (reach := _reach(state, conservation)):
        return []

    found = []
    for part, centre, _, bend, _ in surfaces_of(analysis.domain):
        if part not in parts or not np.any(bend):
            continue
        offset = Matrix(analysis.space) - Matrix(centre)
        level = offset.dot(Matrix(bend) * offset)
        radius = 1 / np.sqrt(np.linalg.eigvalsh(bend).max())

        # The wall's normals tell on which side of it the domain is.
        points, normals = state.region.boundary([part])
        slopes = (points - centre) @ np.array(bend)
        is_own = np.isclose(np.sum(slopes * (points - centre), axis=1), 1)
        inward = -np.sign(np.sum(slopes[is_own] * normals[is_own]))

        depth = FIRST_SHELL * (tolerance**2 * reach**2 * min(reach, radius) * 10) ** (1 / 3)
        tests, thinnest = [], depth / radius
        while inward and depth < min(DEEPEST_SHELL * radius, reach):
            bound = rounded((1 + inward * rounded(depth / radius, 1)) ** 2, 12)
            tests.append(level > bound if inward < 0 else level < bound)
            depth *= SHELL_RATIO
        found += [Shells(Piecewise(*enumerate([*tests, True])), thinnest)] if tests else []
    return found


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
