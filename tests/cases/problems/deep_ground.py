"""Ground without a bottom, whose surface is suddenly warm."""

from sympy import Eq, Function, oo, symbols

from pielmc import Interval, Problem

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

problem = Problem(
    space=x,
    domain=Interval(0, oo),
    time=(t, 0, 1),
    equations=Eq(u.diff(t), u.diff(x, 2)),
    boundary={"left": Eq(u, 1), "right": Eq(u, 0)},
    initial=Eq(u, 0),
)
