"""Boundary points within the patches of a mesh."""

import numpy as np
import pytest

from pielmc.geometry import Ball, Box, Cylinder, Disk, Ellipse, Interval, Polygon, Rectangle
from tests.geometry.probing import around, even, resolve, sample, star, with_ends

L_SHAPES = [
    Rectangle((0, 2), (0, 2)) - Rectangle((1, 2), (1, 2)),
    Rectangle((0, 2), (0, 1)) | Rectangle((0, 1), (0, 2)),
    Rectangle((0, 2), (0, 1)) | Rectangle((0, 1), (1, 2)),
    Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]),
]


def directions(normals):
    return {tuple(normal) for normal in normals.tolist()}


@pytest.mark.parametrize("size", [0.5, 1e-8])
@pytest.mark.parametrize("shape", L_SHAPES, ids=str)
def test_an_edge_goes_to_the_box_on_the_domains_side(shape, size):
    shape, below, above = resolve(shape), (1 - size, 1), (1, 1 + size)
    expected = {
        (below, below): set(),
        (above, above): set(),
        (above, below): {(0, 1)},
        (below, above): {(1, 0)},
    }
    for box, normals in expected.items():
        points, found = sample(shape, box=box, across=50)
        assert directions(found) == normals
        assert 0 <= len(points) - 50 * len(normals) <= 1
        assert (points[found != 0] == 1).all()


@pytest.mark.parametrize("shape", L_SHAPES, ids=str)
def test_no_stray_point_at_a_corner_that_was_cut_away(shape):
    points, _ = sample(resolve(shape), spread=with_ends)
    assert not (points > 1).all(axis=1).any()
    assert not ((points > 0) & (points < 1)).all(axis=1).any()


@pytest.mark.parametrize(
    ("shape", "end"),
    [
        (Interval(0, 1), 1),
        (Interval(0, 2) - Interval(1, 2), 1),
        (Box((0, 1), (0, 1), (0, 1)), 1),
        (Cylinder((0, 0.5, 0.5), (0.3, 0.5, 0.5), 0.4), 0.3),
    ],
    ids=str,
)
def test_a_face_goes_to_the_box_on_the_domains_side(shape, end):
    shape = resolve(shape)
    others = [(0.4, 0.6)] * (shape.dimension - 1)
    points, normals = sample(shape, box=[(end - 1e-8, end), *others], across=5)
    assert len(points) >= 5 ** len(others)
    assert (points[:, 0] == end).all() and (normals[:, 0] == 1).all()
    assert sample(shape, box=[(end, end + 1e-8), *others]).shape == (2, 0, shape.dimension)


@pytest.mark.parametrize(
    "shape",
    [
        Disk((0.3, 0.1), 0.7),
        Ellipse((0, 0), (3, 1), angle=1),
        Polygon(star(10)),
        Polygon(star(2000)),
        Rectangle((0, 1), (0, 1)) - Disk((0.5, 0.5), 0.2),
        Ball((0.1, 0.2, 0.3), 1),
        Ball((0, 0, 0, 0), 1),
        Cylinder((0, 0, 0), (1, 2, 3), 0.5),
        Box((0, 1), (0, 1), (0, 1)) - Ball((0, 0, 0), 0.5),
    ],
    ids=str,
)
def test_a_tiny_box_gets_its_density_at_small_cost(shape):
    shape, asked = resolve(shape), []
    wanted = 8 ** (shape.dimension - 1)

    def counting(count, size):
        asked.append(count)
        return even(count, size)

    centres = sample(shape, across=8)[0]
    for centre in centres[:: len(centres) // 12 + 1]:
        box = around(centre, 1e-8)
        asked.clear()
        points, normals = sample(shape, box=box, across=8, spread=counting)
        assert 0.7 * wanted <= len(points) <= 2 * wanted
        assert sum(asked) <= 8 * wanted
        assert (points == points.clip(*box.T)).all()
        assert shape.runtime().contains(points - 1e-12 * normals).all()
        assert not shape.runtime().contains(points + 1e-12 * normals).any()


@pytest.mark.parametrize("radius", [0.1, 0.3, 0.7, 1])
def test_a_box_that_a_circle_touches(radius):
    disk = resolve(Disk((0.2, 0), radius))
    right = disk.bounds[0, 1]
    assert len(sample(disk, box=[(right - 1e-8, right), (0, 1e-8)])[0]) >= 100
    assert len(sample(disk, box=[(right, right + 1e-8), (0, 1e-8)])[0]) == 0


def test_density_is_per_axis():
    shape = resolve(Rectangle((0, 1), (0, 1)))
    counts = [
        len(shape.runtime().boundary(part, shape.bounds, np.array([200, 10]), even)[0])
        for part in ("top", "left", "no such part")
    ]
    assert counts == [200, 10, 0]
    disk = resolve(Disk((0, 0), 1))
    x = disk.runtime().boundary("circle", disk.bounds, np.array([1000, 1]), even)[0][:, 0]
    np.testing.assert_allclose(np.histogram(x, 4, (-1, 1))[0], 1000, rtol=0.01)


def test_few_edges_get_two_points_each_and_many_share():
    few, many = resolve(Polygon(star(300))), resolve(Polygon(star(50_000, inner=1)))
    _, counts = np.unique(sample(few, across=1)[1], axis=0, return_counts=True)
    assert counts.tolist() == [2] * 300
    points, normals = sample(many, across=100)
    assert len(points) == 315
    np.testing.assert_allclose(points, normals, atol=1e-4)
