"""How fast a small disturbance of the solution could grow in time, by the linearised equations.

Least squares over a long span can suppress what grows: it misses the start a little, and saves a
great deal later. Two such solves then agree on an unstable state that the true solution leaves.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from sympy import Expr

from pielmc.compiler.analysis import Analysis, Condition, Jet
from pielmc.compiler.terms import is_local, terms_of
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.methods.collocation.estimate import LEAST_ERROR, UNKNOWN_ERROR
from pielmc.methods.collocation.plan import Attempt
from pielmc.methods.collocation.region import SampledRegion
from pielmc.methods.verdict import Cause, Reason


def is_pointwise(analysis: Analysis, expression: Expr) -> bool:
    """Whether it needs the unknowns only at the point where it is taken."""
    has_integral = not expression.free_symbols.isdisjoint(analysis.integrals)
    return not has_integral and all(is_local(analysis, jet) for jet in analysis.jets_in(expression))


def evaluated(
    region: SampledRegion, attempt: Attempt, expressions: list[Expr], rows: Array
) -> Array:
    """A row for each pointwise expression. After its coordinates, a point may have its normal."""
    analysis = region.analysis
    points, normals = np.hsplit(rows, [len(region.box)])
    given = dict(zip(analysis.normals, normals.T, strict=False))
    given |= dict(zip((c.symbol for c in analysis.constants), attempt.constants, strict=True))
    if analysis.spectrum:
        given[analysis.spectrum.symbol] = attempt.eigenvalues[0]

    jets = {jet.symbol: jet for expression in expressions for jet in analysis.jets_in(expression)}
    by_orders = {
        orders: attempt.network.values(points, orders)
        for orders in {j.orders for j in jets.values()}
    }
    for symbol, jet in jets.items():
        given[symbol] = by_orders[jet.orders][analysis.fields.index(jet.field), 0]

    function = region.function(expressions, list(given))
    return np.real(function(*points.T, *given.values()))


def linearised_terms(
    analysis: Analysis, equations: Iterable[Condition]
) -> list[tuple[int, Jet, Expr]]:
    """For each derivative in each equation: the equation's row, the derivative, its coefficient."""
    return [
        (row, analysis.jets[symbol], slope)
        for row, equation in enumerate(equations)
        for symbol, slope in terms_of(analysis, equation.residual).slopes.items()
        if symbol in analysis.jets
    ]


# Over a slab in which a disturbance grows by no more factors of e, least squares follows it.
FOLLOWED_GROWTH = 6.0
MOST_E_FOLDS = 600  # so that the exponential stays finite
# The bound is taken at so many times and places, which follow whatever is smooth on a slab.
TIMES_A_SLAB = 16
PLACES = 16
MOST_TIMES = 2000
HALF_WAVES = (0, 1, 2, 4, 8, 16, 32, 64)  # across the domain, of the disturbances that are tried
INVERTIBLE = 1e12  # a condition number past which the equations do not give the rates of change
LEAST_ROW = 1e-100  # so that an equation with no time derivative can be scaled too
ROUNDED_GROWTH = 1e-7  # of the fastest rate: rounding moves a double root by about so much


def add_growth_error(region: SampledRegion, attempt: Attempt) -> None:
    """Raise the estimate to cover it, and note the cause."""
    e_folds = e_folds_by_slab(region, attempt)
    attempt.e_folds = float(e_folds.max())
    if e_folds.sum() > FOLLOWED_GROWTH:
        in_all = np.exp(min(e_folds.sum(), MOST_E_FOLDS))
        cause = Reason.UNSTABLE(growth=in_all)
        if attempt.estimate > attempt.plan.tolerance:
            attempt.doubt = attempt.doubt or cause

        # Every solve rounds the start alike. The bound tells a late forcing from growth.
        growth = min(delay_amplification(region, attempt), in_all)
        _cover(attempt, min(LEAST_ERROR * growth, UNKNOWN_ERROR), cause)

    if attempt.e_folds > FOLLOWED_GROWTH:
        growth = np.exp(attempt.e_folds)
        grown = min(max(attempt.misfit, LEAST_ERROR) * growth, UNKNOWN_ERROR)
        _cover(attempt, grown, Reason.UNSTABLE(growth=growth))


def _cover(attempt: Attempt, error: float, cause: Cause) -> None:
    if error > attempt.estimate:
        attempt.estimate = error
        attempt.doubt = cause


def e_folds_by_slab(region: SampledRegion, attempt: Attempt) -> Array:
    """A bound, from coefficients that are frozen at the worst place at each time."""
    analysis = region.analysis
    spans = np.unique(attempt.network.boxes[:, -1], axis=0)
    equations = analysis.of_kind("equation")
    if not region.can_march or not all(is_pointwise(analysis, e.residual) for e in equations):
        return np.zeros(len(spans))

    points = _sample_points(region, spans)
    rates = growth_rates(region, attempt, points.reshape(-1, len(region.box)))
    worst = rates.reshape(points.shape[:-1]).max(axis=2).clip(0)
    return np.minimum(worst.mean(axis=1) * np.diff(spans)[:, 0], MOST_E_FOLDS)


