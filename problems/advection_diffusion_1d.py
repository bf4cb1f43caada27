"""Advection and diffusion of a wave that carries a fine ripple.

The ripple has 25 times the wave's frequency and a twentieth of its height. The equation is of
first order in time, so it takes one initial condition.
"""

from sympy import Eq, Function, exp, pi, sin, symbols

from pielmc import Interval, Method, Problem

x, t = symbols("x t", real=True)
u = Function("u")(x, t)

exact = exp(-t / 2) * (sin(pi * x) + sin(25 * pi * x) / 20)


def transport(w):
    return w.diff(t) - 0.002 * w.diff(x, 2) + 0.001 * w.diff(x)


problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    time=(t, 0, 1),
    equations=[Eq(transport(u), transport(exact))],
    boundary={"all": Eq(u, 0)},
    initial=[Eq(u, exact.subs(t, 0))],
    exact={u: exact},
    method=Method(tol=1e-12),
)
