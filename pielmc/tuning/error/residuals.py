"""Expressions in the unknowns, at any points, from a solved network."""

from collections.abc import Iterable

import numpy as np
from sympy import Expr

from pielmc.compiler.analysis import Analysis, Condition, Jet
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.compiler.terms import is_local, terms_of
from pielmc.harness.arrays import Array
from pielmc.tuning.attempt import Attempt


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
