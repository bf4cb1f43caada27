"""Sound at 500 Hz in a duct, driven at one end and absorbed at the other.

The problem holds the imaginary unit, so the pressure is complex. The condition on the right lets
the wave leave with no reflection.
"""

from sympy import Eq, Function, I, exp, pi, symbols

from pielmc import Interval, Method, Problem

x, k = symbols("x k", real=True)
p = Function("p")(x)

problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    equations=[Eq(p.diff(x, 2) + k**2 * p, 0)],
    boundary={"left": Eq(p.diff(x), 0.4116 * I * k), "right": Eq(p.diff(x), -I * k * p)},
    parameters={k: 2 * pi * 500 / 343},
    exact={p: -0.4116 * exp(-I * k * x)},
    method=Method(tol=1e-10),
)
