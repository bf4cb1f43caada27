"""Bounds from interval arithmetic hold every value, and tighten."""

import numpy as np
import pytest
from sympy import (
    Heaviside,
    Max,
    Mod,
    Piecewise,
    atan2,
    cos,
    erf,
    exp,
    floor,
    log,
    sin,
    sqrt,
    symbols,
    tanh,
)

from pielmc.compiler.enclosures import Range, enclosure
from pielmc.compiler.printing import to_function

x, y = symbols("x y", real=True)
FORMULAS = [
    x * y - x**2,
    exp(-1e4 * ((x - 0.3) ** 2 + y**2)),
    sin(7 * x) * cos(5 * y),
    tanh(40 * x) - erf(30 * y),
    1 / (1 + 100 * x**2),
    log(3 + x) + sqrt(abs(y)),
    atan2(y, x),
    Mod(3 * x, 0.7) + floor(4 * y),
    Max(0, 1 - 50 * abs(x - y)),
    Heaviside(x**2 + y**2 - 0.5),
]
BRANCHES = Piecewise((x, x**2 + y**2 < 0.5), (-y, True))  # its bounds span every branch


def bounds_and_values(formula, width):
    rng = np.random.default_rng(0)
    low = rng.uniform(-1, 1, (2, 500))
    ranges = {symbol: Range(row, row + width) for symbol, row in zip((x, y), low, strict=True)}
    points = low[:, None] + width * rng.uniform(size=(2, 200, 500))
    return enclosure(formula, ranges), to_function(formula, (x, y))(*points)


@pytest.mark.parametrize("formula", [*FORMULAS, BRANCHES], ids=str)
@pytest.mark.parametrize("width", [1, 0.05])
def test_no_value_is_outside_the_bounds(formula, width):
    bounds, values = bounds_and_values(formula, width)

    assert np.all(bounds.low <= values.min(axis=0) + 1e-12)
    assert np.all(bounds.high >= values.max(axis=0) - 1e-12)


@pytest.mark.parametrize("formula", FORMULAS, ids=str)
def test_the_bounds_of_small_boxes_are_tight(formula):
    bounds, _ = bounds_and_values(formula, 1e-7)
    assert np.quantile(bounds.high - bounds.low, 0.95) < 1e-4
