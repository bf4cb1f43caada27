"""A sine wave carried round a ring 159 times."""

from sympy import Eq, Function, pi, sin, symbols

from pielmc import Interval, Problem

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

problem = Problem(
    space=(x,),
    domain=Interval(0, 2 * pi),
    time=(t, 0, 1000),
    equations=[Eq(u.diff(t) + u.diff(x), 0)],
    periodic=[x],
    initial=[Eq(u, sin(x))],
    exact={u: sin(x - t)},
)
