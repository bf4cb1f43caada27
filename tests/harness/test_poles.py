"""Singular features against sympy, and the points that go with them."""

import numpy as np
import pytest
import sympy as sp

from pielmc import Disk, Rectangle
from pielmc.harness.collocation import Cell
from pielmc.harness.features.cosines import Features
from pielmc.harness.poles.powers import Corner, FeaturesWithPoles
from pielmc.harness.poles.rings import boundary_with_rings

x, y = sp.symbols("x y", real=True)


@pytest.mark.parametrize("orders", [(0, 0), (1, 0), (0, 1), (1, 1), (0, 2), (3, 0), (2, 2)])
@pytest.mark.parametrize(("exponent", "turns"), [(-1, -3), (0.003, 0), (-4, -4), (2.5, 2)])
def test_derivatives_are_those_of_sympy(orders, exponent, turns):
    cosine = Features(np.array([[2.0], [3.0]]), np.array([[0.5]]), np.zeros(2))
    features = FeaturesWithPoles(cosine, np.array([[0.2, -0.1, 0.5, 7.0, exponent, turns, 0]]))

    radial = 7 * (sp.sqrt((x - 0.2) ** 2 + (y + 0.1) ** 2) / 0.5) ** exponent
    angle = turns * sp.atan2(y + 0.1, x - 0.2)
    formulas = [sp.cos(2 * x + 3 * y + 0.5), radial * sp.cos(angle), radial * sp.sin(angle)]
    for point in [(0.7, 0.4), (-0.3, -0.6)]:
        at = dict(zip((x, y), point, strict=True))
        wanted = [float(f.diff((x, orders[0]), (y, orders[1])).subs(at)) for f in formulas]
        found = features.at(*point).derivative(*orders)[0]
        np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=1e-10)


def test_rings_follow_a_straight_side_and_a_curved_one_into_their_corner():
    shape = (Rectangle((0, 2), (0, 2), name="flat") - Disk((0, 0), 1, "arc")).resolved({}, None)
    corners = [Corner(*at, 0.0, 1.0, 16.0, 20, 1) for at in shape.vertices().tolist()]
    cell = Cell(shape.runtime(), shape.bounds, np.full(2, 8.0), np.random.default_rng(0))

    for part in "flat", "arc":
        points, normals = np.hsplit(boundary_with_rings(cell, corners, (), part, normals=True), 2)
        assert cell.domain.contains(points - 1e-12 * normals).all()
        assert not cell.domain.contains(points + 1e-12 * normals).any()

        decades = np.floor(np.log10(np.hypot(*(points - (1, 0)).T)))
        assert set(decades) >= set(range(-6, 0))
