"""Diffusion from an initial value that clashes with the boundary condition."""

from sympy import Eq, Function, symbols

from pielmc import Interval, Problem

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

problem = Problem(
    space=(x,),
    domain=Interval(0, 10),
    time=(t, 0, 1),
    equations=[Eq(u.diff(t), 0.0486 * u.diff(x, 2))],
    boundary={"left": Eq(u, 0), "right": Eq(u.diff(x), 0)},
    initial=[Eq(u, 1)],
)
