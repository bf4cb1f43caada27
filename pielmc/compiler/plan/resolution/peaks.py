"""Where a formula may have a peak too narrow for any sample to hit."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from sympy import Abs, Expr, Pow, cosh, exp, sech

from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.harness.arrays import TINY_DIVISOR, Array

MOST_PEAKS = 24
# A part that climbs no further than this from the best samples has no narrow peak.
NARROW = 2.0
# A peak gets a patch of its own, out to where it has fallen by this many factors of e, if that is
# within FENCED of the domain's extent.
FALL = 36.0
FENCED = 0.04
POLE_FALL = 9.0  # a pole's tails are too wide to miss, so its patch may end sooner
BEST_SAMPLES = 8
SEARCH = {"xatol": 1e-8, "fatol": 1e-2}  # the place matters, and the height hardly
REACHES = np.geomspace(1e-10, FENCED, 60)  # that are tried, as shares of the extent


class Peak(NamedTuple):
    point: Array
    reach: Array  # along each axis; inf where it is wide


def peaks_of(region: SampledRegion, expression: Expr) -> list[Peak]:
    """However narrow a bump is, its argument is a wide, smooth valley, with a bottom to find."""
    valleys = [-part.args[0] for part in expression.atoms(exp)]
    valleys += [Abs(part.args[0]) for part in expression.atoms(cosh, sech)]
    poles = [p.base for p in expression.atoms(Pow) if p.exp.is_negative and p.base.is_Add]
    found = [_lowest(region, valley, pole=False) for valley in _varying(region, valleys)]
    found += [_lowest(region, base, pole=True) for base in _varying(region, poles)]
    return [peak for peak in found if peak and region.inside(peak.point[None]).all()]


def _varying(region: SampledRegion, parts: list[Expr]) -> list[Expr]:
    coordinates = region.analysis.coordinates
    varying = {part for part in parts if part.has(*coordinates)}
    return sorted(varying, key=str)[:MOST_PEAKS]


def _lowest(region: SampledRegion, valley: Expr, pole: bool) -> Peak | None:
    function = region.function(valley)
    low, high = region.box.T

    def depth(unit: Array) -> Array:
        with np.errstate(all="ignore"):
            values = np.real(function(*(low + unit * (high - low)).T))
            return np.nan_to_num(
                np.log(np.abs(values) + TINY_DIVISOR) if pole else values, nan=np.inf
            )

    samples = (region.samples - low) / (high - low)
    depths = depth(samples)
    lowest = np.sort(depths)[:BEST_SAMPLES]
    if not np.isfinite(lowest[0]) or lowest[-1] - lowest[0] < NARROW / 2:
        return None

    start = samples[depths.argmin()]
    best = minimize(depth, start, method="Nelder-Mead", bounds=[(0, 1)] * len(low), options=SEARCH)
    if not np.median(lowest) - best.fun > NARROW:
        return None

    foot = best.fun + (POLE_FALL if pole else FALL)
    reach = np.full(len(low), np.inf)
    for axis, along in enumerate(np.eye(len(low))):
        sides = [depth((best.x + way * np.outer(REACHES, along)).clip(0, 1)) for way in (-1, 1)]
        fallen = REACHES[np.maximum(*sides) > foot]
        reach[axis] = fallen.min(initial=np.inf) * (high - low)[axis]
    return Peak(low + best.x * (high - low), reach)
