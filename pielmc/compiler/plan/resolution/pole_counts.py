"""How many poles give each corner and hole of a plane shape so many digits."""

from functools import cached_property
from math import ceil

import numpy as np

from pielmc.compiler.analyse.switches import switches
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan.resolution.singular_places import SingularPlaces, Void, Wedge
from pielmc.compiler.terms import terms_of
from pielmc.geometry import Shape
from pielmc.harness.arrays import Array
from pielmc.harness.poles.placement import (
    AT_TIP_CRACK,
    AT_TIP_JUMP,
    AT_TIP_NOTHING,
    NEAR_CORNER_DISCOUNT,
    Corner,
    Hole,
)
from pielmc.rounding import rounded

MOST_PLACES = 40  # more would not fit one matrix
NOTCH_OPENING = 1.1 * np.pi
FEW_NOTCHES = 4  # an outline with more is drawn round a curve, and is seldom meant to be singular
LEAST_POLES = 2
STRAIGHT = 1e-5  # an angle by which a smooth side may seem to turn
WIDEST_SPACING = 0.7  # of the outermost poles; the inner ones lie several times further apart
NEAREST_POLE = 1e-12  # of the coordinates' size, so that rounding does not move it much
MILDEST_EXPONENT = 1.5  # a flux that is given leaves a term in r log r at any angle
POWERS_A_DIGIT = 1.5  # of a hole that is about its own width from its neighbours
CRACK_EXPONENTS_A_DIGIT = 1.5
SPARE_CRACK_TURNS = 2
DIGITS_A_TWIST = 5  # for an operator other than Laplace's


class PoleCounts:
    def __init__(self, analysis: Analysis, shape: Shape, corners: Array | None = None) -> None:
        self.analysis = analysis
        self.shape = shape
        self.box = shape.bounds
        self._places = SingularPlaces(shape, corners)

    @cached_property
    def can_serve(self) -> bool:
        """Of a higher order, a solution that is too singular could meet every weighted row."""
        order = max(sum(jet.orders) for jet in self.analysis.jets.values())
        return len(self.box) == 2 and order <= 2 and len(self._places.corners) <= MOST_PLACES

    @property
    def have_room(self) -> bool:
        return self._wedges is not None and 0 < self.count <= MOST_PLACES

    @property
    def are_surely_needed(self) -> bool:
        """Nearly every hole hides a singularity, and so does a crack, or a switch in the data."""
        has_crack = any(wedge.is_crack for wedge in self._wedges or ())
        has_switch = len(self._places.corners) > len(self.shape.vertices())
        return bool(self.voids) or has_crack or has_switch

    @property
    def are_called_for(self) -> bool:
        """Whether it has such a place, or a few notches. Other corners are often harmless."""
        notches = [wedge for wedge in self._wedges or () if wedge.opening > NOTCH_OPENING]
        return self.are_surely_needed or 0 < len(notches) <= FEW_NOTCHES

    @cached_property
    def voids(self) -> list[Void]:
        return self._places.voids()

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
        return self._is_laplacian_from(order=0)

    @cached_property
    def _is_isotropic(self) -> bool:
        """The same, but for terms of lower order."""
        return self._is_laplacian_from(order=2)

    def _is_laplacian_from(self, order: int) -> bool:
        jets = self.analysis.jets
        for equation in self.analysis.of_kind("equation"):
            terms = terms_of(self.analysis, equation.residual)
            slopes = {s: own for s, own in terms.slopes.items() if s in jets}
            high = {s: own for s, own in slopes.items() if sum(jets[s].orders) >= order}
            is_sum = sorted(jets[s].orders for s in high) == [(0, 2), (2, 0)]
            if not (terms.affine and is_sum and len(set(high.values())) == 1):
                return False
        return True

    def for_digits(self, digits: Array) -> tuple[tuple[Corner, ...], tuple[Hole, ...]]:
        """`digits` has an entry for each place."""
        wedges = self._wedges or []
        corners = tuple(map(self._corner, wedges, digits))
        return corners, tuple(map(self._hole, self.voids, digits[len(wedges) :]))

    @cached_property
    def _conditions_change(self) -> bool:
        """Along the boundary, from one part to the next or by a switch in a formula."""
        conditions = self.analysis.of_kind("boundary")
        has_switch = any(switches(*(condition.residual for condition in conditions)))
        return has_switch or len(conditions) > len(self.analysis.fields)

    def _twists(self, digits: float) -> int:
        return 1 if self.is_laplacian else 1 + ceil(digits / DIGITS_A_TWIST)

    def _corner(self, wedge: Wedge, digits: float) -> Corner:
        """The poles go deep enough for the term r^exponent, and lie close enough for the angle."""
        exponent = np.pi / wedge.opening
        if self._conditions_change:
            exponent /= 2  # as it is where a value meets a flux

        known = self._known_exponents(wedge, exponent)
        is_switch = abs(wedge.opening - np.pi) < STRAIGHT
        if known:  # a flux that jumps leaves r log r, and a coefficient terms one power higher
            exponent = 1 if is_switch else exponent + 1

        e_folds = digits * np.log(10)
        nearest = NEAREST_POLE * np.abs(self.box).max()
        depth = e_folds / (min(exponent, MILDEST_EXPONENT) + NEAR_CORNER_DISCOUNT)
        if is_switch:  # the next one may be near, and its own terms start only there
            depth += np.log(wedge.reach / self._clearance(wedge))
        depth = min(depth, np.log(wedge.reach / nearest))

        line = rounded(wedge.reach, 2), rounded(depth, 3)
        if wedge.is_crack:  # its cut must lie right in it, so that direction is not rounded
            counts = ceil(CRACK_EXPONENTS_A_DIGIT * digits), ceil(digits) + SPARE_CRACK_TURNS
            return Corner(*wedge.at, wedge.outward, *line, *counts, AT_TIP_CRACK)

        # Poles a factor of exp(h) apart leave an error of exp(-π angle / h), by the angle outside.
        spacing = np.pi * (2 * np.pi - wedge.opening) / e_folds
        count = max(ceil(depth / (2 * min(spacing, WIDEST_SPACING))), LEAST_POLES)
        at_tip = AT_TIP_JUMP if self._conditions_change and wedge.has_free_ray else AT_TIP_NOTHING
        outward = round(wedge.outward, 3)
        return Corner(*wedge.at, outward, *line, count, self._twists(digits), at_tip, known)

    def _clearance(self, wedge: Wedge) -> float:
        """The distance to the next corner, or the reach if that is less."""
        distances = np.hypot(*(self._places.corners - wedge.at).T)
        return distances[distances > 0].min(initial=wedge.reach)

    def _known_exponents(self, wedge: Wedge, least: float) -> tuple[float, ...]:
        """Under Laplace's operator, the worst terms at a corner have the multiples of the least."""
        if wedge.is_crack or not wedge.has_free_ray or least >= 1 or not self._is_isotropic:
            return ()
        multiples = least * np.arange(1, ceil(MILDEST_EXPONENT / least))
        is_whole = np.abs(multiples - multiples.round()) < STRAIGHT  # cosines have those powers
        return tuple(multiples[~is_whole].tolist())

    def _hole(self, void: Void, digits: float) -> Hole:
        order = ceil(POWERS_A_DIGIT * digits)
        radius = rounded(void.radius, 3)
        reach = np.hypot(*np.abs(self.box.T - void.at).max(axis=0))
        return Hole(*void.at, radius, rounded(reach, 2), order, self._twists(digits))
