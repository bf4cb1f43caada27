"""A string that vibrates in two modes.

The wave speed is 10 and there is no source, so the fast motion in time shows nowhere in the data.
It follows from the equation alone.
"""

from sympy import Eq, Function, cos, pi, sin, symbols

from pielmc import Interval, Method, Problem

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

exact = sin(pi * x) * cos(10 * pi * t) + sin(2 * pi * x) * cos(20 * pi * t)

problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    time=(t, 0, 1),
    equations=[Eq(u.diff(t, 2), 100 * u.diff(x, 2))],
    boundary={"all": Eq(u, 0)},
    initial=[Eq(u, exact.subs(t, 0)), Eq(u.diff(t), 0)],
    exact={u: exact},
    method=Method(tol=1e-9),
)
