"""A rod with one hot section, between ends at room temperature."""

from sympy import Abs, Eq, Function, Piecewise, symbols

from pielmc import Interval, Problem

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    time=(t, 0, 0.1),
    equations=[Eq(u.diff(t), u.diff(x, 2))],
    boundary={"all": Eq(u, 20)},
    initial=[Eq(u, Piecewise((1020, Abs(x - 0.37) < 0.1), (20, True)))],
)
