"""What can be said of the eigenvalues before solving: where they start, and the detail they need.

The solve finds those nearest to a shift, so for the lowest it must lie below them all. Each figure
is the eigenvalue that an exponential would have if the coefficients were frozen.
"""

from collections.abc import Iterable
from heapq import heappop, heappush
from math import factorial

import numpy as np
from sympy import Expr, S, Symbol, im, re

from pielmc.compiler.terms import is_local, terms_of
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import boundary_points
from pielmc.harness.subdomains.interfaces import crossings
from pielmc.methods.collocation.chebyshev import layer_degree, tone_degree
from pielmc.methods.collocation.peaks import peaks_of
from pielmc.methods.collocation.region import SampledRegion
from pielmc.rounding import rounded

# The least that confining a mode adds to its eigenvalue, as a share of what walls would add.
CONFINEMENT = 0.02
NEARLY_FLAT = 1e-3  # of the lowest frequency: a wave with no curvature to speak of, yet not 0 / 0
INTERIOR_SAMPLES = 2000  # enough to find a well that holds a thousandth of the domain
HALF_WAVES = np.geomspace(0.5, 2000, 170)  # across the domain, 5% apart
SCANNED_POINTS = 50
SIDE_SAMPLES = 200
CORNER_SAMPLES = 2000  # around a vertex, which give an angle of ten degrees to a tenth
MOST_LIGHTNESS = 1e6  # a mass that vanishes at a point holds no mode there
NUDGE = 1e-6  # of the box, for an interface's normal by differences
# Of the spacing. The shift keeps off a target that may be an eigenvalue, and off the real axis. So
# of two that are equally near, it finds the one with the larger imaginary part, then real part.
OFF_TARGET = 1e-4
LEAST_FILL = 0.1  # a thinner domain has its modes in a line, and no more of them than this gives


