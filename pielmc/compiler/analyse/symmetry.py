"""Finds the sides that are axes of symmetry, as r = 0 is in  u_rr + m u_r / r.

The equation is singular there, but its bounded solutions are smooth and need no condition.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from pielmc import limits
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analyse.samples import at_points, evaluate
from pielmc.compiler.analysis import Analysis, Jet, SymmetryAxis
from pielmc.compiler.terms import is_local, terms_of
from pielmc.language.trees import symbols_of

BESIDE = 1e-8  # of the domain: so near to the side that only the terms in 1/r count
WHOLE = 1e-4  # m is a whole number to within this, if the coefficients vary no faster than that
POINTS = 5  # along the side, so that an m which varies there is not whole by chance


def axes_of_symmetry(analysis: Analysis, region: Region) -> Iterator[SymmetryAxis]:
    if analysis.frame and analysis.frame.faces:  # a map knows its own singular sides
        return
    for axis, inward in product(range(len(analysis.space)), (1, -1)):
        place = float(region.box[axis, (1 - inward) // 2])
        powers = list(_powers(analysis, region, axis, place, inward))
        if powers and all(map(_counts_angles, powers)):
            parts = (part for part in region.parts if region.lies_at(part, axis, place))
            yield SymmetryAxis(axis, tuple(parts))


def _counts_angles(m: np.ndarray) -> bool:
    """A cylinder has one, a sphere two, and so on."""
    return bool(np.all(np.abs(m - m.round().clip(1, limits.DIMENSIONS)) < WHOLE))


def _powers(
    analysis: Analysis, region: Region, axis: int, place: float, inward: int
) -> Iterator[np.ndarray]:
    """The m of each second derivative along the axis, at a few points beside the side."""
    distance = inward * BESIDE * np.ptp(region.box[axis])
    points = region.interior[:POINTS].copy()
    points[:, axis] = place + distance

    def along(jet: Jet, order: int) -> bool:
        return jet.orders[axis] == sum(jet.orders) == order and is_local(analysis, jet)

    for equation in analysis.of_kind("equation"):
        jets = analysis.jets_in(equation.residual)
        for second in (jet for jet in jets if along(jet, 2)):
            firsts = [jet for jet in jets if along(jet, 1) and jet.field == second.field]
            if not firsts or max(jet.orders[axis] for jet in jets) > 2:
                yield np.zeros(1)
                continue

            # The unknowns' own values do not matter beside 1/r.
            slopes = terms_of(analysis, equation.residual).slopes
            ratio = slopes[firsts[0].symbol] / slopes[second.symbol]
            values = {symbol: np.ones(len(points)) for symbol in symbols_of(ratio)}
            with np.errstate(all="ignore"):
                yield distance * evaluate(ratio, values | at_points(analysis, points, {})).real
