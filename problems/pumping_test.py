"""Drawdown around a well that pumps for a day, over five decades of distance.

Nearly all of the fall is within metres of the well, so the patches crowd toward it.
"""

from sympy import Eq, Function, pi, symbols

from pielmc import Interval, Method, Problem

r, t = symbols("r t", real=True)
s = Function("s")(r, t)
storage = 1e-4
transmissivity = 1e-3  # m²/s
discharge = 0.01  # m³/s

problem = Problem(
    space=(r,),
    domain=Interval(0.1, 10_000),
    time=(t, 0, 86_400),
    equations=[Eq(storage * s.diff(t), transmissivity * (s.diff(r, 2) + s.diff(r) / r))],
    boundary={
        "left": Eq(2 * pi * r * transmissivity * s.diff(r), -discharge),
        "right": Eq(s, 0),
    },
    initial=[Eq(s, 0)],
    method=Method(tol=1e-5),
)
