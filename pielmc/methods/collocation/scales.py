"""How large the unknowns are, where an iteration starts, and how much each row counts.

A row of data is weighted by the plan's `data_weight` over the size of its data set. That does not
depend on the features, so every solve of a problem minimises the same misfit of the data. The
`share` of the data compares all their rows with all the others: at 1, they count the same.

A drift makes an operator far from normal: the modes of -u'' + 2c u' are exp(c x) times those of a
symmetric one. Their eigenvalues are well conditioned only against errors that are small beside
that factor, the `Gauge`, everywhere. So each subdomain counts its rows by its size there.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from sympy import Expr, Float, S

from pielmc.compiler.analysis import Analysis, Condition, Field
from pielmc.compiler.terms import terms_of
from pielmc.harness.arrays import Array, rms
from pielmc.harness.collocation import boundary_points
from pielmc.harness.subdomains.patch import Patch
from pielmc.methods.collocation.operator import FrozenOperator
from pielmc.methods.collocation.region import SampledRegion
from pielmc.rounding import rounded

BOUNDARY_SAMPLES = 40  # sizes a cell whose boundary gives a mean to a digit
NEGLIGIBLE_MEAN = 0.05  # of the largest value; a smaller mean may be only the sampling's


def starting_guesses(region: SampledRegion) -> tuple[Expr, ...]:
    analysis = region.analysis
    if analysis.linear:
        return (S.Zero,) * len(analysis.fields)

    guesses = tuple(_guess_for(region, field) for field in analysis.fields)
    if not _is_degenerate(FrozenOperator(region, guesses)):
        return guesses
    pairs = zip(analysis.fields, guesses, strict=True)
    return tuple(S.One if guess == 0 and field.guess is None else guess for field, guess in pairs)


def _guess_for(region: SampledRegion, field: Field) -> Expr:
    """The user's guess; else the initial value; else the mean of the values that are given."""
    if field.guess is not None:
        return field.guess

    analysis = region.analysis
    values = []
    for condition in analysis.conditions:
        value = value_given(analysis, condition, field)
        if value is None:
            continue
        if condition.kind == "initial" and analysis.span:
            return value.xreplace({analysis.time: Float(analysis.span[0])})

        if condition.measurements is not None:
            values.append(condition.measurements.values)
        elif condition.kind == "boundary":
            cell = region.cell(region.box, BOUNDARY_SAMPLES)
            points = boundary_points(cell, *condition.parts, normals=True)
            values.append(region.function(value, analysis.normals)(*points.T))
        elif condition.kind == "constraint" and value.is_number:
            values.append(np.array([float(value)]))

    mean = np.concatenate(values).mean() if values else 0.0
    largest = max((np.abs(each).max(initial=0) for each in values), default=0.0)
    return Float(f"{mean:.2g}", 15) if abs(mean) > NEGLIGIBLE_MEAN * largest else S.Zero


def value_given(analysis: Analysis, condition: Condition, field: Field) -> Expr | None:
    """What the condition sets the field itself to, if that is all that it does."""
    constants = {constant.symbol: constant.guess for constant in analysis.constants}
    terms = terms_of(analysis, condition.residual)
    slopes = {symbol: slope for symbol, slope in terms.slopes.items() if symbol not in constants}
    if len(slopes) != 1 or not terms.affine:
        return None

    ((symbol, slope),) = slopes.items()
    jet = analysis.jets.get(symbol)
    if jet is None or jet.field != field or any(jet.orders):
        return None
    return -condition.residual.xreplace({symbol: 0, **constants}) / slope


def _is_degenerate(operator: FrozenOperator) -> bool:
    """Whether the start leaves a term undefined, as log(u) is at 0, or without effect."""
    analysis = operator.analysis
    for condition in (c for c in analysis.conditions if c.kind in ("equation", "data")):
        terms = operator.coefficients(condition)
        values = [coefficient for _, coefficient in terms]
        if condition.kind == "equation":
            values.append(operator.at_samples(condition.residual))

        highest = max((sum(jet.orders) for jet, _ in terms), default=0)
        leading = [coefficient for jet, coefficient in terms if sum(jet.orders) == highest]
        if not np.isfinite(values).all() or (leading and not np.any(leading)):
            return True
    return any(_is_flat(operator, each.residual) for each in analysis.of_kind("constraint"))


def _is_flat(operator: FrozenOperator, expression: Expr) -> bool:
    """Whether no unknown changes it at the start, as with the integral of u**2 at 0."""
    integrals = operator.analysis.integrals
    return all(
        slope.xreplace(operator.state) == 0
        or (symbol in integrals and _is_flat(operator, integrals[symbol].integrand))
        for symbol, slope in terms_of(operator.analysis, expression).slopes.items()
    )


PULL_TO_ONE = 1e-3  # decides only the sizes that no balance does
TIE_BREAK = 1e-6  # so that an exponent of exactly a half rounds alike on every machine


