"""Conditions that the equations call for, and that the problem lacks.

Least squares gives the same answer twice even so, since it picks the smallest weights. So only the
symbols can show it. Each test is sure: where a coefficient vanishes, a condition may be implied.
"""

from functools import cached_property

import numpy as np
from sympy import S

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.frame import START
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import boundary_points
from pielmc.methods.collocation.growth import (
    INVERTIBLE,
    evaluated,
    growth_rates,
    is_pointwise,
    linearised_terms,
)
from pielmc.methods.collocation.plan import Attempt
from pielmc.methods.collocation.region import SampledRegion
from pielmc.methods.verdict import Cause, Reason

BOUNDARY_RESOLUTION = 2000  # as for so many points inside, which gives a flow to a few percent
MOST = 0.5  # of the points: a fault at fewer may be a coefficient that only touches zero
# A coefficient vanishes if it is below this share of the other terms', in units of the domain.
VANISHING = 1e-9
# A speed is inward if it crosses this share of the domain in the span, over this share of a part.
LEAST_INFLOW = 1e-3
INFLOW_SHARE = 0.05

# Half waves across the domain, at which only the highest derivatives count. No sound problem lets
# such a ripple grow by so many factors of e. A few points show it, since it must hold at most.
RIPPLES = (1e5, 1e6)
RIPPLE_E_FOLDS = 1e3
RIPPLE_STRIDE = 10


def not_unique(region: SampledRegion, attempt: Attempt, is_final: bool) -> Cause | None:
    """Data, constraints and terms that reach to other points may stand in for any condition.

    A nonlinear problem's symbols depend on its solution, so most tests wait for the final one.
    """
    analysis = region.analysis
    is_square = len(analysis.of_kind("equation")) == len(analysis.fields)
    if not is_square or not analysis.shares_features or analysis.spectrum:
        return None
    if analysis.of_kind("data") or analysis.of_kind("constraint"):
        return None
    if not all(is_pointwise(analysis, condition.residual) for condition in analysis.conditions):
        return None

    symbol = _Symbol(region, attempt)
    if not (analysis.linear or (is_final and attempt.settled)):
        return _too_few_on_a_line(symbol)
    tests = (_no_start, _backward, _bare_part, _too_few_on_a_line, _unfed_paths)
    return next(filter(None, (test(symbol) for test in tests)), None)


class _Symbol:
    """The equations, linearised about the solution."""

    def __init__(self, region: SampledRegion, attempt: Attempt) -> None:
        self.region = region
        self.analysis: Analysis = region.analysis
        self.attempt = attempt
        self.extent = np.ptp(region.box, axis=1)
        self.terms = linearised_terms(self.analysis, self.analysis.of_kind("equation"))

    @cached_property
    def orders_in_space(self) -> list[int]:
        """Of each field, in the equations."""
        orders = dict.fromkeys(self.analysis.fields, 0)
        for _, jet, _ in self.terms:
            orders[jet.field] = max(orders[jet.field], sum(jet.orders[: self.region.space]))
        return list(orders.values())

    @cached_property
    def rims(self) -> dict[str, tuple[Array, Array]]:
        """Points and normals of each part of the boundary, less any periodic ends."""
        analysis = self.analysis
        region = self.region
        assert analysis.domain is not None
        periodic = [axis for axis, x in enumerate(analysis.space) if x in analysis.periodic]

        found = {}
        for part in analysis.domain.parts:
            rows = boundary_points(region.cell(region.box, BOUNDARY_RESOLUTION), part, normals=True)
            points, normals = np.hsplit(rows, [len(region.box)])
            normals = np.pad(normals, ((0, 0), (0, len(region.box) - region.space)))
            is_open = ~np.any(np.abs(normals[:, periodic]) > MOST, axis=1)
            if is_open.any():
                found[part] = points[is_open], normals[is_open]
        return found

    def conditions_on(self, part: str) -> int:
        stated = sum(part in condition.parts for condition in self.analysis.of_kind("boundary"))
        return stated + self.analysis.implied(part)

    def coefficients(self, points: Array) -> Array:
        slopes = [slope for *_, slope in self.terms] or [S.Zero]
        return evaluated(self.region, self.attempt, slopes, points[:, : len(self.extent)])

    def along(self, points: Array, directions: Array, orders: list[int]) -> Array:
        """For each point, the matrix of each field's derivative of its order along a direction."""
        fields = self.analysis.fields
        matrices = np.zeros((len(points), len(fields), len(fields)))
        for (row, jet, _), values in zip(self.terms, self.coefficients(points), strict=True):
            column = fields.index(jet.field)
            if sum(jet.orders) == orders[column]:
                matrices[:, row, column] += values * np.prod(directions**jet.orders, axis=-1)
        return matrices

    def is_regular(self, points: Array, directions: Array, orders: list[int]) -> Array:
        """Where the equations can be solved for those derivatives, with bounded coefficients."""
        return self.singular_equations(points, directions, orders) == 0

    def singular_equations(self, points: Array, directions: Array, orders: list[int]) -> Array:
        """How many of them cannot, at each point."""
        sizes = np.zeros((len(points), len(orders)))
        for (row, jet, _), values in zip(self.terms, self.coefficients(points), strict=True):
            sizes[:, row] += np.abs(values) / np.prod(self.extent**jet.orders)

        lengths = np.abs(directions * self.extent).max(axis=-1, keepdims=True)
        with np.errstate(all="ignore"):
            matrices = self.along(points, directions / lengths, orders) / sizes[:, :, None]
        is_finite = np.isfinite(sizes) & np.isfinite(matrices).all(axis=2)
        matrices[~is_finite] = 0
        return np.sum(np.linalg.svd(matrices, compute_uv=False) <= VANISHING, axis=1)


