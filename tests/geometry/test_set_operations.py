"""What survives a set operation."""

from functools import reduce
from operator import and_, or_, sub

import numpy as np
import pytest

from pielmc.errors import ProblemError
from pielmc.geometry import Ball, Box, Cylinder, Disk, Ellipse, Interval, Polygon, Rectangle
from tests.geometry.probing import resolve, sample, star

SIDES = ("left", "right", "bottom", "top")
UNIT, CUBE = Rectangle((0, 1), (0, 1)), Box((0, 1), (0, 1), (0, 1))


@pytest.mark.parametrize(
    ("shape", "parts"),
    [
        (UNIT - Disk((5, 5), 1), SIDES),
        (UNIT - Disk((0.5, 0.5), 1e-9), (*SIDES, "circle")),
        (UNIT - Rectangle((1, 2), (0, 1), name="beside"), SIDES),
        (UNIT - Rectangle((0.5, 1), (0, 1), name="cut"), ("left", "bottom", "top", "cut")),
        (UNIT - Rectangle((1e-9, 2), (1e-9, 2), name="cut"), (*SIDES, "cut")),
        (UNIT & Rectangle((0, 1), (0, 1), name="copy"), SIDES),
        (Rectangle((0, 1), (0, 1), name="copy") | UNIT, ("copy",)),
        (UNIT & Disk((0.5, 0.5), 0.5), ("circle",)),
        (UNIT | Disk((0.5, 0.5), 0.5), SIDES),
        (Disk((0, 0), 1, name="outer") | Disk((0.3, 0.4), 0.5), ("outer",)),
        (UNIT | (Disk((3, 3), 1) - Disk((3, 3), 2)), SIDES),
        (Interval(0, 1) | Interval(1, 2, name="far"), ("left", "far")),
        (Interval(0, 3) - Interval(1, 2, name="gap"), ("left", "right", "gap")),
        (CUBE - Box(*[(0.4, 0.6)] * 3, name="cavity"), (*SIDES, "back", "front", "cavity")),
        (CUBE & Ball((0, 0, 0), 1), ("left", "bottom", "back", "sphere")),
        (CUBE - Ball((0.5, 0.5, 0.5), 0.86), (*SIDES, "back", "front", "sphere")),
        (CUBE & Ball((0.5, 0.5, 0.5), 0.5), ("sphere",)),
        (CUBE - Ball((0.5, 0.5, 0.5), 1e-7), (*SIDES, "back", "front", "sphere")),
        (CUBE - Box(*[(1e-7, 2)] * 3, name="cut"), (*SIDES, "back", "front", "cut")),
        (
            Cylinder((0, 0, 0), (0, 0, 1), 1)
            - Cylinder((0, 0, 0), (0, 0, 1), 0.5, name="bore", ends=("a", "b")),
            ("side", "bottom", "top", "bore"),
        ),
    ],
    ids=str,
)
def test_surviving_parts(shape, parts):
    assert resolve(shape).parts == parts


@pytest.mark.parametrize(
    ("shape", "bounds"),
    [
        (Interval(0, 1) - Interval(0.3, 2), [[0, 0.3]]),
        (Rectangle((0.1, 1.7), (0, 1)) - Rectangle((0.3, 2), (-1, 2)), [[0.1, 0.3], [0, 1]]),
        (Disk((0, 0), 1) - Rectangle((-2, 2), (-2, 0)), [[-1, 1], [0, 1]]),
        (CUBE - Box((0.3, 1), (0, 1), (0, 1)), [[0, 0.3], [0, 1], [0, 1]]),
        (Ball((0, 0, 0), 1) - Box((-1, 1), (-1, 1), (-1, 0)), [[-1, 1], [-1, 1], [0, 1]]),
        (Ball((0,) * 6, 1) - Ball((0,) * 6, 0.5), [[-1, 1]] * 6),
    ],
    ids=str,
)
def test_exact_bounds(shape, bounds):
    assert resolve(shape).bounds.tolist() == bounds


