"""How a problem depends on time: when its data change abruptly, and whether only its data do."""

import numpy as np
from sympy import Add, Expr, S, Symbol, expand_mul, expand_power_exp, expand_trig

from pielmc.compiler.conservation import Linear, linear_terms
from pielmc.compiler.first_state import slots_of
from pielmc.methods.patches.first_boxes import STEEP_REACH, WIDEST_IN_STEEP_CELLS, steep_cells
from pielmc.methods.patches.statement import Statement
from pielmc.rounding import rounded

MOST_TIME_FACTORS = 12  # each widens the Krylov space's blocks, so past this steps are cheaper
BREAK_DIGITS = 6  # of a break beside a pulse, which need be at no exact place


def breaks_of(statement: Statement) -> list[float]:
    """The ends of the span, its jumps and kinks, and cuts around pulses that a step might miss."""
    analysis = statement.analysis
    assert analysis.span is not None
    start, end = analysis.span
    times = [at for symbol, at in analysis.breaks if symbol == analysis.time]

    for cells in steep_cells(statement):
        reached = -np.inf
        for low, high in sorted(cells[:, -1].tolist()):
            width = high - low
            if high > reached and WIDEST_IN_STEEP_CELLS * width < end - start:
                first = max(reached, low - STEEP_REACH * width)
                reached = first + WIDEST_IN_STEEP_CELLS * width
                times += [start + rounded(at - start, BREAK_DIGITS) for at in (first, reached)]
    return [start, *sorted({at for at in times if start < at < end}), end]


def time_factors(statement: Statement) -> list[Expr] | None:
    """Functions of time of which the data are made, each times one of the coordinates alone.

    None unless the problem is linear, with coefficients that do not change, and all its rates are
    of one order. Each further order would double every block of the Krylov space.
    """
    analysis = statement.analysis
    if not analysis.linear or analysis.time is None:
        return None
    formulas: list[Linear] = [balance.equation for balance in statement.conservation.balances]
    formulas += [formula for each in statement.boundary for formula in each.formulas]
    for total in (*statement.constraints, *statement.lumped):
        formulas += [linear_terms(analysis, term, slots_of(analysis)) for term, _ in total.terms]
    formulas += [own for balance in statement.conservation.balances for own in balance.flux]
    terms = [(key, c) for formula in formulas for key, c in formula.items() if key]
    orders = {field // len(analysis.fields) for (field, _), _ in terms} - {0}
    if len(orders) > 1 or any(coefficient.has(analysis.time) for _, coefficient in terms):
        return None

    others = {*analysis.space, *analysis.normals}
    found = [_factors(each.get(None, S.Zero), analysis.time, others) for each in formulas]
    if None in found:
        return None
    factors = list(dict.fromkeys(factor for own in found for factor in own or ()))
    return factors if len(factors) <= MOST_TIME_FACTORS else None


def _factors(formula: Expr, time: Symbol, others: set[Symbol]) -> list[Expr] | None:
    if not formula.has(time):
        return [S.One]
    if formula.free_symbols.isdisjoint(others):
        return [formula]

    if formula.is_Add:
        parts = [_factors(term, time, others) for term in formula.args]
        return None if None in parts else [factor for own in parts for factor in own or ()]
    if formula.is_Mul:
        products = [S.One]
        for own in (_factors(factor, time, others) for factor in formula.args):
            if own is None or len(products) > MOST_TIME_FACTORS:
                return None
            products = list(dict.fromkeys(a * b for a in products for b in own))
        return products

    opened = expand_power_exp(expand_trig(expand_mul(formula), deep=False))
    return _factors(opened, time, others) if isinstance(opened, Add) or opened.is_Mul else None