def _no_start(symbol: _Symbol) -> Cause | None:
    analysis = symbol.analysis
    region = symbol.region
    if analysis.time is None or analysis.time in analysis.periodic:
        return None
    orders = [field.orders[-1] for field in analysis.fields]
    initial = analysis.of_kind("initial")
    if len(initial) + analysis.implied(START) >= sum(orders):
        return None

    points = region.samples.copy()
    points[:, -1] = region.box[-1, 0]
    if not symbol.is_regular(points, np.eye(len(region.box))[-1], orders).any():
        return None

    stated = {(jet.field, jet.orders[-1]) for c in initial for jet in analysis.jets_in(c.residual)}
    missing = [
        f"{field.unknown}_{analysis.time.name * order}" if order else field.unknown
        for field in analysis.fields
        for order in range(field.orders[-1])
        if (field, order) not in stated
    ]
    return Reason.NO_START(names=", ".join(dict.fromkeys(missing)) or "each derivative")


def _backward(symbol: _Symbol) -> Cause | None:
    """Whether ever finer ripples grow ever faster, as they do if heat flows from cold to hot."""
    analysis = symbol.analysis
    region = symbol.region
    if not (region.can_march and region.space):
        return None

    points = region.samples[::RIPPLE_STRIDE]
    coarse, fine = (
        symbol.extent[-1] * growth_rates(region, symbol.attempt, points, [half_waves])
        for half_waves in RIPPLES
    )
    if np.mean((coarse > RIPPLE_E_FOLDS) & (fine > 2 * coarse)) > MOST:
        x, *_, time = analysis.stated_coordinates
        return Reason.BACKWARD(u=analysis.fields[0].unknown, x=x.name, time=time.name)
    return None


def _unfed_paths(symbol: _Symbol) -> Cause | None:
    """In steady transport, every characteristic needs a condition at one of its two ends."""
    analysis = symbol.analysis
    region = symbol.region
    if analysis.time or analysis.periodic or region.space < 2 or symbol.orders_in_space != [1]:
        return None

    flows = {}
    for part, (points, normals) in symbol.rims.items():
        areas = 1 / np.linalg.norm(normals * symbol.extent, axis=1)  # the box's sides count alike
        flows[part] = areas * symbol.along(points, normals, [1])[:, 0, 0]
    held = [part for part in flows if symbol.conditions_on(part)]
    bare = {part: flow for part, flow in flows.items() if part not in held}

    everywhere = np.concatenate(list(flows.values()))
    through = min(everywhere.clip(0).sum(), -everywhere.clip(None, 0).sum())
    unheld = np.concatenate([[0], *bare.values()])
    is_open = min(unheld.clip(0).sum(), -unheld.clip(None, 0).sum()) > INFLOW_SHARE * through
    if is_open and sum(np.abs(flows[part]).sum() for part in held) < (1 - INFLOW_SHARE) * through:
        return Reason.UNFED_PATHS(part=min(bare, key=lambda part: bare[part].sum()))
    return None