@pytest.mark.parametrize(("size", "spare"), [(2, 1e-14), (3, 1e-4)])
def test_bounds_of_a_lens(size, spare):
    lens = resolve(Ball(np.zeros(size), 1) & Ball(np.eye(size)[0], 1))
    excess = lens.bounds[1:] * [-1, 1] - np.sqrt(3) / 2
    assert (excess > -1e-14).all() and (excess < spare).all()


def test_corners():
    def corners(shape):
        return sorted(map(tuple, resolve(shape).vertices().round(12).tolist()))

    assert corners(UNIT | Rectangle((1, 2), (0, 1))) == [(0, 0), (0, 1), (2, 0), (2, 1)]
    assert corners(UNIT - Disk((1, 1), 0.5)) == [(0, 0), (0, 1), (0.5, 1), (1, 0), (1, 0.5)]
    assert corners(UNIT | Disk((1, 0.5), 0.5)) == [(0, 0), (0, 1)]
    assert corners(Disk((0, 0), 1)) == corners(CUBE) == []
    assert corners(Polygon([(0, 0), (0, 1), (1, 0), (0, 0)])) == [(0, 0), (0, 1), (1, 0)]


def test_equal_names_merge():
    shape = resolve(UNIT - Disk((0.3, 0.5), 0.1, name="hole") - Disk((0.7, 0.5), 0.1, name="hole"))
    x = sample(shape, "hole")[0][:, 0]
    assert shape.parts == (*SIDES, "hole")
    assert (x < 0.5).sum() == (x > 0.5).sum() > 0


def test_no_crack_and_no_sliver():
    tiles = [Rectangle((x, x + 1), (y, y + 1)) for x in (-1, 0) for y in (-1, 0)]
    seams = np.array([(0, 0.5), (0, 0), (-0.5, 0), (1e-15, 0.5), (-3e-15, 0.5), (0, -1e-300)])
    joined = resolve((tiles[0] | tiles[1]) | (tiles[2] | tiles[3])).runtime()
    assert joined.contains(seams).all()
    assert not joined.contains(np.array([(1, 0.5), (0, -1)])).any()
    assert not resolve(reduce(sub, tiles, Disk((0, 0), 3))).runtime().contains(seams).any()
    halves = Polygon([(0, 0), (3, 0), (3, 0.7)]) | Polygon([(3, 0.7), (0, 0.7), (0, 0)])
    assert resolve(halves).runtime().contains(np.outer(np.arange(1, 999) / 999, (3, 0.7))).all()


def random_primitive(random, name):
    """On a coarse grid, so that edges often coincide and circles often touch."""
    centre, half = random.integers(-3, 4, 2) / 10, random.integers(1, 5, 2) / 10
    return [
        Rectangle(*np.array([centre - half, centre + half]).T, name=name),
        Disk(centre, half[0], name=name),
        Ellipse(centre, half, name=name, angle=random.integers(4) * np.pi / 4),
        Polygon(centre + half * star(4, inner=1).round(), name=name),
    ][random.integers(4)]


@pytest.mark.parametrize("seed", range(60))
def test_the_survey_agrees_with_dense_sampling(seed):
    random = np.random.default_rng(seed)
    shape = random_primitive(random, "a")
    for name in "bcd":
        pair = [shape, random_primitive(random, name)][:: random.choice([1, -1])]
        shape = random.choice([sub, or_, or_, and_])(*pair)
    box = np.array([(-1.0, 1.0)] * 2)

    def spread(count, size):
        return (np.arange(count)[:, None] + random.uniform(0.1, 0.9)) / count

    found = {name: sample(shape, name, box, 10_000, spread)[0] for name in "abcd"}
    points = np.vstack(list(found.values()))
    if not len(points):
        with pytest.raises(ProblemError, match="empty"):
            resolve(shape)
        return
    assert set(resolve(shape).parts) == {name for name in found if len(found[name])}
    np.testing.assert_allclose(resolve(shape).bounds.T, [points.min(0), points.max(0)], atol=1e-3)
