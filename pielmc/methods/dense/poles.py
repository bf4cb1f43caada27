"""Poles beside the cosines: the corners and holes that get them, and how many each gets."""

from collections.abc import Iterator
from functools import cached_property
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pielmc.compiler.analyse.switches import switches
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.check.expressions import counted
from pielmc.compiler.module.settings import Setting
from pielmc.compiler.terms import terms_of
from pielmc.geometry import Shape
from pielmc.geometry.survey import Operand
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import Cell, boundary_points, evenly
from pielmc.harness.poles.powers import (
    AT_TIP_CRACK,
    AT_TIP_JUMP,
    AT_TIP_NOTHING,
    NEAR_CORNER_DISCOUNT,
    Corner,
    Hole,
    singular_powers,
)
from pielmc.rounding import rounded

DIRECTIONS = 720  # around a corner, which give its angle to half a degree
PROBE_RADIUS = 1e-7  # of the domain's size: far above rounding, and far below any detail
CRACK_PROBE = 1e-3  # of the domain's size: near enough that no other side is in sight
SIDE_RESOLUTION = 8  # of a square about a corner, which puts a few points on each side
RIM_RESOLUTION = 400  # across the box, which puts a few thousand points on the boundary

# Poles in a narrower wedge are so near its sides that they serve little: it is a crack.
LEAST_OUTSIDE_ANGLE = np.radians(25)
RAY_POINTS = 300
LONGEST_REACH = 0.7  # of the domain's size
REACHES_TRIED = 0.8 ** np.arange(60)  # shares of that, down to about a millionth
# A pole must keep this share of the distance that it would have from the corner's own sides.
CLEAR_SHARE = 0.7

NEAR_WALL = 0.3  # of the domain's size: cosines can follow an image that is further off
FACING = 1.05  # a wall faces a hole where it is within this factor of its least distance
WALL_POINTS = 3  # that give the same image; on a curved wall, two can by symmetry
IMAGE_DECIMALS = 9  # of the domain's size, in which two images are the same


class Wedge(NamedTuple):
    at: tuple[float, float]
    opening: float  # the angle that the domain takes
    outward: float
    reach: float
    has_free_ray: bool  # the line outward never meets the domain again

    @property
    def is_crack(self) -> bool:
        return 2 * np.pi - self.opening < LEAST_OUTSIDE_ANGLE


class Void(NamedTuple):
    """A disk that is clear of the domain."""

    at: tuple[float, float]
    radius: float