def typical_sizes(operator: FrozenOperator) -> tuple[float, ...]:
    """Powers of ten, one a field, that make the terms of each condition about equally large."""
    fields = operator.analysis.fields
    conditions = operator.analysis.conditions
    unknowns = list(dict.fromkeys(field.unknown for field in fields))
    if len(unknowns) == 1:
        return (1.0,) * len(fields)

    # Least squares in logarithms: a term's size times its unknown's is its condition's.
    columns = np.eye(len(unknowns) + len(conditions))
    rows = list(PULL_TO_ONE * columns[: len(unknowns)])
    logarithms = [0.0] * len(unknowns)
    for index, condition in enumerate(conditions):
        for field, size in term_sizes(operator, condition):
            if 0 < size < np.inf:
                own = 0 if field is None else columns[unknowns.index(field.unknown)]
                rows.append(own - columns[len(unknowns) + index])
                logarithms.append(-np.log10(size))

    exponents = np.linalg.lstsq(np.array(rows), np.array(logarithms))[0]
    return tuple(10.0 ** round(exponents[unknowns.index(f.unknown)] + TIE_BREAK) for f in fields)


def term_sizes(operator: FrozenOperator, condition: Condition) -> list[tuple[Field | None, float]]:
    """The largest term in each field when that is of size 1 and smooth; None is the data."""
    lowest_frequencies = np.pi / np.ptp(operator.region.box, axis=1)
    sizes: dict[Field | None, float] = {}
    for jet, values in operator.coefficients(condition):
        size = np.median(np.abs(values)) * np.prod(lowest_frequencies ** np.array(jet.orders))
        sizes[jet.field] = max(sizes.get(jet.field, 0.0), size)

    if condition.measurements is not None:
        data = condition.measurements.values
    else:
        data = operator.at_samples(terms_of(operator.analysis, condition.residual).data)
    return [*sizes.items(), (None, np.abs(data).mean())]


def contrasts(region: SampledRegion, points: Array) -> Array:
    """At each point, the highest derivatives' coefficients over the least that they are at any.

    It is 1 unless there are interfaces, and the problem is linear.
    """
    analysis = region.analysis
    found = np.ones(len(points))
    for equation in analysis.of_kind("equation") if analysis.interfaces and analysis.linear else ():
        slopes = terms_of(analysis, equation.residual).slopes
        orders = {s: sum(analysis.jets[s].orders) for s in slopes if s in analysis.jets}
        leading = [slopes[s] for s, order in orders.items() if order == max(orders.values())]
        if leading and not analysis.spectrum:
            sizes = np.abs(region.function(leading)(*points.T)).sum(axis=0)
            found = np.maximum(found, sizes / sizes[sizes > 0].min(initial=np.inf))
    return found


# A coarse solve misses its equations by much, and the data must outweigh that.
COARSE_SHARE = 0.03
# A module that was not verified cannot tell noise from a poor fit. It allows the data this misfit
# when they decide constants. Recovering a field magnifies what is left of them, by about this much.
LARGEST_NOISE = 0.2
RECOVERY_GAIN = 1e5

# A known value outweighs all the samples together so many times. It is then met far within their
# noise, and what the field's detail leaves of it is still no larger than that noise.
EXACT_WEIGHT = 10

ROWS_A_NEURON = 3  # of all the other conditions together, roughly
# A fine solve's share falls as the root of the tolerance, since the bending is its square.
FINE_SHARE_DIVISOR = 3
FINE_SHARES = (1e-4, 3e-3)


def data_limit(analysis: Analysis, misfit_limit: float) -> float:
    """The misfit of the data above which a module that was not verified reports failure."""
    if any(field.from_data for field in analysis.fields):
        return rounded(misfit_limit / RECOVERY_GAIN, 3)
    return LARGEST_NOISE


def data_size(analysis: Analysis, condition: Condition) -> float:
    """What a data set is divided by: its root mean square, which a complex one's parts share."""
    same = [c.measurements for c in analysis.conditions if c.statement == condition.statement]
    values = np.concatenate([each.values for each in same if each])
    if condition.name not in analysis.noise_free_data:
        return rounded(rms(values), 3) or 1.0

    region = SampledRegion(analysis)
    operator = FrozenOperator(region, starting_guesses(region))
    size = rms(values) or _effect(operator, typical_sizes(operator), condition)
    return rounded(size * np.sqrt(len(values) / analysis.sample_count) / EXACT_WEIGHT, 3)


def _effect(operator: FrozenOperator, units: tuple[float, ...], condition: Condition) -> float:
    """The size of what is measured, when the fields have these sizes."""
    fields = operator.analysis.fields
    terms = term_sizes(operator, condition)
    return sum(size * units[fields.index(field)] for field, size in terms if field is not None)


