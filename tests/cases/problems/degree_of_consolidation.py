"""How far a layer of clay has drained."""

from sympy import Eq, Function, symbols

from pielmc import Interval, Problem, average, dn

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

problem = Problem(
    space=x,
    domain=Interval(0, 1),
    time=(t, 0, 0.2),
    equations=Eq(u.diff(t), u.diff(x, 2)),
    boundary={"left": Eq(u, 0), "right": Eq(dn(u), 0)},
    initial=Eq(u, 1),
    outputs={"degree": 1 - average(u)},
)
