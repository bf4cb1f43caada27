"""An hour of charging a battery particle, in SI units."""

from sympy import Derivative, Eq, Function, symbols

from pielmc import Interval, Problem

r, t, D = symbols("r t D", real=True)
c = Function("c")(r, t)

problem = Problem(
    space=(r,),
    domain=Interval(0, 8.5e-6),
    time=(t, 0, 3600),
    equations=[Eq(c.diff(t), D * Derivative(r**2 * c.diff(r), r) / r**2)],
    boundary={"left": Eq(c.diff(r), 0), "right": Eq(D * c.diff(r), 1.53695984e-5)},
    initial=[Eq(c, 25458.232)],
    parameters={D: 1e-14},
)
