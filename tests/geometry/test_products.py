"""Solids that are extrusions, and the walls of shapes."""

import numpy as np
import pytest

from pielmc import Ball, Box, Cylinder, Disk, Ellipse, Polygon, Rectangle
from pielmc.geometry.extrusion import extrusion_of
from pielmc.methods.tensor.layers import bounding_walls

UNIT = (0, 1)
CUBE = Box(UNIT, UNIT, UNIT)


def test_a_drilled_block_is_its_section_times_its_length():
    solid = CUBE - Cylinder((-1, 0.5, 0.5), (1, 0.5, 0.5), 0.2, name="hole", ends="cap")
    axis, section, ends = extrusion_of(solid.resolved({}, None))
    assert (axis, ends) == (0, ({"left"}, {"right"}))
    assert set(section.parts) == {"bottom", "top", "back", "front", "hole"}
    assert section.runtime().contains(np.array([(0.5, 0.5), (0.1, 0.5)])).tolist() == [False, True]


@pytest.mark.parametrize(
    "solid",
    [
        CUBE - Cylinder((0.5, 0.5, 0.5), (0.5, 0.5, 2), 0.2),
        CUBE - Ball((0.5, 0.5, 0.5), 0.2),
        Cylinder((0, 0, 0), (0, 0.1, 1), 0.2),
    ],
    ids=["a blind hole", "a bubble", "a slanted rod"],
)
def test_other_solids_are_not(solid):
    assert extrusion_of(solid.resolved({}, None)) is None


@pytest.mark.parametrize(
    ("shape", "point", "depths"),
    [
        (Disk((1, 0), 2) - Disk((1, 0), 1, "hole"), (2.001, 0), [0.001, 0.749]),
        (Ellipse((0, 0), (1, 3), angle=np.pi / 2), (0, 0.999), [0.001]),
        (Polygon([(0, 0), (0, 1), (1, 0)]), (0.1, 0.2), [0.1, 0.2, 0.7 / np.sqrt(2)]),
        (Disk((0, 0), 1) & Rectangle((-2, 2), (0, 2)), (0, 0.001), [0.001, 0.5]),
        (Rectangle((0, 2), (0, 2)) - Rectangle((1, 3), (1, 3)), (0.5, 0.5), []),
    ],
    ids=["a ring", "an ellipse", "a triangle", "a half disk", "an L, whose walls run through it"],
)
def test_the_depth_behind_each_wall_is_about_its_distance(shape, point, depths):
    walls = bounding_walls(shape.resolved({}, None))
    found = sorted(wall.depth(np.array([point]))[0] for wall in walls)
    np.testing.assert_allclose(found, depths, rtol=1e-3)
