"""How fast a small disturbance of the solution could grow in time, by the linearised equations.

Least squares over a long span can suppress what grows: it misses the start a little, and saves a
great deal later. Two such solves then agree on an unstable state that the true solution leaves.
"""

import numpy as np

from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.harness.arrays import Array
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.residuals import evaluated, is_pointwise, linearised_terms

# Over a slab in which a disturbance grows by no more factors of e, least squares follows it.
FOLLOWED_GROWTH = 6.0
MOST_E_FOLDS = 600  # so that the exponential stays finite
TIMES_A_SLAB = 16
PLACES = 16
MOST_TIMES = 2000
HALF_WAVES = (0, 1, 2, 4, 8, 16, 32, 64)  # across the domain, of the disturbances that are tried
INVERTIBLE = 1e12  # a condition number past which the equations do not give the rates of change


def e_folds_by_slab(region: SampledRegion, attempt: Attempt) -> Array:
    """A bound, from coefficients that are frozen at the worst place at each time."""
    analysis = region.analysis
    spans = np.unique(attempt.network.boxes[:, -1], axis=0)
    equations = analysis.of_kind("equation")
    if not region.can_march or not all(is_pointwise(analysis, e.residual) for e in equations):
        return np.zeros(len(spans))

    count = int(np.clip(MOST_TIMES // len(spans), 2, TIMES_A_SLAB))
    times = spans[:, :1] + np.diff(spans) * (np.arange(count) + 0.5) / count
    places = (
        region.samples[:: len(region.samples) // PLACES + 1] if region.space else region.samples[:1]
    )
    points = np.repeat(places[None], times.size, axis=0)
    points[..., -1] = times.reshape(-1, 1)

    rates = growth_rates(region, attempt, points.reshape(-1, len(region.box)))
    worst = rates.reshape(*times.shape, -1).max(axis=2).clip(0)
    return np.minimum(worst.mean(axis=1) * np.diff(spans)[:, 0], MOST_E_FOLDS)


def growth_rates(region: SampledRegion, attempt: Attempt, points: Array) -> Array:
    """At each point, the largest real part of s among the disturbances exp(s t + i k·x)."""
    analysis = region.analysis
    fields = analysis.fields
    equations = analysis.of_kind("equation")
    orders = [field.orders[-1] for field in fields]
    if len(equations) != len(fields) or not any(orders):
        return np.zeros(len(points))

    terms = linearised_terms(analysis, equations)
    coefficients = np.nan_to_num(
        evaluated(region, attempt, [slope for *_, slope in terms], points), posinf=0, neginf=0
    )
    coefficients, back = np.unique(coefficients, axis=1, return_inverse=True)

    # One matrix for each point and wave. Its columns are the fields' derivatives in time: first
    # those below each field's order, which are the state, and then the highest ones.
    waves = np.outer(HALF_WAVES if region.space else [0], np.pi / np.ptp(region.box[:-1], axis=1))
    firsts = np.cumsum([0, *orders])
    states = firsts[-1]
    symbols = np.zeros(
        (coefficients.shape[1], len(waves), len(fields), states + len(fields)), complex
    )
    for (row, jet, _), values in zip(terms, coefficients, strict=True):
        field = fields.index(jet.field)
        column = (
            states + field if jet.orders[-1] == orders[field] else firsts[field] + jet.orders[-1]
        )
        symbols[:, :, row, column] += np.outer(
            values, np.prod((1j * waves) ** jet.orders[:-1], axis=1)
        )

    return _largest_real_parts(symbols, orders).max(axis=1)[back.ravel()]


def _largest_real_parts(symbols: Array, orders: list[int]) -> Array:
    """Of the eigenvalues of each first-order system; 0 where the equations do not give one."""
    states = sum(orders)
    symbols = symbols / (np.abs(symbols[..., states:]).max(axis=-1, keepdims=True) + 1e-100)
    lower, leading = symbols[..., :states], symbols[..., states:]
    is_sound = np.linalg.cond(leading) < INVERTIBLE
    highest = -np.linalg.solve(leading[is_sound], lower[is_sound])

    companions = np.tile(np.eye(states, k=1, dtype=complex), (len(highest), 1, 1))
    for field, last in enumerate(np.cumsum(orders) - 1):
        if orders[field]:
            companions[:, last] = highest[:, field]

    rates = np.zeros(is_sound.shape)
    rates[is_sound] = np.linalg.eigvals(np.nan_to_num(companions)).real.max(axis=1)
    return rates
