"""Constraints and lumped equations, as sums of terms that each have one place."""

from typing import NamedTuple

import numpy as np
from sympy import Add, Expr, Float, S, Symbol

from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analysis import Analysis, Condition, IntegralTerm
from pielmc.compiler.conservation import Linear, linear_terms
from pielmc.compiler.field_kinds import LUMPED, kind_of
from pielmc.compiler.first_state import slots_of
from pielmc.compiler.terms import split_terms

# A point; the parts of the boundary over which a term is integrated; or None for the domain.
Place = tuple[float, ...] | tuple[str, ...] | None


class Unsuited(Exception):
    """The patches cannot take the problem. The message says why."""


class Total(NamedTuple):
    condition: Condition
    terms: tuple[tuple[Expr, Place], ...]


def first_order(condition: Condition, formula: Linear) -> Linear:
    if any(len(key[1]) > 1 for key in formula if key):
        raise Unsuited(f'"{condition.name}" has a second derivative')
    return formula


def total_of(analysis: Analysis, region: Region, condition: Condition) -> Total:
    """Raises Unsuited."""
    pinned = {x: Float(at) for x, at in condition.pinned}
    if condition.kind == "constraint" and pinned.keys() != set(analysis.space):
        raise Unsuited(f'"{condition.name}" holds along a line, or at one time')
    residual = condition.residual.xreplace(pinned)
    anywhere = tuple(
        float(pinned.get(x, at)) for x, at in zip(analysis.space, region.interior[0], strict=True)
    )

    places: dict[Symbol, Place] = {}
    integrands = {}
    for jet in analysis.jets_in(residual):
        in_space = [at.xreplace(pinned) for at in jet.at[: region.dimension]]
        if not _is_now(analysis, jet.at):
            raise Unsuited(f'"{condition.name}" reaches to other times')
        if kind_of(analysis, jet.field) != LUMPED:
            if not all(at.is_number for at in in_space):
                raise Unsuited(f'"{condition.name}" is taken at a place that moves')
            places[jet.symbol] = tuple(map(float, in_space))
    points = list(places.values())
    for symbol in (each for each in analysis.integrals if each in residual.free_symbols):
        integrands[symbol], places[symbol] = _opened(analysis, region, analysis.integrals[symbol])

    by_place: dict[Place, list[Expr]] = {}
    if len(set(points)) <= 1 and not integrands:
        by_place[next(iter(points), anywhere)] = [residual]
    else:
        terms = split_terms(residual, tuple(places))
        if not terms.affine:
            raise Unsuited(f'"{condition.name}" multiplies values from different places')
        for symbol, slope in terms.slopes.items():
            by_place.setdefault(places[symbol], []).append(slope * integrands.get(symbol, symbol))
        by_place.setdefault(next(iter(points), anywhere), []).append(-terms.data)

    formulas = {place: Add(*own) for place, own in by_place.items()}
    for formula in formulas.values():
        first_order(condition, linear_terms(analysis, formula, slots_of(analysis)))
    return Total(condition, tuple((own, place) for place, own in formulas.items() if own != S.Zero))


def _is_now(analysis: Analysis, at: tuple[Expr, ...]) -> bool:
    return analysis.time is None or at[-1] == analysis.time


def _opened(analysis: Analysis, region: Region, term: IntegralTerm) -> tuple[Expr, Place]:
    """Its integrand, as a formula of the coordinates; and where that is integrated."""
    refusal = Unsuited("an integral is not over the whole of a box, or of one of its sides")
    ranges = {variable: ends for variable, *ends in term.limits}
    places = {jet.at for jet in analysis.jets_in(term.integrand)}
    is_nested = not term.integrand.free_symbols.isdisjoint(analysis.integrals)
    if not analysis.fills_box or len(places) != 1 or is_nested:
        raise refusal
    (place,) = places
    if not _is_now(analysis, place):
        raise refusal

    coordinates, sides = {}, []
    for axis, (x, at) in enumerate(zip(analysis.space, place, strict=False)):
        if at in ranges and all(end.is_number for end in ranges[at]):
            coordinates[at] = x
            if not np.allclose(np.array(ranges[at], float), region.box[axis], rtol=1e-14, atol=0):
                raise refusal
        elif at.is_number:
            sides.append(tuple(p for p in region.parts if region.lies_at(p, axis, float(at))))
        else:
            raise refusal
    if coordinates.keys() != ranges.keys() or len(sides) > 1 or not all(sides):
        raise refusal
    return term.integrand.xreplace(coordinates), next(iter(sides), None)
