"""Small problems, and generated modules loaded in this process."""

from pathlib import Path

from sympy import Eq, Function, cos, pi, sin, symbols

import pielmc
from pielmc import Disk, Interval, Problem, dn, laplacian
from pielmc.compiler.module.assembly import Emitted
from pielmc.methods.loading import load

PROBLEMS = Path(__file__).parents[2] / "problems"
POISSON = PROBLEMS / "poisson_1d.py"
x, y, t = symbols("x y t", real=True)


def module_of(problem, **flags):
    return load(Emitted(pielmc.compile(problem, verify=False, **flags), {}))


def rod(waves=3, with_exact=True):
    u, exact = Function("u")(x), sin(waves * pi * x) + x
    return Problem(
        space=(x,),
        domain=Interval(0, 1),
        equations=[Eq(u.diff(x, 2), exact.diff(x, 2))],
        boundary={"all": Eq(u, exact)},
        exact={u: exact} if with_exact else None,
    )


def drum(k=4):
    u, exact = Function("u")(x, y), sin(k * x) * cos(k * y) + x * y
    return Problem(
        space=(x, y),
        domain=Disk((0.5, 0.5), 0.5),
        equations=[Eq(laplacian(u, x, y), laplacian(exact, x, y))],
        boundary={"all": Eq(dn(u) + u, dn(exact) + exact)},
        exact={u: exact},
    )
