"""Areas, perimeters, normals and bounds against their formulas."""

from math import pi, sqrt

import numpy as np
import pytest
from scipy.special import ellipe

from pielmc.geometry import Ball, Box, Cylinder, Disk, Ellipse, Interval, Polygon, Rectangle
from tests.geometry.probing import even, resolve, sample, star, volume, with_ends

SQUARE = Rectangle((0, 2), (0, 2))
CUBE = Box((0, 1), (0, 1), (0, 1))
WEDGE = Polygon([(0, 0), (sqrt(3), -1), (sqrt(3), 1)], name="mouth")
LOWER = Polygon([(0.1, 0.2), (1.1, 0.2), (1.1, 0.9)])
UPPER = Polygon([(0.1, 0.2), (0.1, 0.9), (1.1, 0.9)])

PLANE = {  # shape, area, perimeter
    "rectangle": (Rectangle((1, 4), (-1, 1)), 6, 10),
    "disk": (Disk((1, 2), 3), 9 * pi, 6 * pi),
    "ellipse": (Ellipse((1, 2), (2, 1), angle=0.5), 2 * pi, 8 * ellipe(0.75)),
    "clockwise": (Polygon([(0, 0), (0, 3), (4, 0), (0, 0)]), 6, 12),
    "fine outline": (Polygon(star(3000, inner=1)), pi, 2 * pi),
    "L": (SQUARE - Rectangle((1, 2), (1, 2)), 3, 8),
    "hole": (SQUARE - Disk((1, 1), 0.5), 4 - pi / 4, 8 + pi),
    "pacman": (Disk((0, 0), 1) - WEDGE, 5 * pi / 6, 5 * pi / 3 + 2),
    "shared edge": (SQUARE | Rectangle((2, 3), (0, 1)), 5, 10),
    "shared slope": (LOWER | UPPER, 0.7, 3.4),
    "overlap": (SQUARE | Rectangle((1, 3), (0, 2)), 6, 10),
    "rounded apart": (Rectangle((0, 0.3), (0, 1)) | Rectangle((0.1 + 0.2, 1), (0, 1)), 1, 4),
    "lens": (Disk((0, 0), 1) & Disk((1, 0), 1), 2 * pi / 3 - sqrt(3) / 2, 4 * pi / 3),
    "stadium": (SQUARE | Disk((2, 1), 1), 4 + pi / 2, 6 + pi),
    "inscribed": (SQUARE & Disk((1, 1), 1), pi, 2 * pi),
    "twice": (Disk((0, 0), 1) | Disk((0, 0), 1, name="again"), pi, 2 * pi),
    "island": (SQUARE - (Disk((1, 1), 0.8) - Disk((1, 1), 0.4)), 4 - 0.48 * pi, 8 + 2.4 * pi),
}
SOLID = {  # shape, volume
    "intervals": (Interval(0, 3) - Interval(1, 2), 2),
    "1D ball": (Ball((1,), 2), 4),
    "ball": (Ball((1, 2, 3), 2), 32 * pi / 3),
    "4D ball": (Ball((0, 0, 0, 1), 1), pi**2 / 2),
    "5D box": (Box(*[(0, 2)] * 5), 32),
    "cylinder": (Cylinder((0, 0, 0), (0, 2, 0), 0.5), pi / 2),
    "slanted cylinder": (Cylinder((1, 0, 0), (2, 2, -2), 0.5), 0.75 * pi),
    "drilled": (CUBE - Cylinder((0.5, 0.5, 0), (0.5, 0.5, 1), 0.25), 1 - pi / 16),
    "octant": (CUBE & Ball((0, 0, 0), 1), pi / 6),
}
SHAPES = {name: resolve(case[0]) for name, case in (PLANE | SOLID).items()}


@pytest.mark.parametrize("name", SHAPES)
def test_volume(name):
    assert volume(SHAPES[name]) == pytest.approx((PLANE | SOLID)[name][1], rel=5e-3)


@pytest.mark.parametrize("name", PLANE)
def test_perimeter_and_divergence_theorem(name):
    shape, (_, area, perimeter), density = SHAPES[name], PLANE[name], 20_000
    found = [
        shape.runtime().boundary(part, shape.bounds, np.full(2, density), even)
        for part in shape.parts
    ]
    points, normals = np.concatenate(found, axis=1)
    rounding = 0.03 if name == "fine outline" else 1e-3  # each edge's count is rounded up
    assert len(points) / density == pytest.approx(perimeter, rel=rounding)
    flux = (points - points.mean(axis=0)).T @ normals * perimeter / len(points)
    np.testing.assert_allclose(flux, area * np.eye(2), atol=1e-3 * area)


