"""What no refinement can mend: a solution that is not unique, none at all, an infinite output."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.conserving.fit import ConservingFit
from pielmc.harness.conserving.piecewise import PiecewiseField
from pielmc.methods.verdict import Cause, Reason

# A fit gives back random weights from their own rows, unless some function leaves no trace in them.
# Of such a function, the weights hold about one part in the root of their number.
# What was lost is then tried again: such a function is lost whole, and a rounding error is not.
LOST_SHARES = (1e-5, 1e-2)
UNIFORM_SPREAD = 1e-3  # a gradient that varies by less, against the function, is a rigid motion's
LEAST_IMBALANCE = 1e-7  # that is no rounding error
# An output is infinite if it still grows as fast, per halving of the patches, when those are this
# small a share of the domain. Its growth is measured over this ratio of their sizes.
SMALLEST_SHARE = 1e-7
SIZE_RATIO = 30
STEADY_GROWTH = 0.9


class LostFunction(NamedTuple):
    """What can be added to the solution without any row's showing it."""

    field: int  # in which it is largest
    is_constant: bool
    is_rigid: bool


def lost_function(fit: ConservingFit, rng: np.random.Generator) -> LostFunction | None:
    system, bases = fit.system, fit.bases
    homes, points, weights = fit.layout.sample
    shares = np.sqrt(weights) * np.exp(np.log(bases.scales.value).mean(axis=0))[:, None]

    def field_of(beta: Array) -> PiecewiseField:
        return PiecewiseField(fit.layout.patches, bases.combined(beta)[..., 0])

    given = rng.standard_normal((bases.starts[-1], 1))
    values = shares * field_of(given).values_on(homes, points)
    for least_share in LOST_SHARES:
        found, _ = system.solve(system.H.times(given), system.C.times(given))
        given, size = given - found, rms(values)
        lost = field_of(given)
        values = shares * lost.values_on(homes, points)
        if rms(values) <= least_share * size:
            return None

    extent = np.ptp(fit.layout.body.box, axis=1)
    slopes = np.array(
        [own * lost.along(axis).values_on(homes, points) for axis, own in enumerate(extent)]
    )
    varying = slopes - np.average(slopes, axis=2, weights=weights, keepdims=True)
    return LostFunction(
        field=int(np.linalg.norm(values, axis=1).argmax()),
        is_constant=rms(shares * slopes) < UNIFORM_SPREAD * rms(values),
        is_rigid=rms(shares * varying) < UNIFORM_SPREAD * rms(values),
    )


def imbalance_of(fit: ConservingFit, energy: float) -> float:
    """What the balances miss in all, against the flows. A load that nothing takes shows here."""
    H, C = fit.system.H, fit.system.C

    # It is spread over all the faces, so only its plain sum stays the same as they multiply.
    # A free constant inflates the energy, so the data's own counts if it is less.
    driven = min(np.linalg.norm(H.rhs) or np.inf, np.sqrt(energy))
    flows = np.abs(C.rhs).sum() + driven
    return float(np.abs(fit.imbalances).sum() / (flows + TINY_DIVISOR))


def not_unique(analysis: Analysis, lost: LostFunction) -> Cause:
    reason = Reason.FREE_CONSTANT if lost.is_constant else Reason.FREE_FUNCTION
    return reason(name=analysis.fields[lost.field].unknown)


def grows_without_bound(sizes: Sequence[float], values: Sequence[float]) -> bool:
    """From an output's value in each solve, and the size of the patch with most of its error."""
    if sizes[-1] > SMALLEST_SHARE:
        return False
    chosen = [len(sizes) - 1]
    for earlier in reversed(range(len(sizes))):
        if len(chosen) < 3 and sizes[earlier] >= SIZE_RATIO * sizes[chosen[-1]]:
            chosen.append(earlier)
    if len(chosen) < 3:
        return False
    lately, before = np.diff(np.abs(values)[chosen]) / -np.diff(np.log(sizes)[chosen])
    return bool(lately > STEADY_GROWTH * before > 0)
