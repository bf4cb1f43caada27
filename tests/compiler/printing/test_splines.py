import pickle

import numpy as np
import pytest
import sympy as sp

from pielmc.compiler.printing import Names, mathematics, print_expression, to_function
from pielmc.compiler.spline import spline_through, splines_in
from pielmc.errors import TableError

x = sp.Symbol("x", real=True)
ROWS, FINE = np.linspace(0, 1, 200), np.linspace(0, 1, 3001)


def test_smooth_table_and_its_derivatives():
    table, true = spline_through("d", ROWS, np.sin(3 * ROWS), x**2), sp.sin(3 * x**2)
    for order, bound in enumerate([1e-13, 1e-10, 1e-7]):
        error = to_function((table - true).diff(x, order), [x])(FINE)
        assert np.abs(error).max() < bound
    assert float(table.subs(x, 0.5)) == pytest.approx(np.sin(0.75))


@pytest.mark.parametrize("count", range(2, 18))
def test_few_rows_reproduce_a_line(count):
    rows = np.linspace(0, 1, count)
    assert to_function(spline_through("d", rows, 2 * rows, x), [x])(FINE) == pytest.approx(2 * FINE)


@pytest.mark.parametrize("step", [0.003, 0.3, 0.305, 0.997])
def test_a_jump_does_not_ring(step):
    values = to_function(spline_through("d", ROWS, step < ROWS, x), [x])(FINE)
    assert -1e-12 < values.min() < values.max() < 1 + 1e-12


def test_noise_is_not_amplified():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        rows, noise = np.sort(rng.uniform(0, 1, 200)), rng.uniform(-1, 1, 200)
        inside = np.linspace(rows[0], rows[-1], 3001)
        assert np.abs(to_function(spline_through("d", rows, noise, x), [x])(inside)).max() < 1.5


def test_identity_and_printing():
    first, other = (spline_through("d", ROWS, ROWS**power, x) for power in (2, 3))
    assert first == spline_through("d", ROWS[::-1], ROWS[::-1] ** 2, x) != other
    assert pickle.loads(pickle.dumps(first)) == first
    assert splines_in([first.diff(x), other, first]) == splines_in([other * first])
    names = Names()
    assert print_expression(first.diff(x) * first, names) == "d_table(x) * d_table(x, 1)"
    assert print_expression(other, names) == "d_table_2(x)"
    assert mathematics(first.diff(x)) == str(first.diff(x)) == "d'(x)"
    assert sp.latex(first**2) == r"{d\left(x\right)}^{2}"
    assert sp.simplify(sp.expand((first + 1) ** 2) - first**2 - 1) == 2 * first
    assert (first * (1 + sp.I)).as_real_imag() == (first, first)


@pytest.mark.parametrize(
    ("rows", "values", "cause"),
    [([0, 1, 1], [0, 1, 2], "two different"), ([0], [1], "two"), ([0, 1], [0, np.nan], "finite")],
)
def test_bad_tables(rows, values, cause):
    with pytest.raises(TableError, match=cause):
        spline_through("d", rows, values, x)
