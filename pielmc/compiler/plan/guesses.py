"""Where a nonlinear iteration starts when the user gives no guess."""

import numpy as np
from sympy import Expr, Float, S

from pielmc.compiler.analysis import Field
from pielmc.compiler.plan.symbols import Operator
from pielmc.compiler.plan.terrain import Terrain
from pielmc.compiler.terms import terms_of
from pielmc.harness.collocation import boundary_points


def starting_guesses(terrain: Terrain) -> tuple[Expr, ...]:
    analysis = terrain.analysis
    if analysis.linear:
        return (S.Zero,) * len(analysis.fields)
    guesses = tuple(_guess_for(terrain, field) for field in analysis.fields)
    if _is_degenerate(Operator(terrain, guesses)):
        pairs = zip(analysis.fields, guesses, strict=True)
        return tuple(S.One if guess == 0 and f.guess is None else guess for f, guess in pairs)
    return guesses


def _guess_for(terrain: Terrain, field: Field) -> Expr:
    """The user's guess; else the initial value; else the mean of the values that are given."""
    if field.guess is not None:
        return field.guess
    analysis, values = terrain.analysis, []
    constants = {constant.symbol: constant.guess for constant in analysis.constants}
    for condition in analysis.conditions:
        terms = terms_of(analysis, condition.residual)
        slopes = {s: slope for s, slope in terms.slopes.items() if s not in constants}
        jet = analysis.jets.get(next(iter(slopes))) if len(slopes) == 1 and terms.affine else None
        if jet is None or jet.field != field or any(jet.orders):
            continue
        value = -condition.residual.xreplace({jet.symbol: 0, **constants}) / slopes[jet.symbol]
        if condition.kind == "initial" and analysis.span:
            return value.xreplace({analysis.time: Float(analysis.span[0])})
        if condition.measurements is not None:
            values.append(condition.measurements.values)
        elif condition.kind == "boundary":
            points = boundary_points(terrain.cell(terrain.box, 40), *condition.parts, normals=True)
            values.append(terrain.function(value, analysis.normals)(*points.T))
        elif condition.kind == "constraint" and value.is_number:
            values.append(np.array([float(value)]))
    mean = np.concatenate(values).mean() if values else 0.0
    size = max((np.abs(each).max(initial=0) for each in values), default=0.0)
    return Float(f"{mean:.2g}", 15) if abs(mean) > 0.05 * size else S.Zero


def _is_degenerate(operator: Operator) -> bool:
    """Whether the start leaves a term undefined, as log(u) is at 0, or without effect."""
    for condition in (c for c in operator.analysis.conditions if c.kind in ("equation", "data")):
        terms = operator.coefficients(condition)
        values = [values for _, values in terms]
        values += [operator.at_samples(condition.residual)] if condition.kind == "equation" else []
        highest = max((sum(jet.orders) for jet, _ in terms), default=0)
        leading = [values for jet, values in terms if sum(jet.orders) == highest]
        if not np.isfinite(values).all() or (leading and not np.any(leading)):
            return True
    return any(_is_flat(operator, c.residual) for c in operator.analysis.of_kind("constraint"))


def _is_flat(operator: Operator, expression: Expr) -> bool:
    """Whether no unknown changes it at the start, as with the integral of u**2 at 0."""
    integrals = operator.analysis.integrals
    return all(
        slope.xreplace(operator.state) == 0
        or (symbol in integrals and _is_flat(operator, integrals[symbol].integrand))
        for symbol, slope in terms_of(operator.analysis, expression).slopes.items()
    )
