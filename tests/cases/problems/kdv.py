"""The Korteweg-de Vries equation: a cosine breaks into solitons."""

from sympy import Eq, Function, cos, pi, symbols

from pielmc import Interval, Problem

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

problem = Problem(
    space=(x,),
    domain=Interval(-1, 1),
    time=(t, 0, 1),
    equations=[Eq(u.diff(t) + u * u.diff(x) + 0.0025 * u.diff(x, 3), 0)],
    periodic=[x],
    initial=[Eq(u, cos(pi * x))],
)
