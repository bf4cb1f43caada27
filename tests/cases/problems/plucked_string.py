"""A string, let go from a triangle."""

from sympy import Eq, Function, Piecewise, symbols

from pielmc import Interval, Problem

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    time=(t, 0, 2),
    equations=[Eq(u.diff(t, 2), u.diff(x, 2))],
    boundary={"all": Eq(u, 0)},
    initial=[Eq(u, Piecewise((x / 0.3, x < 0.3), ((1 - x) / 0.7, True))), Eq(u.diff(t), 0)],
)
