"""Outlines: tables, names of edges, the crossing test and the index."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import sympy

from pielmc.geometry import Polygon
from pielmc.geometry.polygon import meeting_edges
from pielmc.harness.shapes import flat
from tests.geometry.probing import resolve, sample, star


def test_a_table_is_read_from_the_problems_folder(tmp_path):
    (tmp_path / "outline.csv").write_text("x,y\n0,0\n2,0\n0,1\n0,0\n")
    for path in ("outline.csv", Path("outline.csv"), tmp_path / "outline.csv"):
        assert Polygon(path).resolved({}, tmp_path).vertices().tolist() == [[0, 0], [2, 0], [0, 1]]


@pytest.mark.parametrize(
    ("vertices", "edges"),
    [
        ([(0, 0), (4, 0), (0, 3)], ["base", "slope", "wall"]),
        ([(0, 0), (0, 3), (4, 0)], ["wall", "slope", "base"]),
        ([(0, 0), (0, 3), (4, 0), (0, 0)], ["wall", "slope", "base"]),
        ([(0, 0), (0, 3), (4, 0), (1e-16, 0)], ["wall", "slope", "base"]),
        ([(0, 0), (0, 3), (0, 3), (4, 0)], ["wall", "nothing", "slope", "base"]),
    ],
)
def test_names_follow_their_edges(vertices, edges):
    shape = resolve(Polygon(vertices, edges=edges))
    normals = {part: np.unique(sample(shape, part)[1], axis=0).tolist() for part in shape.parts}
    assert normals == {"base": [[0, -1]], "slope": [[0.6, 0.8]], "wall": [[-1, 0]]}


def test_the_outline_is_not_interior():
    shape = resolve(Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])).runtime()
    grid = np.mgrid[-1:6, -1:6].reshape(2, -1).T / 2
    inside = [[0.5, 0.5], [0.5, 1], [0.5, 1.5], [1, 0.5], [1.5, 0.5]]
    assert grid[shape.contains(grid)].tolist() == inside


@pytest.mark.parametrize("count", [3, 4, 16, 17, 900])
def test_the_index_agrees_with_the_plain_test(count):
    random = np.random.default_rng(count)
    vertices = star(count, inner=1) * random.uniform(0.1, 1, (count, 1))
    points = random.uniform(-1.1, 1.1, (5000, 2))
    points[:count, 1] = vertices[:, 1]
    plain, fine = (kind(vertices, "outline") for kind in (flat.Polygon, flat.FinePolygon))
    assert plain.contains(points).any()
    assert (fine.contains(points) == plain.contains(points)).all()


def test_a_star_of_many_long_spikes():
    shape = resolve(Polygon(star(20_000, inner=0.1))).runtime()
    tips, notches = star(20_000, inner=1)[::2], star(20_000, inner=1)[1::2]
    assert shape.contains(0.9 * tips).all() and not shape.contains(0.2 * notches).any()


def meet(vertices, i, j):
    """Whether edges i < j share more than neighbours must, by sympy's exact geometry."""
    a, b = (sympy.Segment(vertices[k], vertices[(k + 1) % len(vertices)]) for k in (i, j))
    shared = a.intersection(b)
    if j - i in (1, len(vertices) - 1):
        return isinstance(shared[0], sympy.Segment)
    return bool(shared)


def test_the_sweep_agrees_with_testing_every_pair():
    random, verdicts = np.random.default_rng(0), []
    for _ in range(60):
        cells = random.choice(16, size=random.integers(3, 7), replace=False)
        vertices = [divmod(int(cell), 4) for cell in cells]
        pair = meeting_edges(np.array(vertices, dtype=float))
        verdicts.append(pair is None)
        if pair is None:
            assert not any(meet(vertices, *two) for two in combinations(range(len(cells)), 2))
        else:
            assert meet(vertices, *sorted(pair))
    assert any(verdicts) and not all(verdicts)
