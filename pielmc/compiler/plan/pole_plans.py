"""Whether a problem can have poles, and how many give each corner and hole so many digits."""

from dataclasses import replace
from functools import cached_property
from math import ceil

import numpy as np

from pielmc.compiler.plan.planner import RESERVES, Planner
from pielmc.compiler.plan.record import Plan
from pielmc.compiler.plan.resolution.singular_places import SingularPlaces, Void, Wedge
from pielmc.compiler.terms import terms_of
from pielmc.harness.arrays import Array
from pielmc.harness.poles.placement import NEAR_CORNER_DISCOUNT, Corner, Hole
from pielmc.rounding import rounded

MOST_PLACES = 40  # more would not fit one matrix
LEAST_POLES = 2
WIDEST_SPACING = 0.7  # of the outermost poles; the inner ones lie several times further apart
NEAREST_POLE = 1e-12  # of the coordinates' size, so that rounding does not move it much
MILDEST_EXPONENT = 1.5  # a flux that is given leaves a term in r log r at any angle
POWERS_A_DIGIT = 1.5  # of a hole that is about its own width from its neighbours
DIGITS_A_TWIST = 5  # for an operator other than Laplace's


class PolePlans:
    def __init__(self, planner: Planner) -> None:
        self.planner = planner
        self.region = planner.region
        self.analysis = planner.analysis

    @cached_property
    def suit(self) -> bool:
        """Whether the problem is steady, in the plane, and smooth inside."""
        analysis = self.analysis
        if len(analysis.coordinates) != 2 or analysis.time is not None or analysis.periodic:
            return False
        if analysis.interfaces or analysis.integrals or analysis.breaks or analysis.warnings:
            return False
        # Of a higher order, a solution that is too singular could meet every weighted row.
        if any(sum(jet.orders) > 2 for jet in analysis.jets.values()):
            return False
        return analysis.shares_features and len(self.region.corners) <= MOST_PLACES

    @property
    def have_room(self) -> bool:
        return self._wedges is not None and 0 < self.count <= MOST_PLACES

    @cached_property
    def voids(self) -> list[Void]:
        return self._places.voids()

    @cached_property
    def _places(self) -> SingularPlaces:
        return SingularPlaces(self.region)

    @cached_property
    def _wedges(self) -> list[Wedge] | None:
        return self._places.wedges()

    @cached_property
    def places(self) -> list[Wedge | Void]:
        return [*(self._wedges or ()), *self.voids]

    @property
    def count(self) -> int:
        return len(self.places)

    @cached_property
    def is_laplacian(self) -> bool:
        """Whether each equation has no other term in the unknowns than a multiple of Δu."""
        for equation in self.analysis.of_kind("equation"):
            terms = terms_of(self.analysis, equation.residual)
            orders = sorted(self.analysis.jets[symbol].orders for symbol in terms.slopes)
            has_one_coefficient = len(set(terms.slopes.values())) == 1
            if not (terms.affine and orders == [(0, 2), (2, 0)] and has_one_coefficient):
                return False
        return True

    def plan(self, base: Plan, degrees: Array, digits: Array) -> Plan:
        wedges = self._wedges or []
        return replace(
            self.planner.whole(replace(base, reserve=max(RESERVES)), degrees),
            family="poles",
            corners=tuple(map(self._corner, wedges, digits)),
            holes=tuple(map(self._hole, self.voids, digits[len(wedges) :])),
        )

    def _twists(self, digits: float) -> int:
        return 1 if self.is_laplacian else 1 + ceil(digits / DIGITS_A_TWIST)

    def _corner(self, wedge: Wedge, digits: float) -> Corner:
        """The poles go deep enough for the term r^exponent, and lie close enough for the angle."""
        exponent = np.pi / wedge.opening
        if len(self.analysis.of_kind("boundary")) > len(self.analysis.fields):
            exponent /= 2  # as it is where a value meets a flux

        e_folds = digits * np.log(10)
        nearest = NEAREST_POLE * np.abs(self.region.box).max()
        depth = e_folds / (min(exponent, MILDEST_EXPONENT) + NEAR_CORNER_DISCOUNT)
        depth = min(depth, np.log(wedge.reach / nearest))

        # Poles a factor of exp(h) apart leave an error of exp(-π angle / h), by the angle outside.
        spacing = np.pi * (2 * np.pi - wedge.opening) / e_folds
        count = max(ceil(depth / (2 * min(spacing, WIDEST_SPACING))), LEAST_POLES)
        line = round(wedge.outward, 3), rounded(wedge.reach, 2), rounded(depth, 3)
        return Corner(*wedge.at, *line, count, self._twists(digits))

    def _hole(self, void: Void, digits: float) -> Hole:
        order = ceil(POWERS_A_DIGIT * digits)
        radius = rounded(void.radius, 3)
        reach = np.hypot(*np.abs(self.region.box.T - void.at).max(axis=0))
        return Hole(*void.at, radius, rounded(reach, 2), order, self._twists(digits))

    def nearest_place(self, points: Array, plan: Plan) -> Array:
        """For each point, the place within a step of the cosines, or else their `count`."""
        step = np.mean(np.ptp(self.region.box, axis=1) / plan.degrees)
        centres = np.array([place.at for place in self.places])
        radii = [place.radius if isinstance(place, Void) else 0 for place in self.places]
        distances = np.linalg.norm(points[:, None] - centres, axis=2) - radii
        return np.where(distances.min(axis=1) < step, distances.argmin(axis=1), self.count)


def columns_of(plan: Plan) -> int:
    return len(plan.units) * (plan.neurons + plan.pole_columns)
