"""Two oscillators with strong quadratic coupling."""

from sympy import Eq, Function, symbols

from pielmc import Problem

t = symbols("t", real=True)
u = Function("u")(t)
v = Function("v")(t)

problem = Problem(
    time=(t, 0, 1),
    equations=[
        Eq(u.diff(t, 2), -600 * u * v - 250 * t),
        Eq(v.diff(t, 2), 300 * (u**2 - v**2) + 250 * t),
    ],
    initial=[Eq(u, 0), Eq(v, 0), Eq(u.diff(t), 9.259), Eq(v.diff(t), 9.259)],
)
