"""Parameters, sympy's shapes and mistakes."""

import numpy as np
import pytest
import sympy

from pielmc import limits
from pielmc.errors import LimitError, ProblemError
from pielmc.geometry import Ball, Box, Cylinder, Disk, Ellipse, Interval, Polygon, Rectangle
from tests.geometry.probing import resolve, star, volume

L, r = sympy.symbols("L r", positive=True)
UNIT = Rectangle((0, 1), (0, 1))


def test_parameters_are_put_in_by_name():
    shape = Rectangle((0, 2 * L), (0, sympy.pi)) - Disk((L, sympy.Rational(3, 2)), r)
    assert shape.free_symbols == {L, r}
    assert shape.describe() == "Rectangle((0, 2*L), (0, pi)) - Disk((L, 3/2), r)"
    assert resolve(shape, L=1 / 3, r=0.1).bounds.tolist() == [[0, 2 / 3], [0, np.pi]]
    assert resolve(shape, L=2, r=1).bounds.tolist() == [[0, 4], [0, np.pi]]
    assert resolve(shape, L=2, r=1).free_symbols == set()


def test_names_of_faces():
    assert resolve(Box(*[(0, 1)] * 4)).parts[4:] == ("back", "front", "x4_min", "x4_max")
    assert resolve(Rectangle((0, 1), (0, 1), name="wall")).parts == ("wall",)
    assert resolve(Cylinder((0, 0, 0), (1, 0, 0), 1, ends="caps")).parts == ("side", "caps")


@pytest.mark.parametrize(
    ("shape", "size"),
    [
        (sympy.Interval(0, L), 2),
        (sympy.Interval(0, 3) - sympy.Interval(1, 2), 2),
        (sympy.Interval(0, 3) - sympy.Interval(1, L), 2),
        (sympy.Interval(0, 3) * sympy.Interval(0, L), 6),
        (sympy.Polygon((0, 0), (1.5, 0), (1.5, 1), (0, 1)), 1.5),
        (sympy.Triangle((0, 0), (1, 0), (0, 1)), 0.5),
        (sympy.RegularPolygon((0, 0), 1, 6), 1.5 * np.sqrt(3)),
        (sympy.Circle((0, 0), L), 4 * np.pi),
        (sympy.Ellipse((0, 0), 1, 3), 3 * np.pi),
        (sympy.Interval(0, 3) - Interval(1, 2), 2),
        (sympy.Interval(0, 3) | Interval(2, 4), 4),
        (sympy.Circle((0, 0), 1) & UNIT, np.pi / 4),
        (sympy.Circle((0, 0), 1) - UNIT, 3 * np.pi / 4),
        (UNIT - sympy.Circle((0, 0), 1), 1 - np.pi / 4),
        (sympy.Circle((0, 0), 2) - sympy.Circle((0, 0), 1), 3 * np.pi),
        (Rectangle(Interval(0, 2), sympy.Interval(0, 3)), 6),
    ],
    ids=str,
)
def test_sympys_shapes(shape, size):
    assert volume(resolve(shape, L=2)) == pytest.approx(size, rel=5e-3)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((0, 1), "not a shape"),
        (sympy.Interval(1, 0), "empty"),
        (sympy.Polygon((0, 0), (1, 1), (2, 2)), "no inside"),
        (sympy.Interval(0, sympy.oo), "finite"),
        (Interval(1, 0), r"reversed range \(1, 0\)"),
        (Interval(1, 1), "empty range"),
        (Interval(0, float("nan")), "finite"),
        (Interval(0, sympy.I), "real"),
        (Interval(0, "1"), "Give a number"),
        (Interval(0, L), "uses L, with no value"),
        (Interval(1e16, 1e16 + 2), "Move the origin"),
        (Interval(0, 1e200), "other units"),
        (Rectangle(0, 1), "Write it like Rectangle"),
        (Rectangle((0, 1), (0, 1, 2)), "cannot take"),
        (Box(), "cannot take"),
        (Disk((0, 0), 0), "must be positive"),
        (Disk((0, 0, 0), 1), "as its centre"),
        (Disk((0, 0), 1, name=3), "non-empty text"),
        (Disk((0, 0), 1, name="all"), "another name"),
        (Ball((0, 0, 0), (1, 2)), "as its radius"),
        (Ellipse((0, 0), (1, -1)), "must be positive"),
        (Ellipse((0, 0), 1), "as its radii"),
        (Cylinder((0, 0, 0), (0, 0, 0), 1), "same point"),
        (Cylinder((0, 0, 0), (0, 0, 1), 1, ends=["a"]), "two ends"),
        (UNIT - Ball((0, 0, 0), 1), "dimension 2.*dimension 3"),
        (UNIT - UNIT, "empty"),
        (UNIT - Disk((0, 0), 2), "empty"),
        (UNIT & Rectangle((1, 2), (0, 1)), "empty"),
        (Interval(0, 1) & Interval(2, 3), "empty"),
        (Ball((0, 0, 0), 1) - Ball((0, 0, 0), 1), "empty"),
        (Polygon([]), "cannot take"),
        (Polygon([(0, 0), (1, 0), (0, 0)]), "three different vertices"),
        (Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), r"edge 1 from \(0, 0\) to \(1, 1\).*edge 3"),
        (Polygon([(0, 0), (2, 0), (2, 2), (1, 0), (0, 2)]), "touches itself: edge 1"),
        (Polygon([(0, 0), (1, 0), (2, 0)]), "touches itself"),
        (Polygon([(0, 0), (0.1, 0.3), (0.3, 0.9)]), "one line"),
        (Polygon([(0, 0), (1, 0), (0, 1)], edges="abc"), "list of 3 names"),
        (Polygon([(0, 0), (1, 0), (0, 1)], edges=["a", "b"]), "list of 3 names"),
    ],
    ids=str,
)
def test_mistakes(shape, message):
    with pytest.raises(ProblemError, match=message):
        resolve(shape)


def test_an_operand_must_be_a_shape():
    with pytest.raises(ProblemError, match="3 is not a shape"):
        UNIT - 3


def test_limits():
    with pytest.raises(LimitError, match="vertices"):
        resolve(Polygon(star(limits.OUTLINE_VERTICES + 2)))
    with pytest.raises(LimitError, match="dimension"):
        resolve(Box(*[(0, 1)] * (limits.DIMENSIONS + 1)))
