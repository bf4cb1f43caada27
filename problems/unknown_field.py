"""Recover a coefficient that varies in space from 100 samples of the solution.

There are two unknown functions and one equation; the data make up the difference. The coefficient
is least well determined where u, which multiplies it, is zero.
"""

from sympy import Eq, Function, pi, sin, symbols

from pielmc import Interval, Method, Problem

x = symbols("x", real=True)
u = Function("u")(x)
q = Function("q")(x)

problem = Problem(
    space=(x,),
    domain=Interval(-1, 1),
    equations=[Eq(-u.diff(x, 2) + q * u, (pi**2 + x**2) * sin(pi * x))],
    boundary={"all": Eq(u, 0)},
    data={u: "unknown_field.csv"},
    exact={u: sin(pi * x), q: x**2},
    method=Method(tol=1e-5),
)
