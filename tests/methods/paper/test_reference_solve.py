"""A network of the user's own size is told of the problem's faults, however many there are."""

import numpy as np
import pytest
from sympy import Eq, Function, symbols

import pielmc
from pielmc import Problem, Unknown

t, a = symbols("t a", real=True)
u, v, w = (Function(name)(t) for name in "uvw")
TIMES = np.linspace(0.05, 1, 40)
RIGHT = {u: np.exp(-TIMES), v: 1 - np.exp(-TIMES), w: 2 - 2 * np.exp(-TIMES)}
RIPPLES = {u: 9, v: 7, w: 11}


def reaction(measured, bad):
    data = {}
    for each in measured:
        ripple = np.sin(RIPPLES[each] * TIMES) if each in bad else 0
        data[each] = {"t": TIMES, each.name: RIGHT[each] + ripple}
    return Problem(
        time=(t, 0, 1),
        equations=[Eq(u.diff(t), -a * u), Eq(v.diff(t), a * u), Eq(w.diff(t), 2 * a * u)],
        initial=[Eq(u, 1), Eq(v, 0), Eq(w, 0)],
        parameters={a: Unknown()},
        data=data,
    )


@pytest.mark.parametrize("flags", [{}, {"neurons": 40}, {"features": "gff"}, {"points": 90}])
@pytest.mark.parametrize("bad", [(u,), (u, v), (u, v, w)], ids=len)
def test_every_bad_table_is_named(bad, flags):
    solution = pielmc.solve(reaction(bad, bad), tol=1e-3, **flags)
    named = [warning.split('"')[1] for warning in solution.warnings if "fit misses" in warning]
    assert not solution.converged
    assert named == [f"data {each.name}" for each in bad]


def test_good_tables_are_not():
    solution = pielmc.solve(reaction((u, v), bad=()), tol=1e-3, neurons=40)
    assert solution.converged and solution.parameters["a"] == pytest.approx(1, rel=1e-3)
