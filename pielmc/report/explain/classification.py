"""What kind of problem this is, in a textbook's words."""

import numpy as np
from sympy import S

from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.printing import to_function
from pielmc.compiler.terms import is_local, terms_of
from pielmc.harness.arrays import Array

_ZERO = 1e-9


def kind_of(analysis: Analysis) -> str:
    equations, fields = analysis.of_kind("equation"), analysis.fields
    linear = all(terms_of(analysis, c.residual).affine for c in equations)
    held = set().union(*(c.residual.free_symbols for c in equations))
    solved_for = {field.unknown for field in fields if not field.from_data}
    noun = "ODE" if len(analysis.coordinates) == 1 else "PDE"
    if held & set(analysis.integrals):
        noun = "integro-differential equation" if order_of(analysis) else "integral equation"
    elif not order_of(analysis):
        noun = "algebraic equation"
    words = [
        "linear" if linear else "nonlinear",
        "complex" * any(field.part == "im" for field in fields),
        _character(analysis),
        f"system of {noun}s" if len(solved_for) > 1 else noun,
    ]
    sought = [c.symbol.name for c in analysis.constants]
    sought += dict.fromkeys(field.unknown for field in fields if field.from_data)
    clauses = [
        " ".join(filter(None, words)) + " with nonlinear conditions" * (linear > analysis.linear),
        "eigenvalue problem" * bool(analysis.spectrum),
        f"inverse problem for {', '.join(sought)}" * bool(sought),
    ]
    return "; ".join(filter(None, clauses))


def order_of(analysis: Analysis) -> int:
    residuals = [condition.residual for condition in analysis.of_kind("equation")]
    return max((sum(jet.orders) for r in residuals for jet in analysis.jets_in(r)), default=0)


def _character(analysis: Analysis) -> str:
    """The type of one equation of order one or two, where its leading coefficients are known."""
    equations, size = analysis.of_kind("equation"), len(analysis.coordinates)
    if len(equations) != 1 or size == 1 or order_of(analysis) not in (1, 2):
        return ""
    residual = equations[0].residual
    jets = [jet for jet in analysis.jets_in(residual) if any(jet.orders)]
    if len({jet.field for jet in jets}) > 1 or not all(is_local(analysis, jet) for jet in jets):
        return ""
    if order_of(analysis) == 1:
        return "hyperbolic" * (analysis.time is not None and len(jets) > 1)
    slopes = terms_of(analysis, residual).slopes
    wanted = {jet.orders: slopes[jet.symbol] for jet in jets}
    unit = np.eye(size, dtype=int)
    second = [wanted.get(tuple(a + b), S.Zero) / (1 + (a != b).any()) for a in unit for b in unit]
    entries = [*second, wanted.get(tuple(unit[-1]), S.Zero) if analysis.time else S.Zero]
    known = [*analysis.coordinates, *analysis.parameters]
    if not all(entry.free_symbols <= set(known) for entry in entries):
        return ""
    points = Region(analysis.domain, analysis.span).interior
    values = np.array(to_function(entries, known)(*points.T, *analysis.parameters.values())).T
    if not np.isfinite(values).all():
        return ""
    found = {_type_at(row[:-1].reshape(size, size), row[-1]) for row in values}
    return found.pop() if len(found) == 1 else "mixed-type" * ({"elliptic", "hyperbolic"} <= found)


def _type_at(leading: Array, rate: float) -> str:
    """From the coefficients of the second derivatives, and that of the first one in time."""
    sizes = np.sqrt(np.abs(leading.diagonal()))  # each axis may have units of its own
    sizes = np.where(sizes > 0, sizes, 1)
    scaled = leading / np.outer(sizes, sizes)
    values = np.linalg.eigvalsh(scaled)
    least = _ZERO * np.abs(values).max()
    up, down, size = (values > least).sum(), (values < -least).sum(), len(values)
    if size in (up, down):
        return "elliptic"
    if up + down == size:
        return "hyperbolic" if min(up, down) == 1 else ""
    if size - 1 in (up, down) and rate and not leading[-1].any():
        return "parabolic" if rate * (down - up) > 0 else "backward parabolic"
    return ""
