"""The singular corners and edges that a shape shows, and the layers toward them."""

import numpy as np
import pytest
from sympy import Eq, Function, Piecewise, symbols

from pielmc import Box, Disk, Polygon, Problem, Rectangle, div, dn, grad, laplacian
from pielmc.harness.conserving.cutting import PatchBox
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.methods.patches.boxes import NO_GAP, Boxes
from pielmc.methods.patches.edges import RATIO, SLACK, Edges, graded, singular_edges
from tests.methods import parts
from tests.methods.common import patches_for

x, y, z = symbols("x y z", real=True)
u = Function("u")(x, y)
SQUARE = Rectangle((0, 2), (0, 2))
ELL = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])


def edges_of(problem):
    method = patches_for(problem, tol=1e-2)
    law = method.solver.fit(method.first_plan(), {}).bases.law
    return singular_edges(method.statement, method.body, law)


def powers_by_place(problem):
    edges = edges_of(problem)
    places = map(tuple, edges.ranges[:, :, 0].round(9).tolist())
    return dict(zip(places, edges.powers.tolist(), strict=True))


def heated(domain, boundary=u, k=1):
    equation = Eq(-div(k * grad(u, x, y), x, y), 1)
    return Problem(space=(x, y), domain=domain, equations=equation, boundary=boundary)


@pytest.mark.parametrize("angle", [0, 0.4])
def test_an_l_is_singular_at_its_inner_corner_alone(angle):
    turned = ELL @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    edges = edges_of(heated(Polygon(turned.tolist())))
    assert edges.ranges[:, :, 0] == pytest.approx(turned[[3]])
    assert edges.powers == pytest.approx([2 / 3])


def test_round_walls_and_right_angles_are_smooth():
    assert not powers_by_place(heated(Disk((0, 0), 1)))
    assert not powers_by_place(heated(SQUARE - Disk((1, 1), 0.4), {"left": u, "rest": dn(u)}))


def test_a_wall_that_is_held_for_half_its_length():
    domain = Polygon([(0, 0), (1, 0), (2, 0), (2, 2), (0, 2)], edges=["held", *["free"] * 4])
    found = powers_by_place(heated(domain, {"held": u, "free": dn(u)}))
    assert found == pytest.approx({(1, 0): 1 / 2})


def test_a_load_that_stops_part_way():
    load = Piecewise((1, x < 0.5), (0, True))
    found = powers_by_place(heated(SQUARE, {"top": u, "bottom": Eq(dn(u), load), "rest": dn(u)}))
    assert found == pytest.approx({(0.5, 0): 1})


def test_the_corner_of_a_material():
    k = Piecewise((50, (x < 1) & (y < 0.5)), (1, True))
    assert powers_by_place(heated(SQUARE, k=k)).keys() == {(1, 0.5)}


def test_a_solid_is_singular_where_it_is_clamped_and_not_on_rollers():
    assert powers_by_place(parts.slender_cantilever(0.1)).keys() == {(0, 0), (0, 0.1)}
    assert not powers_by_place(parts.nafems_le1())


def test_an_edge_in_space_is_whole_across_the_blocks_beside_it():
    T = Function("T")(x, y, z)
    step = Box((0, 2), (0, 1), (0, 3)) | Box((0, 1), (1, 2), (0, 3))
    load = Piecewise((1, z < 1), (2, True))
    problem = Problem(space=(x, y, z), domain=step, equations=laplacian(T) + load, boundary=T)
    assert edges_of(problem).ranges.tolist() == [[[1, 1], [1, 1], [0, 3]]]


@pytest.mark.parametrize("edge", [[(0, 0), (0, 0)], [(0.4, 0.4), (1, 1)], [(0, 0), (0, 0), (0, 1)]])
def test_layers_fill_their_box_and_are_as_narrow_as_they_are_near(edge):
    axes = len(edge)
    box = Boxes(np.array([[(0.0, 1.0)] * axes]), np.array([4]), np.full((1, 2), NO_GAP))
    edges = Edges(np.array([edge], float), np.ones(1), np.array([2 / 3]))
    layers, _ = graded(box, edges, np.array([50.0]), np.full(axes, 1e-10))
    assert layers.widths.prod(axis=1).sum() == pytest.approx(1)

    place = np.array(edge)[:2, 0]
    distances = np.abs(place - place.clip(*layers.ranges[:, :2].transpose(2, 0, 1))).max(axis=1)
    across = layers.widths[:, :2].max(axis=1)
    assert (across <= SLACK * np.maximum(distances / RATIO, RATIO**2)).all()
    assert len(across) < 30 * axes


def test_a_point_is_not_read_from_a_sliver_that_touches_it():
    """The line x = 2 is a tangent of the inner wall."""
    body = patches_for(parts.nafems_le1()).body
    boxes = [PatchBox([along, (0, 0.01)], 4) for along in [(1.99, 2), (2, 2.01)]]
    layout = PatchLayout(body, boxes)
    assert layout.count == 2 and layout.patches.patch_of(np.array([[2.0, 0.0]])) == [1]
