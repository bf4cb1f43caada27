"""An eigenvalue problem with the eigenvalue typed in: nothing sets the amplitude."""

from sympy import Eq, Function, pi, symbols

from pielmc import Interval, Problem

x = symbols("x", real=True)
psi = Function("psi")(x)

problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    equations=[Eq(-psi.diff(x, 2) / 2, pi**2 * psi / 2)],
    boundary={"all": Eq(psi, 0)},
)
