"""Conditions that the equations call for, and that the problem lacks.

Least squares gives the same answer twice even so, since it picks the smallest weights. So only the
symbols can show it. Each test is sure: where a coefficient vanishes, a condition may be implied.
"""

import numpy as np
from sympy import S

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import boundary_points
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.residuals import evaluated, is_pointwise, linearised_terms
from pielmc.tuning.verdict import Cause, Reason

BOUNDARY_SAMPLES = 100
# A coefficient vanishes if it is below this share of the other terms', in units of the domain.
VANISHING = 1e-9
# A speed is inward if it crosses this share of the domain in the span, over this share of a part.
LEAST_INFLOW = 1e-3
INFLOW_SHARE = 0.05
INVERTIBLE = 1e10
RIPPLE = 1e5  # half waves across the domain, at which only the highest derivatives count
RIPPLE_E_FOLDS = 1e3


def not_unique(region: SampledRegion, attempt: Attempt) -> Cause | None:
    """Data, constraints and terms that reach to other points may stand in for any condition."""
    analysis = region.analysis
    is_square = len(analysis.of_kind("equation")) == len(analysis.fields)
    if not is_square or not analysis.shares_features or analysis.spectrum:
        return None
    if analysis.of_kind("data") or analysis.of_kind("constraint"):
        return None
    if not all(is_pointwise(analysis, condition.residual) for condition in analysis.conditions):
        return None
    if not analysis.linear and not attempt.settled:
        return None

    symbol = _Symbol(region, attempt)
    return _no_start(symbol) or _backward(symbol) or _bare_part(symbol)


class _Symbol:
    """The equations, linearised about the solution."""

    def __init__(self, region: SampledRegion, attempt: Attempt) -> None:
        self.region = region
        self.analysis: Analysis = region.analysis
        self.attempt = attempt
        self.extent = np.ptp(region.box, axis=1)
        self.terms = linearised_terms(self.analysis, self.analysis.of_kind("equation"))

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
        sizes = np.zeros((len(points), len(orders)))
        for (row, jet, _), values in zip(self.terms, self.coefficients(points), strict=True):
            sizes[:, row] += np.abs(values) / np.prod(self.extent**jet.orders)

        lengths = np.abs(directions * self.extent).max(axis=-1, keepdims=True)
        with np.errstate(all="ignore"):
            matrices = self.along(points, directions / lengths, orders) / sizes[:, :, None]
        is_finite = np.isfinite(sizes).all(axis=1) & np.isfinite(matrices).all(axis=(1, 2))
        return is_finite & (
            np.linalg.svd(np.nan_to_num(matrices), compute_uv=False)[:, -1] > VANISHING
        )


def _no_start(symbol: _Symbol) -> Cause | None:
    analysis = symbol.analysis
    region = symbol.region
    if analysis.time is None or analysis.time in analysis.periodic:
        return None
    orders = [field.orders[-1] for field in analysis.fields]
    initial = analysis.of_kind("initial")
    if len(initial) >= sum(orders):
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
    if not (region.can_march and region.space and analysis.linear and len(analysis.fields) == 1):
        return None

    coefficients = symbol.coefficients(region.samples[::10])
    order = analysis.fields[0].orders[-1]

    def e_folds(half_waves: float) -> Array:
        wave = 1j * np.pi * half_waves / symbol.extent[:-1]
        polynomials = np.zeros((coefficients.shape[1], order + 1), complex)
        for (_, jet, _), values in zip(symbol.terms, coefficients, strict=True):
            polynomials[:, order - jet.orders[-1]] += values * np.prod(wave ** jet.orders[:-1])
        roots = (np.roots(row) for row in np.nan_to_num(polynomials))
        rates = [own.real[own.real > 1e-6 * np.abs(own)].max(initial=0) for own in roots]
        return np.array(rates) * symbol.extent[-1]

    coarse, fine = e_folds(RIPPLE), e_folds(10 * RIPPLE)
    if np.mean((coarse > RIPPLE_E_FOLDS) & (fine > 2 * coarse)) > 0.5:
        return Reason.BACKWARD(time=analysis.coordinates[-1].name)
    return None


def _bare_part(symbol: _Symbol) -> Cause | None:
    analysis = symbol.analysis
    region = symbol.region
    if analysis.domain is None:
        return None

    orders = [
        max(
            (sum(jet.orders[: region.space]) for _, jet, _ in symbol.terms if jet.field == field),
            default=0,
        )
        for field in analysis.fields
    ]
    boundary = analysis.of_kind("boundary")
    given = {part: sum(part in c.parts for c in boundary) for part in analysis.domain.parts}

    # Without time, one part's spare conditions may serve for another, as at an ODE's start.
    is_first_order = set(orders) == {1} and all(field.orders[-1] == 1 for field in analysis.fields)
    needed = sum(order // 2 for order in orders)
    if analysis.time is None and max(given.values()) > needed:
        return None

    periodic = [analysis.coordinates.index(x) for x in analysis.periodic if x in analysis.space]
    for part, count in given.items():
        if count >= (len(orders) if is_first_order and analysis.time else needed):
            continue
        rows = boundary_points(region.cell(region.box, BOUNDARY_SAMPLES), part, normals=True)
        points, normals = np.hsplit(rows, [len(region.box)])
        is_open = ~np.any(np.abs(normals[:, periodic]) > 0.5, axis=1)
        directions = np.pad(normals, ((0, 0), (0, len(region.box) - region.space)))[is_open]
        if not len(directions):
            continue

        if is_first_order and analysis.time:
            if np.mean(_incoming(symbol, points[is_open], directions) > count) > INFLOW_SHARE:
                return Reason.NO_INFLOW(part=part)
        elif symbol.is_regular(points[is_open], directions, orders).mean() > 0.5:
            return Reason.BARE_PART(part=part)
    return None


def _incoming(symbol: _Symbol, points: Array, normals: Array) -> Array:
    """How many characteristics enter the domain at each point."""
    ones = [1] * len(symbol.analysis.fields)
    in_time = symbol.along(points, np.eye(len(symbol.extent))[-1], ones)
    across = symbol.along(points, normals, ones)

    is_sound = np.isfinite(in_time + across).all(axis=(1, 2))
    is_sound[is_sound] = np.linalg.cond(in_time[is_sound]) < INVERTIBLE
    speeds = np.linalg.eigvals(np.linalg.solve(in_time[is_sound], across[is_sound])).real

    counts = np.zeros(len(points))
    least = LEAST_INFLOW * symbol.extent[:-1].min() / symbol.extent[-1]
    counts[is_sound] = np.sum(speeds < -least, axis=1)
    return counts
