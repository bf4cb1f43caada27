"""A residual taken apart: what is known in it, and the coefficient of each unknown."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

from sympy import Add, DiracDelta, Expr, Integral, Piecewise, S, Sum, Symbol, im, re

from pielmc.compiler.analysis import Analysis, IntegralTerm, Jet
from pielmc.language.trees import symbols_of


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


# Whether an expression is affine in some symbols, by its form.

NONLINEAR = 2


def degree(
    expression: Expr, variables: set[Symbol], integrals: Mapping[Symbol, IntegralTerm]
) -> int:
    """0 if free of the variables, 1 if affine in them, and otherwise NONLINEAR."""
    relevant = variables | set(integrals)

    @cache
    def of(node: Expr) -> int:
        if symbols_of(node).isdisjoint(relevant):
            return 0
        if node in integrals:
            ends = [end for _, *pair in integrals[node].limits for end in pair]
            return NONLINEAR if any(map(of, ends)) else of(integrals[node].integrand)
        if node.is_Symbol:
            return 1
        if node.is_Add or isinstance(node, re | im):
            return max(map(of, node.args))
        if node.is_Mul:
            return min(sum(map(of, node.args)), NONLINEAR)
        if isinstance(node, Piecewise) and not any(of(test) for _, test in node.args):
            return max(of(value) for value, _ in node.args)
        if isinstance(node, Sum | Integral) and not any(map(of, node.limits)):
            return of(node.function)
        return NONLINEAR if any(map(of, node.args)) else 0

    return of(expression)
