"""Diffusion whose coefficient and initial value are tables of 200 rows."""

from sympy import Eq, Function, cos, exp, pi, sin, symbols

from pielmc import Interval, Problem, dn, tabulated

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

answer = exp(-t) * (2 + cos(pi * x))
source = answer.diff(t) - (1 + sin(3 * x)) / 10 * answer.diff(x, 2)

problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    time=(t, 0, 1),
    equations=[Eq(u.diff(t), tabulated("tables.csv", "d", x) * u.diff(x, 2) + source)],
    boundary={"all": Eq(dn(u), 0)},
    initial=[Eq(u, tabulated("tables.csv", "start", x))],
)
