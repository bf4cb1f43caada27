"""The groups of coordinates that act together in a problem's data."""

from sympy import Add, Expr

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.terms import terms_of

# In fewer dimensions the full band costs little, and it is seldom that a solution separates.
LEAST_DIMENSION = 4


def find_groups(analysis: Analysis) -> tuple[tuple[int, ...], ...]:
    """Axes that share a term of some source or condition; none if one term has them all.

    The solution need not split as the data do, so this is only worth a try.
    """
    coordinates = analysis.coordinates
    if len(coordinates) < LEAST_DIMENSION or not analysis.shares_features:
        return ()

    found = {frozenset([axis]) for axis in range(len(coordinates))}
    for condition in analysis.conditions:
        found |= _groups_in(analysis, terms_of(analysis, condition.residual).data)
    largest = sorted(tuple(sorted(axes)) for axes in found if not any(axes < g for g in found))
    return tuple(largest) if len(largest) > 1 else ()


def _groups_in(analysis: Analysis, expression: Expr) -> set[frozenset[int]]:
    axes = frozenset(a for a, x in enumerate(analysis.coordinates) if expression.has(x))
    if isinstance(expression, Add):
        return set().union(*(_groups_in(analysis, term) for term in expression.args))
    groups = {axes}
    if expression.is_Mul and axes:
        groups = {frozenset()}
        for factor in expression.args:
            groups = {a | b for a in groups for b in _groups_in(analysis, factor)}
    return groups
