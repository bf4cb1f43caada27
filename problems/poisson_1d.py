"""Poisson's equation in one dimension, with a slow and a fast wave.

The solution holds the frequencies 3 pi and 60 pi. At the paper's settings, a tanh network misses
the fast wave, and what it leaves unfitted spoils the slow one too. Fourier features find both.
"""

from sympy import Eq, Function, pi, sin, symbols

from pielmc import Interval, Method, Problem

x = symbols("x", real=True)
u = Function("u")(x)

exact = sin(3 * pi * x) + sin(60 * pi * x) / 5

problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    equations=[Eq(u.diff(x, 2), exact.diff(x, 2))],
    boundary={"all": Eq(u, exact)},
    exact={u: exact},
    method=Method(tol=1e-12),
)