class EigenvalueForecast:
    """`shift` is just short of the lowest eigenvalue; the signed `spacing` leads to the next."""

    def __init__(self, region: SampledRegion) -> None:
        spectrum = region.analysis.spectrum
        assert spectrum is not None
        self.region = region
        self.analysis = region.analysis
        self.count = spectrum.count

        # A complex eigenvalue is forecast by its real part.
        self.symbol = Symbol(spectrum.symbol.name, real=True)
        self.as_real = {im(spectrum.symbol): S.Zero, re(spectrum.symbol): self.symbol}

        self.widths = np.ptp(region.box, axis=1)
        self.lowest = np.pi / self.widths.max()
        self.half_waves = 0.0  # of the lowest mode, beyond those of the box's own
        self.binding = self._binding_rate()
        if spectrum.degree == 1:
            bound, step = self._from_equation() or self._from_boundary() or (0.0, self.lowest)
        else:
            bound, step = 0.0, self._balancing_size(spectrum.degree)

        # A corner binds a mode more tightly than a flat side does, and so does a thin domain.
        depth = 0.0
        if self.binding:
            depth = self._sharpness() * self.binding**2 + 2 * self.binding * np.sum(1 / self.widths)
            depth *= self._lightness(step)
        self.shift: complex = rounded(bound - step * (0.5 + depth / self.lowest**2), 8)
        self.spacing = rounded(step, 3)

        if not spectrum.wants_lowest:
            near = spectrum.near or 0j
            self.spacing = rounded(abs(near) or abs(step), 3)
            self.shift = rounded(near.real + OFF_TARGET * self.spacing, 8)
        if spectrum.is_complex:
            above = (spectrum.near or 0j).imag + 2 * OFF_TARGET * abs(self.spacing)
            self.shift = complex(self.shift, rounded(above, 8))

    def degrees(self, box: Array, level: float) -> Array:
        """What resolves the first modes of the bounding box, and any mode bound to a side."""
        halves = np.ptp(box, axis=1) / 2
        phases = (np.pi * self._half_waves() / self.widths + self.half_waves * self.lowest) * halves
        layers = [layer_degree(self.binding * half, level) for half in halves]
        return np.maximum(tone_degree(phases, level), layers)

    def _half_waves(self) -> Array:
        """The most along each axis, among as many modes of the box as the domain needs."""
        first = (1,) * len(self.widths)
        waiting = [(0.0, first)]
        seen = {first}
        most = np.array(first)
        for _ in range(int(np.ceil(self.count / max(self.region.fill, LEAST_FILL)))):
            mode = heappop(waiting)[1]
            most = np.maximum(most, mode)
            for higher in {tuple(each) for each in mode + np.eye(len(mode), dtype=int)} - seen:
                seen.add(higher)
                heappush(waiting, (float(np.sum((higher / self.widths) ** 2)), higher))
        return most

    def _symbol(self, expression: Expr, points: Array, rates: Array, field: object) -> Array:
        """What the expression makes of exp(rates · v) in one field; `points` may end in normals."""
        analysis = self.analysis
        total = np.zeros(len(points))
        normals = analysis.normals if points.shape[1] > len(self.widths) else ()
        for symbol, slope in terms_of(analysis, expression).slopes.items():
            jet = analysis.jets.get(symbol)
            if jet and jet.field == field and is_local(analysis, jet):
                values = self.region.function(slope, normals)(*points.T)
                total = total + values * (rates ** np.array(jet.orders)).prod(axis=-1).real
        return total

    def _eigenvalue(self, residual: Expr, points: Array, rates: Array) -> Array:
        mass = residual.diff(self.symbol)
        field = next((jet.field for jet in self.analysis.jets_in(mass)), None)
        parts = residual.xreplace({self.symbol: S.Zero}), mass
        with np.errstate(all="ignore"):
            stiffness, inertia = (self._symbol(part, points, rates, field) for part in parts)
            return -stiffness / inertia

    def _residuals(self, kind: str) -> list[Expr]:
        return [each.residual.xreplace(self.as_real) for each in self.analysis.of_kind(kind)]

    def _balancing_size(self, degree: int) -> float:
        """Of an eigenvalue whose highest power is as large as the terms without it."""
        residuals = self._residuals("equation") + self._residuals("boundary")

        def size(expressions: Iterable[Expr]) -> float:
            normals = dict.fromkeys(self.analysis.normals, S.One)
            terms = (terms_of(self.analysis, each.xreplace(normals)) for each in expressions)
            sizes = [
                np.median(np.abs(self.region.function(slope)(*self.region.samples.T)))
                * self.lowest ** sum(self.analysis.jets[symbol].orders)
                for each in terms
                for symbol, slope in each.slopes.items()
                if symbol in self.analysis.jets
            ]
            return float(max(sizes, default=0))

        holders = [each for each in residuals if each.diff(self.symbol, degree) != 0][:1]
        without = size(each.xreplace({self.symbol: S.Zero}) for each in holders)
        highest = size(each.diff(self.symbol, degree) / factorial(degree) for each in holders)
        return (without / highest) ** (1 / degree) if without and highest else self.lowest

    def _from_equation(self) -> tuple[float, float] | None:
        points = self.region.points(INTERIOR_SAMPLES)
        holders = [each for each in self._residuals("equation") if each.has(self.symbol)]
        found = list(filter(None, (self._bound(residual, points) for residual in holders)))
        if not found:
            return None

        sign = np.sign(found[0][1])
        bound, step = min(found, key=lambda pair: sign * pair[0])
        return bound - sign * self._coupling(holders, points), step

    def _bound(self, residual: Expr, points: Array) -> tuple[float, float] | None:
        """Below its lowest eigenvalue; and the step from there to the next."""
        wave = 1j * self.lowest * (np.arange(len(self.widths)) == np.argmax(self.widths))

        def at(half_waves: float, where: Array = points) -> Array:
            return self._eigenvalue(residual, where, half_waves * wave)

        flat, curved = at(NEARLY_FLAT), at(1)
        usable = np.isfinite(flat + curved)
        if not usable.any() or not (step := float(np.median((curved - flat)[usable]))):
            return None

        # The lowest mode may have many waves, as that of a column on a foundation has.
        some = points[usable][:: usable.sum() // SCANNED_POINTS + 1]
        scan = self._eigenvalue(residual, some, HALF_WAVES[:, None, None] * wave)
        typical = np.median(scan, axis=1)
        sign = np.sign(typical[-1] - typical[-2])
        best = int(np.argmin(sign * typical))
        if sign * step < 0 and 0 < best < len(HALF_WAVES) - 1:
            self.half_waves = HALF_WAVES[np.argmin(sign * scan, axis=0).max()]

            # The least lies between two of the scan's, by at most this much if it is a parabola's.
            overshoot = np.abs(np.diff(scan[best - 1 : best + 2], 2, axis=0)).max() / 8
            # The slope there has either sign, so the step to the next comes from the curvature.
            neighbours = [np.median(at(HALF_WAVES[best] + more, some)) for more in range(3)]
            curvature = np.diff(neighbours, 2)[0] / 2
            return float(sign * (np.min(sign * scan) - overshoot)), float(sign * abs(curvature))

        # A mode gains little from a narrow well, since it must bend to fit into it.
        ranks = np.arange(1, usable.sum() + 1)
        wells = np.cumsum(np.sort(flat[usable] / step)) / ranks
        bending = CONFINEMENT * (len(ranks) / ranks) ** (2 / len(self.widths))
        least = float(np.min(wells + bending))

        # But a deep one may lie between the samples.
        for peak in peaks_of(self.region, residual):
            depth = at(NEARLY_FLAT, peak.point[None])[0] / step
            share = np.min(peak.reach / self.widths)
            if np.isfinite(depth) and np.isfinite(share):
                least = min(least, depth + CONFINEMENT / share**2)
        return step * least, step

    def _coupling(self, equations: list[Expr], points: Array) -> float:
        """How far terms in other fields can lower an eigenvalue, by Gershgorin's theorem."""
        analysis = self.analysis
        wave = np.full(len(self.widths), 1j * self.lowest)
        radii = [0.0]
        for equation in equations if len(equations) == len(analysis.fields) > 1 else ():
            mass = equation.diff(self.symbol)
            own = analysis.jets_in(mass)[0].field
            stiffness = equation.xreplace({self.symbol: S.Zero})
            others = [field for field in analysis.fields if field != own]

            coupled = sum(np.abs(self._symbol(stiffness, points, wave, field)) for field in others)
            with np.errstate(all="ignore"):
                ratios = coupled / np.abs(self._symbol(mass, points, wave, own))
            radii.append(ratios[np.isfinite(ratios)].max(initial=0))
        return max(radii)

    def _from_boundary(self) -> tuple[float, float] | None:
        for residual, points in self._sides():
            if residual.has(self.symbol):
                rates = self.lowest * points[:, len(self.widths) :]
                flat = self._eigenvalue(residual, points, NEARLY_FLAT * rates)
                curved = self._eigenvalue(residual, points, rates)
                if np.isfinite(step := float(np.median(curved - flat))) and step:
                    return step * float(np.min(flat / step)), step
        return None

    def _sides(self) -> list[tuple[Expr, Array]]:
        cell = self.region.cell(self.region.box, SIDE_SAMPLES)
        return [
            (
                condition.residual.xreplace(self.as_real),
                boundary_points(cell, *condition.parts, normals=True),
            )
            for condition in self.analysis.of_kind("boundary")
        ]

    def _sharpness(self) -> float:
        """A wedge of angle α binds a mode 1 / sin²(α / 2) times as deeply as a flat side does."""
        axes = len(self.widths)
        corners = self.region.corners if axes > 1 else ()
        around = np.random.default_rng(0).standard_normal((CORNER_SAMPLES, axes))
        shares = [
            self.region.inside(at + NUDGE * self.widths.min() * around).mean() for at in corners
        ]
        angle = np.pi * 2 ** (axes - 1) * max(min(shares, default=1), 1 / CORNER_SAMPLES)
        return max(axes, 1 / np.sin(min(angle, np.pi) / 2) ** 2 + axes - 2)

    def _lightness(self, step: float) -> float:
        """By how many of the usual `step` a bend moves the eigenvalue, where that is most."""
        points = np.vstack(
            [self.region.samples, *(own[:, : len(self.widths)] for _, own in self._sides())]
        )
        ratios = [1.0]
        for residual in (each for each in self._residuals("equation") if each.has(self.symbol)):
            for wave in 1j * self.lowest * np.eye(len(self.widths)):
                flat, curved = (
                    self._eigenvalue(residual, points, s * wave) for s in (NEARLY_FLAT, 1)
                )
                own = (curved - flat) / step
                ratios.append(own[np.isfinite(own)].max(initial=1))
        return min(max(ratios), MOST_LIGHTNESS)

    def _binding_rate(self) -> float:
        """The fastest decay of a mode that clings to a side or a point, as with u' = h u."""
        rates = [self._rate(residual, [(1, points)]) for residual, points in self._sides()]
        cell = self.region.cell(self.region.box, SIDE_SAMPLES)
        for interface, level in zip(self.analysis.interfaces, self.region.levels, strict=True):
            below, above = crossings(cell, level)
            nudges = NUDGE * np.diag(self.widths)
            slopes = np.transpose([level(*(above + d).T) - level(*(above - d).T) for d in nudges])
            normals = slopes / self.widths
            normals /= np.linalg.norm(normals, axis=1, keepdims=True)
            sides = [(1, np.hstack([below, normals])), (-1, np.hstack([above, normals]))]
            rates += [self._rate(match.quantity, sides) for match in interface.matches]
        return max(rates, default=0.0)

    def _rate(self, quantity: Expr, sides: list[tuple[int, Array]]) -> float:
        """The decay at which the signed sum of the quantity over the sides is zero."""
        quantity = quantity.xreplace(self.as_real).xreplace({self.symbol: S.Zero})
        jets = self.analysis.jets_in(quantity)
        if len({jet.field for jet in jets}) != 1 or max(sum(jet.orders) for jet in jets) != 1:
            return 0.0

        def total(rate: float) -> Array:
            terms = []
            for sign, points in sides:
                normals = points[:, len(self.widths) :]
                terms.append(
                    sign * self._symbol(quantity, points, sign * rate * normals, jets[0].field)
                )
            return np.sum(terms, axis=0)

        with np.errstate(all="ignore"):
            rates = self.lowest * total(0) / (total(0) - total(self.lowest))
        return float(rates[np.isfinite(rates)].max(initial=0))
