"""An insulated rod, whose left half starts hot."""

from sympy import Eq, Function, Piecewise, symbols

from pielmc import Interval, Problem

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    time=(t, 0, 0.1),
    equations=[Eq(u.diff(t), u.diff(x, 2))],
    boundary={"all": Eq(u.diff(x), 0)},
    initial=[Eq(u, Piecewise((1, x < 0.5), (0, True)))],
)
