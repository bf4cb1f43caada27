"""Diffusion with a source that depends on the total amount."""

from sympy import Eq, Function, Integral, exp, pi, sin, symbols

from pielmc import Interval, Problem

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

exact = exp(-t) * sin(x)

problem = Problem(
    space=(x,),
    domain=Interval(0, pi / 2),
    time=(t, 0, 1),
    equations=[Eq(u.diff(t), u.diff(x, 2) + Integral(u, (x, 0, pi / 2)) - exp(-t))],
    boundary={"all": Eq(u, exact)},
    initial=[Eq(u, sin(x))],
    exact={u: exact},
)