class SingularPlaces:
    def __init__(self, shape: Shape, corners: Array | None = None) -> None:
        self.shape = shape
        self.corners = shape.vertices() if corners is None else corners
        self.box = shape.bounds
        self.inside = shape.runtime().contains
        self.size = float(np.ptp(self.box, axis=1).max())

    @cached_property
    def outline(self) -> Array:
        """Points of the boundary, each followed by its normal."""
        resolution = np.full(2, RIM_RESOLUTION)
        cell = Cell(self.shape.runtime(), self.box, resolution, np.random.default_rng(0), evenly)
        return boundary_points(cell, *self.shape.parts, normals=True)

    @cached_property
    def rim(self) -> KDTree:
        return KDTree(self.outline[:, :2])

    def wedges(self) -> list[Wedge] | None:
        """One for each corner. None if some corner has no room for poles."""
        found = list(map(self._wedge, self.corners))
        wedges = [wedge for wedge in found if wedge is not None]
        return wedges if len(wedges) == len(found) else None

    def _wedge(self, corner: Array) -> Wedge | None:
        ring = _directions()
        apart = np.hypot(*(self.corners - corner).T)  # at a crack's mouth, two corners nearly meet
        radius = min(PROBE_RADIUS * self.size, apart[apart > 0].min(initial=np.inf) / 2)
        is_inside = self.inside(corner + radius * ring)

        sides = np.count_nonzero(is_inside != np.roll(is_inside, 1))
        opening = 2 * np.pi * is_inside.mean()
        if sides > 2 or not is_inside.any():
            return None

        away = -ring[is_inside].mean(axis=0)
        if 2 * np.pi - opening < LEAST_OUTSIDE_ANGLE:
            away = self._along_crack(corner)
        away /= np.hypot(*away)

        ray = corner + np.linspace(0, 2 * self.size, RAY_POINTS)[1:, None] * away
        outward = float(np.arctan2(away[1], away[0]))
        at = tuple(corner.tolist())
        wedge = Wedge(at, opening, outward, self.size, not self.inside(ray).any())
        if wedge.is_crack:
            return wedge if wedge.has_free_ray else None

        clearance = np.sin(min(np.pi - opening / 2, np.pi / 2))
        opening = np.pi + np.copysign(self._turn(corner, radius), opening - np.pi)
        return wedge._replace(reach=self._reach(corner, away, clearance), opening=float(opening))

    def _sides(self, corner: Array, half: float) -> list[Array]:
        """Points of the boundary in a square about the corner, and their normals."""
        box = corner[:, None] + [-half, half]
        resolution = np.full(2, SIDE_RESOLUTION)
        cell = Cell(self.shape.runtime(), box, resolution, np.random.default_rng(0), evenly)
        return np.hsplit(boundary_points(cell, *self.shape.parts, normals=True), 2)

    def _turn(self, corner: Array, half: float) -> float:
        """Of the normal, from one side to the other. It is exact, as a ring of probes is not."""
        normals = self._sides(corner, half)[1] @ [1, 1j]
        return float(np.abs(np.angle(normals / normals[:1])).max(initial=0))

    def _along_crack(self, tip: Array) -> Array:
        """Midway between its two sides, which no ring of probes could tell apart."""
        points, normals = self._sides(tip, CRACK_PROBE * self.size)
        along = (points - tip) / np.hypot(*(points - tip).T)[:, None]
        is_left = along[:, 0] * normals[:, 1] > along[:, 1] * normals[:, 0]
        return along[is_left].mean(axis=0) + along[~is_left].mean(axis=0)

    def _reach(self, corner: Array, away: Array, clearance: float) -> float:
        """How far the line from the corner stays well outside the domain."""
        distances = LONGEST_REACH * self.size * REACHES_TRIED
        poles = corner + distances[:, None] * away
        is_near = self.rim.query(poles)[0] < CLEAR_SHARE * clearance * distances
        blocked = np.flatnonzero(is_near | self.inside(poles))
        return float(distances[min(blocked.max(initial=-1) + 1, len(distances) - 1)])

    def voids(self) -> list[Void]:
        """In each round or enclosed shape that is cut out, and at its images in nearby walls."""
        found = map(self._void, dict.fromkeys(self._centres()))
        holes = [hole for hole in found if self._is_clear(hole)]
        return holes + [image for hole in holes for image in self._images(hole)]

    def _void(self, at: tuple[float, float]) -> Void:
        return Void(at, float(self.rim.query(at)[0]))

    def _is_clear(self, void: Void) -> bool:
        """A centre on the boundary, as a half disk's is, has a radius only between the samples."""
        ring = void.at + CLEAR_SHARE * void.radius * _directions()
        return void.radius > 0 and not self.inside(ring).any()

    def _images(self, hole: Void) -> Iterator[Void]:
        """A solution continues past a straight wall, and is singular at the hole's image."""
        points, normals = np.hsplit(self.outline, 2)
        distances = np.sum((points - hole.at) * normals, axis=1)
        is_near = (hole.radius < distances) & (distances < NEAR_WALL * self.size)
        is_near &= np.hypot(*(points - hole.at).T) < FACING * distances

        # All the points of a straight wall give the same image.
        images = (hole.at + 2 * distances[:, None] * normals)[is_near]
        keys = (images / self.size).round(IMAGE_DECIMALS)
        _, firsts, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
        for at in images[firsts[counts >= WALL_POINTS]].tolist():
            image = self._void(tuple(at))
            to_the_wall = np.hypot(*np.subtract(at, hole.at)) / 2
            if image.radius > CLEAR_SHARE * to_the_wall and self._is_clear(image):
                yield image

    def _centres(self) -> Iterator[tuple[float, float]]:
        low, high = self.box.T
        primitive: Operand
        for primitive in self.shape.primitives():
            is_enclosed = np.all((low < primitive.bounds[:, 0]) & (primitive.bounds[:, 1] < high))
            if is_enclosed or primitive.outline() is None:
                yield tuple(primitive.bounds.mean(axis=1).tolist())


def _directions() -> Array:
    angles = 2 * np.pi * (np.arange(DIRECTIONS) + 0.5) / DIRECTIONS
    return np.column_stack([np.cos(angles), np.sin(angles)])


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


def pole_settings(corners: tuple[Corner, ...], holes: tuple[Hole, ...]) -> dict[str, Setting]:
    if not (corners or holes):
        return {}
    of_a_corner = "x, y, outward angle, reach, depth, poles, twists, tip, exponents"
    return {
        "CORNERS": Setting(corners, of_a_corner),
        "HOLES": Setting(holes, "x, y, radius, reach, order, twists"),
    }


def poles_in_words(corners: tuple[Corner, ...], holes: tuple[Hole, ...]) -> str:
    columns = 2 * len(singular_powers(corners, holes))
    places = f"{counted(len(corners), 'corner')} and {counted(len(holes), 'hole')}"
    return f"{columns:,} singular features, at {places}" if columns else ""