def _bare_part(symbol: _Symbol) -> Cause | None:
    analysis = symbol.analysis
    if analysis.domain is None:
        return None
    orders = symbol.orders_in_space
    given = {part: symbol.conditions_on(part) for part in analysis.domain.parts}
    needed = sum(order // 2 for order in orders)

    # Without time, one part's spare conditions may serve for another, as at an ODE's start.
    if analysis.time is None and max(given.values()) > needed:
        return None

    in_time = [field.orders[-1] for field in analysis.fields]
    order = max(sum(jet.orders) for _, jet, _ in symbol.terms)
    has_waves = analysis.time is not None and {*orders, *in_time} == {order} and order <= 2
    for part, count in given.items():
        if part not in symbol.rims:
            continue
        points, normals = symbol.rims[part]
        if count < needed and symbol.is_regular(points, normals, orders).mean() > MOST:
            return Reason.BARE_PART(part=part)
        may_lack = has_waves and count < sum(orders)
        if may_lack and np.mean(_incoming(symbol, points, normals, order) > count) > INFLOW_SHARE:
            return Reason.NO_INFLOW(part=part)
    return None


def _too_few_on_a_line(symbol: _Symbol) -> Cause | None:
    """An equation of odd order with no time derivative needs one more condition, at either end.

    That of a front is one: it says that the front's place is the same all along the line.
    """
    analysis = symbol.analysis
    if symbol.region.space != 1 or analysis.time is None or not symbol.rims:
        return None

    orders = symbol.orders_in_space
    needed = sum(order - order % 2 for order in orders)
    for equation in analysis.of_kind("equation"):
        in_space, in_time = np.max([jet.orders for jet in analysis.jets_in(equation.residual)], 0)
        needed += in_space % 2 if in_time == 0 else 0

    given = 0
    for part, (points, normals) in symbol.rims.items():
        implied = np.median(symbol.singular_equations(points, normals, orders))
        given += (symbol.conditions_on(part) + implied) * len(np.unique(points[:, 0]))
    if given >= needed:
        return None
    return Reason.LAWLESS_FRONT() if analysis.frame and analysis.frame.fronts else Reason.TOO_FEW()


def degenerate_wall(region: SampledRegion, attempt: Attempt) -> Cause | None:
    """A part with a condition, on which a lone equation loses its highest derivative."""
    analysis = region.analysis
    equations = analysis.of_kind("equation")
    if len(analysis.fields) > 1 or len(equations) > 1 or not analysis.linear:
        return None
    if analysis.frame and analysis.frame.faces:  # a map makes such walls, and they do no harm
        return None
    if analysis.domain is None or not is_pointwise(analysis, equations[0].residual):
        return None

    symbol = _Symbol(region, attempt)
    orders = symbol.orders_in_space
    for part, (points, normals) in symbol.rims.items():
        if analysis.is_on_an_axis(part) and not _gives_a_value(analysis, part):
            continue
        inside = region.samples[:1]
        is_lost = not symbol.is_regular(points, normals, orders).any()
        if (
            is_lost
            and symbol.conditions_on(part)
            and symbol.is_regular(inside, normals[:1], orders)
        ):
            return Reason.DEGENERATE(part=part)
    return None


def _gives_a_value(analysis: Analysis, part: str) -> bool:
    own = (each for each in analysis.of_kind("boundary") if part in each.parts)
    return any(not any(jet.orders) for each in own for jet in analysis.jets_in(each.residual))


def _incoming(symbol: _Symbol, points: Array, normals: Array, order: int) -> Array:
    """How many characteristics enter the domain at each point. The order is 1 or 2."""
    orders = [order] * len(symbol.analysis.fields)
    forward = np.eye(len(symbol.extent))[-1]
    in_time, across = (symbol.along(points, each, orders) for each in (forward, normals))

    is_sound = np.isfinite(in_time + across).all(axis=(1, 2))
    is_sound[is_sound] = np.linalg.cond(in_time[is_sound]) < INVERTIBLE
    matrices = np.linalg.solve(in_time[is_sound], across[is_sound])
    if order == 2:  # the speeds are the roots of  s² in_time - s mixed + across
        unit = symbol.extent[:-1].min() / symbol.extent[-1]
        faster, slower = (
            symbol.along(points, normals + s * forward, orders) for s in (unit, -unit)
        )
        mixed = np.linalg.solve(in_time[is_sound], (faster - slower)[is_sound] / (2 * unit))
        matrices = np.block([[0 * mixed, np.eye(len(orders)) + 0 * mixed], [-matrices, mixed]])
    speeds = np.linalg.eigvals(matrices).real

    counts = np.zeros(len(points))
    least = LEAST_INFLOW * symbol.extent[:-1].min() / symbol.extent[-1]
    counts[is_sound] = np.sum(speeds < -least, axis=1)
    return counts


def has_no_spare_conditions(analysis: Analysis) -> bool:
    """One too many would be met in a layer, which a chart could make too thin to notice."""
    factoring = analysis.factoring
    orders = np.sum([field.orders for field in analysis.fields], axis=0)
    if analysis.time is not None and len(analysis.of_kind("initial")) > orders[-1]:
        return False

    def conditions_on(*parts: str) -> int:
        return sum(set(parts) <= set(c.parts) for c in analysis.of_kind("boundary"))

    # Each line through a shape meets its boundary twice.
    for part in factoring.shape.parts if factoring.shape else ():
        if 2 * conditions_on(part) > orders[list(factoring.shape_axes)].min():
            return False

    given = np.zeros(len(orders))
    for (axis, _), parts in factoring.ends.items():
        given[axis] += conditions_on(*parts)
    return bool(np.all(given <= orders))
