"""Symbols and small problems that the front end's tests vary."""

import pytest
from sympy import Eq, Function, Symbol, expand, symbols

from pielmc import Interval, Problem, Rectangle, laplacian
from pielmc.compiler.analyse import analyse
from pielmc.compiler.check import check
from pielmc.compiler.restate import restate
from pielmc.errors import PielmcError

x, y, t, s, k, a = symbols("x y t s k a", real=True)
U, V = Function("u"), Function("v")
u, v, u_xy, u_xt, u_t = U(x), V(x), U(x, y), U(x, t), U(t)


def analysed(defaults, overrides=None, **changes):
    return analyse(restate(check(Problem(**{**defaults, **changes}), overrides or {})))


def line(**changes):
    defaults = {
        "space": (x,),
        "domain": Interval(0, 1),
        "equations": u.diff(x, 2) + 1,
        "boundary": {"all": u},
    }
    return analysed(defaults, **changes)


def square(**changes):
    defaults = {
        "space": (x, y),
        "domain": Rectangle((0, 1), (0, 1)),
        "equations": laplacian(u_xy, x, y) + 1,
        "boundary": {"all": u_xy},
    }
    return analysed(defaults, **changes)


def heat(**changes):
    defaults = {
        "space": (x,),
        "domain": Interval(0, 1),
        "time": (t, 0, 2),
        "equations": Eq(u_xt.diff(t), u_xt.diff(x, 2)),
        "boundary": {"all": u_xt},
        "initial": Eq(u_xt, x * (1 - x)),
    }
    return analysed(defaults, **changes)


def ode(**changes):
    defaults = {"time": (t, 0, 2), "equations": u_t.diff(t) + u_t, "initial": Eq(u_t, 1)}
    return analysed(defaults, **changes)


def real(names):
    return symbols(names, real=True) if " " in names else Symbol(names, real=True)


def named(analysis, name):
    (condition,) = (condition for condition in analysis.conditions if condition.name == name)
    return condition


def same(first, second):
    return expand((first - second).doit()) == 0


def refusal(build, **changes):
    with pytest.raises(PielmcError) as caught:
        build(**changes)
    return str(caught.value)
