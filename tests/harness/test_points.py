import numpy as np
import pytest

from pielmc.harness.collocation import (
    Cell,
    boundary_points,
    even_points,
    evenly,
    exactly,
    interior_points,
    lattice,
    measured_points,
    pinned_points,
)
from pielmc.harness.shapes.combined import Lasting
from pielmc.harness.shapes.curved import Ellipse
from pielmc.limits import DIMENSIONS

DISK = Ellipse((0.0, 0.0), (1.0, 1.0), "rim")


def cell_of(domain, *box):
    return Cell(domain, np.array(box, float), np.full(len(box), 12.0), np.random.default_rng(0))


def disk():
    return cell_of(DISK, (-1, 1), (-1, 1))


def cylinder():
    return cell_of(Lasting(DISK), (-1, 1), (-1, 1), (2, 5))


@pytest.mark.parametrize("axes", [1, 2, 3, 5, DIMENSIONS])
def test_a_lattice_fills_the_cube_without_correlation(axes):
    points = evenly(np.random.default_rng(0), 4000, axes)
    assert np.atleast_2d(np.cov(points.T)) == pytest.approx(np.eye(axes) / 12, abs=4e-3)
    crowded = lattice(np.random.default_rng(0), 4000, axes)
    assert ((crowded > 0) & (crowded < 1)).all()
    assert (crowded.std(axis=0) > points.std(axis=0)).all()


def test_inner_points_outnumber_the_neurons_and_are_new_each_time():
    cell = disk()
    first, second = interior_points(cell, "rim"), interior_points(cell, "rim")
    assert (np.hypot(*first.T) < 1).all()
    assert len(first) > 1.5 * cell.resolution.prod()
    assert not set(map(tuple, first)) & set(map(tuple, second))


def test_even_points_average_as_an_integral_does():
    assert (even_points(disk()) ** 2).sum(axis=1).mean() == pytest.approx(0.5, abs=5e-3)


def test_a_boundary_lasts_the_whole_span_with_its_normals():
    x, y, t, n_x, n_y = boundary_points(cylinder(), "rim", normals=True).T
    assert np.hypot(x, y) == pytest.approx(1)
    assert np.c_[n_x, n_y] == pytest.approx(np.c_[x, y])
    assert 2 < t.min() < 2.1 and 4.9 < t.max() < 5


def test_pinned_points_lie_on_their_slice_of_the_domain():
    x, y, t = pinned_points(cylinder(), {2: 2.0}).T
    assert len(t) > 100 and (t == 2).all() and (np.hypot(x, y) < 1 + 1e-6).all()
    assert pinned_points(disk(), {0: 1.0, 1: 0.0}).tolist() == [[1, 0]]
    assert not len(pinned_points(cylinder(), {2: 6.0}))


def test_only_the_samples_in_the_box_are_taken():
    samples = np.array([[0, 0, 7], [1, -1, 8], [1.1, 0, 9]])
    assert measured_points(disk(), samples)[:, -1].tolist() == [7, 8]


@pytest.mark.parametrize("count", [1, 50, 3000])
def test_an_exact_count(count):
    assert len(np.unique(exactly(count, interior_points, disk()), axis=0)) == count
    assert len(np.unique(exactly(count, boundary_points, disk(), "rim"), axis=0)) == count
