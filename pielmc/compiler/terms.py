"""A residual taken apart: what is known in it, and the coefficient of each unknown."""

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from sympy import Add, DiracDelta, Expr, S, Symbol

from pielmc.compiler.analysis import Analysis, Jet


class Terms(NamedTuple):
    """When `affine`, the residual is  Σ slope * unknown - data.  Otherwise slopes hold unknowns."""

    slopes: dict[Symbol, Expr]
    data: Expr
    affine: bool


def terms_of(analysis: Analysis, residual: Expr) -> Terms:
    constants = (constant.symbol for constant in analysis.constants)
    terms = split_terms(residual, (*analysis.jets, *analysis.integrals, *constants))
    inner = [analysis.integrals[s].integrand for s in terms.slopes if s in analysis.integrals]
    return terms._replace(affine=terms.affine and all(terms_of(analysis, i).affine for i in inner))


@lru_cache(maxsize=256)
def split_terms(residual: Expr, unknowns: Collection[Symbol]) -> Terms:
    wanted = set(unknowns)
    summands = [(term, term.free_symbols & wanted) for term in Add.make_args(residual)]
    slopes = {}
    for unknown in unknowns:
        slope = Add(*(_slope(term, unknown) for term, held in summands if unknown in held))
        if any(unknown in held for _, held in summands):
            slopes[unknown] = slope
    affine = not any(slope.free_symbols & wanted for slope in slopes.values())
    affine = affine and all(_is_smooth(term, wanted) for term, held in summands if held)
    zero = dict.fromkeys(unknowns, S.Zero)
    known = [term.xreplace(zero) if held else term for term, held in summands if affine or not held]
    return Terms(slopes, -Add(*known), affine)


def _slope(term: Expr, unknown: Symbol) -> Expr:
    factor, rest = term.as_independent(unknown, as_Add=False)
    if rest == unknown:
        return factor
    # A jump in the unknown, as in sign(u), has no slope that Newton's method could use.
    return factor * rest.diff(unknown).replace(DiracDelta, lambda *_: S.Zero)


def _is_smooth(term: Expr, unknowns: set[Symbol]) -> bool:
    """False where an unknown is inside a function: sign(u) has the slope of a constant."""
    if term.is_Add or term.is_Mul or term.is_Symbol:
        return all(_is_smooth(part, unknowns) for part in term.args)
    if term.is_Piecewise:
        pairs = term.args
        return all(_is_smooth(e, unknowns) and not c.free_symbols & unknowns for e, c in pairs)
    return not term.free_symbols & unknowns


def is_local(analysis: Analysis, jet: Jet) -> bool:
    """Whether the jet is taken at the point where its condition is imposed."""
    pairs = zip(jet.at, analysis.coordinates, strict=True)
    return all(at == own or own not in jet.field.coordinates for at, own in pairs)


def forward_problem(analysis: Analysis) -> Analysis:
    """Without its data, and with its unknown constants as parameters."""
    forward = replace(
        analysis,
        constants=(),
        parameters={**analysis.parameters, **{c.symbol: c.guess for c in analysis.constants}},
        conditions=tuple(c for c in analysis.conditions if c.kind != "data"),
    )
    is_linear = all(terms_of(forward, c.residual).affine for c in forward.conditions)
    return replace(forward, linear=analysis.linear or (is_linear and bool(analysis.constants)))
