"""The Klein-Gordon equation with three scales.

The solution adds a slow standing wave, a fast one that grows with time, and a term that does not
oscillate at all.
"""

from sympy import Eq, Function, cos, pi, sin, symbols

from pielmc import Interval, Method, Problem

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

exact = x * sin(3 * pi * x) * cos(7 * pi * t) + t * sin(19 * pi * x) * cos(19 * pi * t) + x * t
source = exact.diff(t, 2) - exact.diff(x, 2) + exact

problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    time=(t, 0, 1),
    equations=[Eq(u.diff(t, 2) - u.diff(x, 2) + u, source)],
    boundary={"all": Eq(u, exact)},
    initial=[Eq(u, exact.subs(t, 0)), Eq(u.diff(t), exact.diff(t).subs(t, 0))],
    exact={u: exact},
    method=Method(tol=1e-10),
)