@pytest.mark.parametrize("spread", [even, with_ends])
@pytest.mark.parametrize("name", SHAPES)
def test_points_lie_on_the_boundary_with_outward_unit_normals(name, spread):
    shape = SHAPES[name]
    for part in shape.parts:
        points, normals = sample(shape, part, across=400 ** (1 / shape.dimension), spread=spread)
        assert len(points)
        np.testing.assert_allclose(np.linalg.norm(normals, axis=1), 1, atol=1e-14)
        assert (points == points.clip(*shape.bounds.T)).all()
        if spread is even:  # at a corner, a step along the normal stays on the boundary
            assert shape.runtime().contains(points - 1e-12 * normals).all()
            assert not shape.runtime().contains(points + 1e-12 * normals).any()


@pytest.mark.parametrize("name", SHAPES)
def test_bounds_are_tight(name):
    shape = SHAPES[name]
    wide = shape.bounds + [-0.1, 0.1]
    points, _ = sample(shape, box=wide, across=20_000 ** (1 / max(shape.dimension - 1, 1)))
    reached = np.column_stack([points.min(axis=0), points.max(axis=0)])
    assert ((reached - shape.bounds) * [1, -1] > -1e-14).all()
    np.testing.assert_allclose(reached, shape.bounds, atol=0.02)


@pytest.mark.parametrize(
    ("shape", "part", "area"),
    [
        (Ball((0, 0, 0), 2), "sphere", 16 * pi),
        (Cylinder((1, 0, 0), (2, 2, -2), 0.5), "side", 3 * pi),
        (Cylinder((1, 0, 0), (2, 2, -2), 0.5), "top", pi / 4),
        (Box((0, 1), (0, 2), (0, 3)), "left", 6),
    ],
)
def test_a_face_gets_points_by_area(shape, part, area):
    shape = resolve(shape)
    points, _ = shape.runtime().boundary(part, shape.bounds, np.full(3, 30), even)
    assert 0.75 < len(points) / (area * 30**2) < 1.35


def test_normals_are_exact():
    points, normals = sample(resolve(Ellipse((1, 0), (3, 1))))
    gradient = (points - (1, 0)) / (9, 1)
    np.testing.assert_allclose(normals, gradient / np.hypot(*gradient.T)[:, None], atol=1e-14)
    axis = np.array([1, 2, 2]) / 3
    points, normals = sample(resolve(Cylinder((0, 0, 0), 3 * axis, 0.5)), "side", across=20)
    np.testing.assert_allclose(points - np.outer(points @ axis, axis), normals / 2, atol=1e-14)


@pytest.mark.parametrize(
    ("scale", "shift"),
    [((1e-9, 1e-9), (0, 0)), ((1e9, 1e9), (0, 0)), ((1e-9, 1e9), (0, 0)), ((1, 1e-3), (1e8, -1e4))],
)
def test_scale_and_position_change_nothing(scale, shift):
    def build(scale, shift):
        def place(*points):
            return np.array(points) * scale + shift

        plate = Rectangle(*place((0, 0), (2, 2)).T) | Rectangle(*place((2, 0), (3, 1)).T)
        hole = Ellipse(place((0, 1))[0], np.multiply(scale, 0.5), name="hole")
        return resolve(plate - hole - Polygon(place((1, 2), (2, 1.5), (2, 2)), name="cut"))

    unit, shape = build((1, 1), (0, 0)), build(scale, shift)
    assert shape.parts == unit.parts == ("left", "right", "bottom", "top", "hole", "cut")
    np.testing.assert_allclose((shape.bounds.T - shift) / scale, [(0, 0), (3, 2)], atol=1e-7)
    assert len(unit.vertices()) == 9
    np.testing.assert_allclose((shape.vertices() - shift) / scale, unit.vertices(), atol=1e-7)
    assert volume(shape) / np.prod(scale) == pytest.approx(4.75 - pi / 8, rel=2e-3)
    for part in shape.parts:
        assert abs(len(sample(shape, part)[0]) - len(sample(unit, part)[0])) <= 3
