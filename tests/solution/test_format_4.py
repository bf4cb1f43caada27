"""A saved solution on patches that conserve, which every later version must read."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from sympy import Function, symbols

import pielmc
from pielmc.errors import SolutionFileError

# A disk ten times as conductive as its plate; and √r sin(θ/2) about a slanted crack.
FIXTURES = Path(__file__).with_name("format_4")


def test_materials_are_read():
    solution = pielmc.load(FIXTURES / "inclusion.npz")
    x, y = np.array([[0.1, 0.6], [0.2, -0.3]])
    right = x * (1 - 9 / 11 * np.minimum(0.16 / (x**2 + y**2), 1))
    assert solution.evaluate("u", x=x, y=y) == pytest.approx(right, rel=1e-3)
    assert solution.report["balance"]["u"]["sum"] == pytest.approx(0, abs=1e-9)

    x, y = symbols("x y")
    slope = Function("u")(x, y).diff(x)
    copy = pickle.loads(pickle.dumps(solution))
    assert copy.evaluate(slope, x=0, y=0) == pytest.approx(2 / 11, rel=1e-2)


def test_the_two_sides_of_a_gap_are_read():
    solution = pielmc.load(FIXTURES / "crack.npz")
    sides = solution.evaluate("u", x=[0.40006, 0.39994], y=[0.29992, 0.30008])
    assert sides == pytest.approx([0.5**0.5, -(0.5**0.5)], rel=1e-2)


@pytest.mark.parametrize("name", ["weights", "frames", "degrees", "labels", "dividers"])
def test_a_damaged_array_is_refused(name, tmp_path):
    arrays = dict(np.load(FIXTURES / "inclusion.npz"))
    np.savez(tmp_path / "damaged.npz", **arrays | {name: arrays[name][1:]})
    with pytest.raises(SolutionFileError, match=name):
        pielmc.load(tmp_path / "damaged.npz")
