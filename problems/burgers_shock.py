"""Burgers' equation: a sine wave steepens into a shock.

The front at x = 0 becomes about a hundredth wide. One set of features for the whole domain would
need very high frequencies everywhere; small patches near the front need few.
"""

from sympy import Eq, Function, pi, sin, symbols

from pielmc import Interval, Method, Problem

x, t, nu = symbols("x t nu", real=True)
u = Function("u")(x, t)

problem = Problem(
    space=(x,),
    domain=Interval(-1, 1),
    time=(t, 0, 1),
    equations=[Eq(u.diff(t) + u * u.diff(x), nu * u.diff(x, 2))],
    boundary={"all": Eq(u, 0)},
    initial=[Eq(u, -sin(pi * x))],
    parameters={nu: 0.01 / pi},
    method=Method(tol=1e-8),
)
