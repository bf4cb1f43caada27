"""A problem as the patches take it, or the reason why they cannot.

In goes an analysis. Out come its balances, its conditions by part, and every place where one of its
formulas switches, each as a surface at which the boxes are cut.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sympy import Abs, Add, Expr, Float, Max, Min, Piecewise, Poly, S, Symbol, evaluate
from sympy.polys.polyerrors import PolynomialError

from pielmc.compiler.analyse.interfaces import is_slight, roots
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analyse.region import evaluate as at_samples
from pielmc.compiler.analyse.switches import switches
from pielmc.compiler.analysis import Analysis, Condition, IntegralTerm
from pielmc.compiler.conservation import (
    Conservation,
    Linear,
    NoFlux,
    conservation_of,
    linear_terms,
    of_order,
)
from pielmc.compiler.field_kinds import (
    DIFFUSING,
    LUMPED,
    arranged,
    fields_of_kind,
    is_lumped,
    kind_of,
)
from pielmc.compiler.first_state import FirstState, slots_of
from pielmc.compiler.terms import NONLINEAR, degree, is_local, split_terms
from pielmc.geometry import Ball, Box, Cylinder, Ellipse, Polygon
from pielmc.harness.conserving.sweeps import QuadricSurface
from pielmc.language.method import DEFAULT_TOL
from pielmc.language.trees import symbols_of, walk
from pielmc.methods.patches.walls import WallLayers

# Constraints and lumped equations, as sums of terms that each have one place.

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


# A problem as the patches take it, or the reason why they cannot.

MOST_AXES = 3
MOST_ORDER_IN_TIME = 2  # past this, rounding swamps the highest rate on a short step
MOST_CASES = 64  # into which Abs, Max and Min may split one level; past that, it stays a formula
# Where flows part, a residual grows by the exponential of the Péclet number, in a layer that no
# patch need resolve. A drift that goes one way amplifies nothing, and its layer must only be seen.
MOST_PECLET = 20
MOST_ONE_WAY_PECLET = 1e3


class PartConditions(NamedTuple):
    parts: tuple[str, ...]
    conditions: tuple[Condition, ...]  # one for each field that diffuses
    formulas: tuple[Linear, ...]

    @property
    def are_values(self) -> list[bool]:
        """For each, whether it has no derivative."""
        return [not of_order(formula, 1) for formula in self.formulas]


@dataclass(frozen=True, eq=False)
class Statement:
    stated: Analysis
    analysis: Analysis  # that one, with its fields arranged by kind
    region: Region  # of space alone
    state: FirstState
    conservation: Conservation
    boundary: tuple[PartConditions, ...]
    constraints: tuple[Total, ...]
    lumped: tuple[Total, ...]  # the equations of the lumped fields
    branches: tuple[Expr, ...]  # whole numbers, which together tell the materials apart
    quadrics: tuple[QuadricSurface, ...]  # on which those may change
    levels: tuple[Expr, ...]  # likewise, where these are zero
    layers: WallLayers

    @property
    def formulas(self) -> list[tuple[Expr, bool]]:
        """All that the patches must follow, and whether each counts only on the boundary."""
        analysis = self.analysis

        # A balance has the equation without the 1/r of an axis, which would look steep.
        coefficients = (c for each in self.conservation.balances for c in each.equation.values())
        found = [(coefficient, False) for coefficient in dict.fromkeys(coefficients)]
        found += [(each.residual, True) for each in analysis.of_kind("boundary")]
        found += [(each, False) for each in self.state.initial.values()]
        found += [(each.condition.residual, False) for each in self.lumped]
        found += [(term.integrand, False) for term in analysis.integrals.values()]
        return found + [(r.integrand, bool(r.parts)) for r in analysis.outputs.reductions.values()]

    @property
    def is_one_fit(self) -> bool:
        """Whether the problem is steady and linear, with only fields that diffuse."""
        analysis = self.analysis
        is_steady = analysis.linear and not (
            analysis.time or analysis.spectrum or analysis.constants
        )
        return is_steady and len(analysis.fields) == self.conservation.tensors.shape[1]

    @property
    def order_in_time(self) -> int:
        jets = self.analysis.jets.values() if self.analysis.time else ()
        return max((jet.orders[-1] for jet in jets), default=0)


def statement_of(stated: Analysis, tolerance: float = DEFAULT_TOL) -> Statement:
    """Raises Unsuited."""
    require_plain(stated)
    analysis = arranged(stated)
    region = Region(analysis.domain, None)
    state = FirstState(analysis, region)
    boundary = tuple(_by_part(analysis))
    equations = [each for each in analysis.of_kind("equation") if is_lumped(analysis, each)]
    if len(equations) != len(fields_of_kind(analysis, LUMPED)):
        raise Unsuited("there is not one equation for each unknown")
    constraints = tuple(total_of(analysis, region, c) for c in analysis.of_kind("constraint"))
    lumped = tuple(total_of(analysis, region, each) for each in equations)

    try:
        with np.errstate(all="ignore"):
            conservation = conservation_of(analysis, region)
    except NoFlux as reason:
        raise Unsuited(str(reason)) from None
    _require_hidden_inner_fields(analysis, conservation, boundary)
    if analysis.time:
        _require_a_start(analysis, state)
    else:
        _require_mild_drift(state, conservation)

    formulas = [each.residual for each in analysis.conditions if each.kind != "data"]
    formulas += [c for b in conservation.balances for flux in b.flux for c in flux.values()]
    formulas += [each.integrand for each in analysis.outputs.reductions.values()]
    formulas += [term.integrand for term in analysis.integrals.values()]
    layers = WallLayers(state, conservation, tolerance)
    formulas += layers.shells
    return Statement(
        stated,
        analysis,
        region,
        state,
        conservation,
        boundary,
        constraints,
        lumped,
        *_materials(analysis, region, formulas),
        layers,
    )


def _require_mild_drift(state: FirstState, conservation: Conservation) -> None:
    values = state.at(state.region.interior)
    size = state.region.extent.max()
    for field, balance in enumerate(conservation.balances[: conservation.tensors.shape[1]]):
        terms = [flux.get((field, ()), S.Zero) for flux in balance.flux]
        terms = [own + balance.source.get((field, (n,)), 0) for n, own in enumerate(terms)]
        drifts = np.column_stack([at_samples(term, values) for term in terms])
        diffusion = np.einsum("paa->pa", conservation.tensors[:, field, :, field])

        is_one_way = (drifts @ drifts.mean(axis=0) >= 0).all()
        limit = MOST_ONE_WAY_PECLET if is_one_way else MOST_PECLET
        if size * np.abs(drifts / diffusion).max() > limit:
            raise Unsuited("its drift is too strong beside its diffusion")


def _require_hidden_inner_fields(
    analysis: Analysis, conservation: Conservation, boundary: Sequence[PartConditions]
) -> None:
    """An inner field jumps between patches, so its gradient may only come from a flux."""
    diffusing, count = conservation.tensors.shape[1], len(analysis.fields)
    formulas = [formula for each in boundary for formula in each.formulas]
    formulas += [
        own for balance in conservation.balances for own in (balance.source, *balance.flux)
    ]
    if any(field % count >= diffusing for own in formulas for field, _ in of_order(own, 1)):
        raise Unsuited("an unknown that does not diffuse has a gradient outside a flux")

    for balance in conservation.balances[diffusing:]:
        carried = {key[0] for component in balance.flux for key in component if key}
        if of_order(balance.source, 1) or max(carried, default=0) >= diffusing:
            raise Unsuited(f'"{balance.condition.name}" carries an unknown that does not diffuse')


def _require_a_start(analysis: Analysis, state: FirstState) -> None:
    orders = {(jet.field.name, jet.orders[-1]) for jet in analysis.jets.values()}
    needed = {(field, lower) for field, order in orders for lower in range(order)}
    # A field with no rate follows from the others, whatever it is said to be at the start.
    allowed = needed | {(field, 0) for field, _ in orders}
    is_plain = len(state.initial) == len(analysis.of_kind("initial"))
    if max(order for _, order in orders) > MOST_ORDER_IN_TIME:
        raise Unsuited("it is of more than second order in time")
    if not (needed and is_plain and needed <= state.initial.keys() <= allowed):
        raise Unsuited("its initial conditions do not give just the fields that have a rate")


def require_plain(analysis: Analysis) -> None:
    if analysis.domain is None or not 0 < len(analysis.space) <= MOST_AXES:
        raise Unsuited("its unknowns are not of one to three coordinates")
    if analysis.frame and (analysis.frame.faces or analysis.time or analysis.spectrum):
        raise Unsuited("it is restated, other than for a steady point source")
    if analysis.constants or analysis.of_kind("data"):
        _require_plain_data(analysis)
    whole = analysis.coordinates, analysis.coordinates[len(analysis.space) :]
    if any(field.coordinates not in whole or field.from_data for field in analysis.fields):
        raise Unsuited("an unknown depends on only some of the coordinates")
    if analysis.time in analysis.periodic:
        raise Unsuited("it is periodic in time")
    known_shapes = Box | Ball | Ellipse | Cylinder | Polygon
    if not all(isinstance(shape, known_shapes) for shape in analysis.domain.primitives()):
        raise Unsuited("a shape does not give its surfaces")

    for condition in analysis.conditions:
        is_total = condition.kind == "equation" and is_lumped(analysis, condition)
        if is_total or condition.kind in ("constraint", "initial"):
            continue
        is_far = not all(is_local(analysis, jet) for jet in analysis.jets_in(condition.residual))
        if is_far or not condition.residual.free_symbols.isdisjoint(analysis.integrals):
            raise Unsuited(f'"{condition.name}" reaches to other points')

    # The patches' rules are fixed, and cannot follow such a place.
    reductions = analysis.outputs.reductions.values()
    summed = [each.integrand for each in reductions if each.kind in ("total", "average")]
    unknown = {*analysis.jets, *analysis.outputs.slots}
    for switch in switches(*(condition.residual for condition in analysis.conditions), *summed):
        named = symbols_of(switch.level)
        is_moving = analysis.time in named and not named.isdisjoint(analysis.space)
        if switch.jumps and (is_moving or not named.isdisjoint(unknown)):
            raise Unsuited("a formula jumps at a place that moves")


def _require_plain_data(analysis: Analysis) -> None:
    data = analysis.of_kind("data")
    if analysis.time or not (data and analysis.constants):
        raise Unsuited("it has data without constants, constants without data, or both and time")
    if any(degree(each.residual, set(analysis.jets), {}) == NONLINEAR for each in data):
        raise Unsuited("what is measured is not linear in the unknowns")


def _by_part(analysis: Analysis) -> Iterator[PartConditions]:
    """Parts that have the same conditions go together."""
    assert analysis.domain is not None
    stated = analysis.of_kind("boundary")
    groups: dict[tuple[int, ...], list[str]] = {}
    for part in analysis.domain.parts:
        own = tuple(number for number, condition in enumerate(stated) if part in condition.parts)
        if own or not (analysis.is_on_an_axis(part) or part in analysis.periodic_parts):
            groups.setdefault(own, []).append(part)

    slots = slots_of(analysis)
    for own, parts in groups.items():
        if len(own) != len(fields_of_kind(analysis, DIFFUSING)):
            raise Unsuited(f'"{parts[0]}" has not one condition for each unknown that diffuses')
        conditions = tuple(stated[number] for number in own)
        formulas = (first_order(c, linear_terms(analysis, c.residual, slots)) for c in conditions)
        yield PartConditions(tuple(parts), conditions, tuple(formulas))


def _materials(
    analysis: Analysis, region: Region, formulas: Sequence[Expr]
) -> tuple[tuple[Expr, ...], tuple[QuadricSurface, ...], tuple[Expr, ...]]:
    """The branches, and the surfaces on which they change: as quadrics, and as other levels."""
    space = set(analysis.space)
    numbers = {symbol: Float(value) for symbol, value in analysis.parameters.items()}
    branches: dict[Expr, None] = {}
    levels: dict[Expr, None] = {}
    for switch in switches(*formulas):
        level = switch.level.xreplace(numbers)
        if is_slight(switch) or not symbols_of(level) or not symbols_of(level) <= space:
            continue
        levels[level] = None

        # Where two cases of a Piecewise are apart, its levels run on through one material.
        tests = [pair.cond for pair in switch.node.args] if switch.node.is_Piecewise else []
        tests = [test.xreplace(numbers) for test in tests]
        with evaluate(False):
            if not tests or not all(symbols_of(test) <= space for test in tests):
                tests = [level > 0, S.true]
            branches[Piecewise(*((S(number), test) for number, test in enumerate(tests)))] = None

    quadrics: dict[str, QuadricSurface] = {}
    others = []
    for level in levels:
        found = _quadrics(level, analysis.space, region)
        quadrics |= {repr(surface): surface for surface in found or ()}
        others += [level] * (found is None)
    return tuple(branches), tuple(quadrics.values()), tuple(others)


def _quadrics(
    level: Expr, space: tuple[Symbol, ...], region: Region
) -> list[QuadricSurface] | None:
    """Surfaces that hold every zero of the level. None, if planes and quadrics cannot."""
    found: list[QuadricSurface] = []
    waiting = [level]
    for _ in range(MOST_CASES):
        if not waiting:
            return found
        case = waiting.pop()
        axes = [axis for axis, x in enumerate(space) if x in symbols_of(case)]
        if len(axes) <= 1:
            places = roots(case, space[axes[0]], axes[0], region) if axes else ()
            found += [_plane(axes[0], float(place), region) for place in places]
        elif cases := _cases(case):
            waiting += cases
        elif surface := _quadric(case, space, region):
            found.append(surface)
        else:
            return None
    return None


def _cases(level: Expr) -> list[Expr]:
    """Simpler levels, one of which is zero wherever this one is."""
    for node in walk(level):
        if isinstance(node, Abs):
            return [level.xreplace({node: sign * node.args[0]}) for sign in (1, -1)]
        if isinstance(node, Max | Min):
            return [level.xreplace({node: each}) for each in node.args]
        if node.is_Pow and node.exp == S.Half and not node.is_number:
            rest = level.xreplace({node: S.Zero})
            slope = level.xreplace({node: S.One}) - rest
            if slope.is_number and (rest + slope * node - level).is_zero:
                return [slope**2 * node.base - rest**2]
    return []


def _plane(axis: int, place: float, region: Region) -> QuadricSurface:
    box = region.box.copy()
    box[axis] = place
    return QuadricSurface(
        "", box[:, 0].tolist(), np.eye(len(box))[axis].tolist(), 0, 0, box.tolist()
    )


def _quadric(level: Expr, space: tuple[Symbol, ...], region: Region) -> QuadricSurface | None:
    # About the middle of the domain, its coefficients lose no digits to a distant origin.
    centre = region.box.mean(axis=1).tolist()
    try:
        shifted = level.xreplace({x: x + at for x, at in zip(space, centre, strict=True)})
        polynomial = Poly(shifted, *space)
    except PolynomialError:
        return None
    if polynomial.total_degree() > 2:
        return None

    form = np.zeros((len(space) + 1,) * 2)
    for powers, coefficient in polynomial.terms():
        first, second, *_ = [*np.repeat(np.arange(len(space)), powers), -1, -1]
        form[first, second] += float(coefficient) / 2
        form[second, first] += float(coefficient) / 2
    slope, bend = (2 * form[-1, :-1]).tolist(), form[:-1, :-1].tolist()
    is_flat = not np.any(bend)
    value = -float(form[-1, -1])
    return QuadricSurface("", centre, slope, 0 if is_flat else bend, value, region.box.tolist())
