"""Where a formula may have a peak too narrow for any sample to hit."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from sympy import Abs, Expr, Pow, cosh, exp, sech

from pielmc.compiler.plan.terrain import Terrain
from pielmc.harness.arrays import Array

MOST_PEAKS = 24
# A part that climbs no further than this from the best samples has no narrow peak.
NARROW = 2.0
# A peak gets a patch of its own, out to where it has fallen by this many factors of e, if that is
# within FENCED of the domain's extent.
FALL, FENCED = 36.0, 0.04


class Peak(NamedTuple):
    point: Array
    reach: Array  # along each axis; inf where it is wide


def peaks_of(terrain: Terrain, expression: Expr) -> list[Peak]:
    """However narrow a bump is, its argument is a wide, smooth valley, with a bottom to find."""
    valleys = [-part.args[0] for part in expression.atoms(exp)]
    valleys += [Abs(part.args[0]) for part in expression.atoms(cosh, sech)]
    poles = [p.base for p in expression.atoms(Pow) if p.exp.is_negative and p.base.is_Add]
    found = [_lowest(terrain, valley, pole=False) for valley in _varying(terrain, valleys)]
    found += [_lowest(terrain, base, pole=True) for base in _varying(terrain, poles)]
    return [peak for peak in found if peak and terrain.inside(peak.point[None]).all()]


def _varying(terrain: Terrain, parts: list[Expr]) -> list[Expr]:
    coordinates = terrain.analysis.coordinates
    varying = {part for part in parts if part.has(*coordinates)}
    return sorted(varying, key=str)[:MOST_PEAKS]


def _lowest(terrain: Terrain, valley: Expr, pole: bool) -> Peak | None:
    function, (low, high) = terrain.function(valley), terrain.box.T

    def depth(unit: Array) -> Array:
        with np.errstate(all="ignore"):
            values = np.real(function(*(low + unit * (high - low)).T))
            return np.nan_to_num(np.log(np.abs(values) + 1e-300) if pole else values, nan=np.inf)

    samples = (terrain.samples - low) / (high - low)
    depths = depth(samples)
    lowest = np.sort(depths)[:8]
    if not np.isfinite(lowest[0]) or lowest[-1] - lowest[0] < NARROW / 2:
        return None
    start, bounds = samples[depths.argmin()], [(0, 1)] * len(low)
    options = {"xatol": 1e-8, "fatol": 1e-2}
    best = minimize(depth, start, method="Nelder-Mead", bounds=bounds, options=options)
    if not np.median(lowest) - best.fun > NARROW:
        return None
    steps = np.geomspace(1e-10, FENCED, 60)
    reach = np.full(len(low), np.inf)
    for axis, along in enumerate(np.eye(len(low))):
        sides = [depth((best.x + way * np.outer(steps, along)).clip(0, 1)) for way in (-1, 1)]
        # A pole's tails are too wide to miss, so its patch may end sooner.
        fallen = steps[np.maximum(*sides) > best.fun + (FALL / 4 if pole else FALL)]
        reach[axis] = fallen.min(initial=np.inf) * (high - low)[axis]
    return Peak(low + best.x * (high - low), reach)