def delay_amplification(region: SampledRegion, attempt: Attempt) -> float:
    """How much a relative error grows by making the solution a little early or late.

    Where it lingers, an error ε |u| delays it by ε |u| / |u_t|, and it stays late once it moves.
    """
    spans = np.unique(attempt.network.boxes[:, -1], axis=0)
    points = _sample_points(region, spans)
    slabs, times, places, axes = points.shape
    units = np.array(attempt.plan.units)[:, None]

    def sizes(order: int) -> Array:
        values = attempt.network.values(points.reshape(-1, axes), (0,) * (axes - 1) + (order,))
        return np.linalg.norm(
            (values[:, 0] / units).reshape(-1, slabs * times, places), axis=(0, 2)
        )

    size, speed = sizes(0), sizes(1)
    delays = np.maximum.accumulate(size / (speed + TINY_DIVISOR))
    weights = np.sqrt(np.diff(spans)[:, 0].repeat(times))
    with np.errstate(over="ignore"):
        return rms(weights * delays * speed) / (rms(weights * size) + TINY_DIVISOR)


def _sample_points(region: SampledRegion, spans: Array) -> Array:
    """By slab, time and place."""
    count = int(np.clip(MOST_TIMES // len(spans), 2, TIMES_A_SLAB))
    times = spans[:, :1] + np.diff(spans) * (np.arange(count) + 0.5) / count
    stride = len(region.samples) // PLACES + 1 if region.space else len(region.samples)

    points = np.tile(region.samples[::stride], (*times.shape, 1, 1))
    points[..., -1] = times[..., None]
    return points


def growth_rates(
    region: SampledRegion, attempt: Attempt, points: Array, half_waves: Sequence[float] = HALF_WAVES
) -> Array:
    """At each point, the largest real part of s among the disturbances exp(s t + i k·x)."""
    analysis = region.analysis
    equations = analysis.of_kind("equation")
    orders = [field.orders[-1] for field in analysis.fields]
    if len(equations) != len(orders) or not any(orders):
        return np.zeros(len(points))

    terms = linearised_terms(analysis, equations)
    coefficients = evaluated(region, attempt, [slope for *_, slope in terms], points)
    coefficients = np.nan_to_num(coefficients, posinf=0, neginf=0)
    distinct, of_point = np.unique(coefficients, axis=1, return_inverse=True)

    lengths = np.ptp(region.box[:-1], axis=1)
    waves = np.outer(half_waves if region.space else [0], np.pi / lengths)
    symbols = _symbols(analysis, terms, distinct, waves)
    return _largest_real_parts(symbols, orders).max(axis=1)[of_point.ravel()]


def _symbols(
    analysis: Analysis, terms: list[tuple[int, Jet, Expr]], coefficients: Array, waves: Array
) -> Array:
    """A matrix for each point and wave, with a row for each equation.

    Its columns are the fields' derivatives in time: first the state, which is those below each
    field's order, and then the highest ones.
    """
    fields = analysis.fields
    columns = [(field, order) for field in fields for order in range(field.orders[-1])]
    columns += [(field, field.orders[-1]) for field in fields]

    symbols = np.zeros((coefficients.shape[1], len(waves), len(fields), len(columns)), complex)
    for (row, jet, _), values in zip(terms, coefficients, strict=True):
        in_space = np.prod((1j * waves) ** jet.orders[:-1], axis=1)
        symbols[:, :, row, columns.index((jet.field, jet.orders[-1]))] += np.outer(values, in_space)
    return symbols


def _largest_real_parts(symbols: Array, orders: list[int]) -> Array:
    """Of the eigenvalues of each first-order system; 0 where the equations do not give one."""
    states = sum(orders)
    symbols = symbols / (np.abs(symbols[..., states:]).max(axis=-1, keepdims=True) + LEAST_ROW)
    lower, leading = symbols[..., :states], symbols[..., states:]
    is_sound = np.linalg.cond(leading) < INVERTIBLE
    highest = -np.linalg.solve(leading[is_sound], lower[is_sound])

    companions = np.tile(np.eye(states, k=1, dtype=complex), (len(highest), 1, 1))
    for field, last in enumerate(np.cumsum(orders) - 1):
        if orders[field]:
            companions[:, last] = highest[:, field]

    exponents = np.linalg.eigvals(np.nan_to_num(companions))
    is_growth = exponents.real > ROUNDED_GROWTH * np.abs(exponents).max(axis=1, keepdims=True)
    rates = np.zeros(is_sound.shape)
    rates[is_sound] = np.max(exponents.real * is_growth, axis=1)
    return rates