def full_weight(analysis: Analysis, size: float) -> float:
    """The weight at which the data have a share of 1, for fields of this `size`."""
    return size * np.sqrt(ROWS_A_NEURON / analysis.sample_count)


def first_weight(operator: FrozenOperator, units: tuple[float, ...], share: float) -> float:
    """The weight for that share, with the size of the fields judged by the data."""
    analysis = operator.analysis
    if not analysis.of_kind("data"):
        return 1.0

    sizes = []
    for condition in analysis.of_kind("data"):
        effect = _effect(operator, units, condition)
        if 0 < effect < np.inf and condition.name not in analysis.noise_free_data:
            sizes.append(data_size(analysis, condition) / effect)
    return rounded(share * full_weight(analysis, rms(np.array(sizes or [1.0]))), 2)


def fine_share(tolerance: float) -> float:
    """For a solve that is sized to the tolerance: light, so that noise does not bend it."""
    return float(np.clip(np.sqrt(tolerance) / FINE_SHARE_DIVISOR, *FINE_SHARES))


# A patch's rows share one weight, so the factor's range over it, e⁴ ≈ 50, is lost in accuracy.
E_FOLDS_A_PATCH = 4
# A patch that cannot follow the factor closely acts as a wall. The mode then avoids it, and its
# small residual never asks for more. This degree follows four e-folds to about 1e-11.
LEAST_DEGREE = 14
MOST_E_FOLDS = 300  # so that squares of the factor stay within double precision
LINE_POINTS = 400  # at which the drift is read: several for each patch, even with the most e-folds


class Gauge(NamedTuple):
    places: Array  # a row along each axis
    exponents: Array  # at those places. They add up over the axes, and are at most 0.

    def of(self, box: Array) -> float:
        rows = zip(box.mean(axis=1), self.places, self.exponents, strict=True)
        return rounded(np.exp(sum(np.interp(*row) for row in rows)), 2)

    def applied_to(self, patch: Patch) -> Patch:
        travelled = np.abs(np.diff(self.exponents)).sum(axis=1)
        least = np.where(travelled >= E_FOLDS_A_PATCH, LEAST_DEGREE, 0)
        degrees = tuple(np.maximum(patch.degrees, least).tolist())
        return patch._replace(gauge=self.of(np.array(patch.box)), degrees=degrees)

    def cuts(self, axis: int) -> list[float]:
        travelled = np.append(0, np.cumsum(np.abs(np.diff(self.exponents[axis]))))
        steps = np.linspace(0, travelled[-1], int(travelled[-1] / E_FOLDS_A_PATCH) + 2)[1:-1]
        return np.interp(steps, travelled, self.places[axis]).tolist()


def gauge_of(operator: FrozenOperator) -> Gauge | None:
    """None unless it is an eigenproblem of one second-order equation, with a drift that matters."""
    analysis = operator.analysis
    region = operator.region
    if analysis.spectrum is None or len(analysis.fields) > 1 or max(analysis.fields[0].orders) != 2:
        return None

    if analysis.frame and analysis.frame.far_faces:  # the map itself makes a drift
        return None

    places = np.linspace(region.box[:, 0], region.box[:, 1], LINE_POINTS, axis=1)
    rates = [_growth_rates(operator, axis, along) for axis, along in enumerate(places)]
    exponents = cumulative_trapezoid(rates, places, initial=0)
    exponents -= exponents.max(axis=1, keepdims=True)

    e_folds = -exponents.min(axis=1).sum()
    return Gauge(places, exponents) if 2 * E_FOLDS_A_PATCH < e_folds < MOST_E_FOLDS else None


def _growth_rates(operator: FrozenOperator, axis: int, places: Array) -> Array:
    """The c of -u'' + 2c u', on the line along this axis through the middle of the domain."""
    analysis = operator.analysis
    drift = _coefficient(analysis, axis, order=1)
    diffusion = _coefficient(analysis, axis, order=2)
    if drift == 0 or diffusion == 0 or analysis.coordinates[axis] in analysis.periodic:
        return np.zeros(len(places))

    line = np.tile(operator.region.box.mean(axis=1), (len(places), 1))
    line[:, axis] = places
    rates = operator.region.function(-drift / diffusion / 2)(*line.T)
    return np.nan_to_num(rates + 0 * places, posinf=0, neginf=0)


def _coefficient(analysis: Analysis, axis: int, order: int) -> Expr:
    """Of one derivative along an axis, in the equation without its eigenvalue."""
    assert analysis.spectrum is not None
    equation, *_ = analysis.of_kind("equation")
    residual = equation.residual.xreplace({analysis.spectrum.symbol: S.Zero})
    for symbol, slope in terms_of(analysis, residual).slopes.items():
        jet = analysis.jets.get(symbol)
        if jet and jet.orders[axis] == sum(jet.orders) == order:
            return slope
    return S.Zero
