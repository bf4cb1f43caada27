"""The quantum oscillator, on the whole line."""

from sympy import Eq, Function, oo, symbols

from pielmc import Eigenvalue, Interval, Problem

x, E = symbols("x E", real=True)
psi = Function("psi")(x)

problem = Problem(
    space=x,
    domain=Interval(-oo, oo),
    equations=Eq(-psi.diff(x, 2) + x**2 * psi, E * psi),
    boundary=Eq(psi, 0),
    parameters={E: Eigenvalue(count=4)},
)
