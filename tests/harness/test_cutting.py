"""The rules on boxes that a shape cuts: their sums are the shape's own volume and surface."""

from itertools import pairwise, product

import numpy as np
import pytest
from sympy import Function, Piecewise, sin, symbols

from pielmc import (
    Ball,
    Box,
    Cylinder,
    Disk,
    Ellipse,
    Interval,
    Method,
    Polygon,
    Problem,
    Rectangle,
    laplacian,
)
from pielmc.compiler.stages import analysed
from pielmc.harness.conserving.cutting import NO_PATCH, PatchBox
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.ragged import boxes_that_meet
from pielmc.methods.budget import Budget
from pielmc.methods.interface import Task
from pielmc.methods.patches.method import ConservingPatches
from tests.methods.parts import regular

SPACE = x, y, z = symbols("x y z", real=True)
SQUARE = Rectangle((0, 1), (0, 1))
CUBE = Box((0, 1), (0, 1), (0, 1))


def body_of(domain, axes, source=1):
    u = Function("u")(*SPACE[:axes])
    problem = Problem(
        space=SPACE[:axes], domain=domain, equations=laplacian(u) + source, boundary=u
    )
    return ConservingPatches(Task(analysed(problem), Method(), Budget(Method()))).body


def on_a_grid(body, count, degree=8, gap=()):
    ranges = [pairwise(np.linspace(*ends, count + 1).tolist()) for ends in body.box]
    return PatchLayout(body, [PatchBox(box, degree, gap) for box in product(*ranges)])


def surface_of(layout):
    return layout.on_faces.weights[layout.on_faces.beyond == NO_PATCH].sum()


LENS = 2 * np.pi / 3 - np.sqrt(3) / 2  # of two unit disks, each through the other's centre
PLANE = {
    "a disk": (Disk((3, -2), 0.5), np.pi / 4, np.pi),
    "a turned ellipse": (Ellipse((0, 0), (2, 1), angle=0.4), 2 * np.pi, 9.688448220547675),
    "a hole that touches the sides": (SQUARE - Disk((0.5, 0.5), 0.5), 1 - np.pi / 4, 4 + np.pi),
    "disks that touch": (Disk((0, 0), 1) | Disk((1.2, 1.6), 1), 2 * np.pi, 4 * np.pi),
    "disks that overlap": (Disk((0, 0), 1) | Disk((0.6, 0.8), 1), 2 * np.pi - LENS, 8 * np.pi / 3),
    "a sliver past a box's side": (
        SQUARE - Polygon([(0.5 + 1e-9, 2), (0.5 + 2e-9, -1), (2, -1), (2, 2)]),
        0.5 + 1.5e-9,
        3 + 3e-9,
    ),
    "flush sides": (SQUARE | Rectangle((1, 2), (0, 0.3)) | Rectangle((0.2, 1.5), (0, 0.1)), 1.3, 6),
    "crossing edges": (
        SQUARE & Polygon([(0.5, -0.2), (1.2, 0.5), (0.5, 1.2), (-0.2, 0.5)]),
        0.82,
        1.6 + 1.2 * 2**0.5,
    ),
    "thousands of edges": (regular(3000), 1500 * np.sin(np.pi / 1500), 6000 * np.sin(np.pi / 3000)),
}


@pytest.mark.parametrize("count", [4, 7])
@pytest.mark.parametrize("name", PLANE)
def test_in_the_plane(name, count):
    domain, area, perimeter = PLANE[name]
    layout = on_a_grid(body_of(domain, 2), count, degree=4 if "thousands" in name else 8)
    assert layout.volumes.sum() == pytest.approx(area, rel=1e-9)

    # Where two curves touch, rounding cannot tell them apart over the root of its own size.
    accuracy = 1e-6 if "touch" in name else 1e-9
    assert surface_of(layout) == pytest.approx(perimeter, rel=accuracy)
    assert layout.rule_defects() @ layout.volumes < 10 * accuracy * area


SOLID = {
    "a ball": (Ball((1, 2, 3), 1), 4 * np.pi / 3, 4 * np.pi),
    "a slanted cylinder": (Cylinder((0, 0, 0), (1, 2, 2), 0.5), 0.75 * np.pi, 3.5 * np.pi),
    "a bore, flush at its ends": (
        CUBE - Cylinder((0.4, 0.5, 0), (0.4, 0.5, 1), 0.2),
        1 - 0.04 * np.pi,
        6 + 0.32 * np.pi,
    ),
    "Steinmetz's two cylinders": (
        Cylinder((-2, 0, 0), (2, 0, 0), 1) & Cylinder((0, -2, 0), (0, 2, 0), 1),
        16 / 3,
        16,
    ),
}


@pytest.mark.parametrize("name", SOLID)
def test_in_space(name):
    domain, volume, area = SOLID[name]
    layout = on_a_grid(body_of(domain, 3), 3, degree=5)
    assert layout.volumes.sum() == pytest.approx(volume, rel=1e-5)
    assert surface_of(layout) == pytest.approx(area, rel=1e-4)


def test_on_a_line():
    layout = on_a_grid(body_of(Interval(0, 3) - Interval(1.2, 1.7), 1), 2)
    assert (layout.volumes.sum(), surface_of(layout)) == pytest.approx((2.5, 4))


def test_an_interface_of_any_shape_parts_two_materials():
    source = Piecewise((1, y < 0.4 + sin(2 * np.pi * x) ** 2 / 4), (2, True))
    layout = on_a_grid(body_of(SQUARE, 2, source), 9)
    labels = layout.patches.labels
    volumes = sorted(layout.volumes[labels == label].sum() for label in set(labels))
    assert volumes == pytest.approx([0.475, 0.525], rel=1e-6)


def test_a_gap_gives_each_side_of_a_slit_its_own_patch():
    slit = Polygon([(0.3, -1), (0.3001, -1), (0.7001, 2), (0.7, 2)])
    body = body_of(SQUARE - slit, 2)
    assert on_a_grid(body, 1).count == 1

    layout = on_a_grid(body, 1, gap=(5, 7))
    assert sorted(layout.volumes) == pytest.approx([0.4999, 0.5])
    assert (layout.sides[:, 1] == NO_PATCH).all()
    left, right = layout.patches.patch_of(np.array([[0.5, 0.5], [0.5001, 0.5]]))
    assert layout.volumes[[left, right]] == pytest.approx([0.5, 0.4999])


def test_the_tree_finds_what_comparing_every_pair_does():
    rng = np.random.default_rng(0)
    first, second = (rng.random((n, 3, 1)) + [0, 0.2] * rng.random((n, 3, 1)) for n in (300, 500))
    meets = (
        (first[:, None, :, 0] <= second[:, :, 1]) & (second[:, :, 0] <= first[:, None, :, 1])
    ).all(2)
    assert set(zip(*boxes_that_meet(first, second), strict=True)) == set(
        zip(*meets.nonzero(), strict=True)
    )
