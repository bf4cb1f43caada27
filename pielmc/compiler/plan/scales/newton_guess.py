"""Where a nonlinear iteration starts when the user gives no guess."""

import numpy as np
from sympy import Expr, Float, S

from pielmc.compiler.analysis import Analysis, Condition, Field
from pielmc.compiler.plan.frozen_operator import FrozenOperator
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.compiler.terms import terms_of
from pielmc.harness.collocation import boundary_points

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
