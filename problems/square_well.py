"""The ten lowest energies of a particle in a box.

Zero solves this problem for any E. Declaring E an eigenvalue asks for the values at which another
function solves it too.
"""

from sympy import Eq, Function, pi, symbols

from pielmc import Eigenvalue, Interval, Method, Problem

x, E = symbols("x E", real=True)
psi = Function("psi")(x)

problem = Problem(
    space=(x,),
    domain=Interval(0, 1),
    equations=[Eq(-psi.diff(x, 2) / 2, E * psi)],
    boundary={"all": Eq(psi, 0)},
    parameters={E: Eigenvalue(count=10)},
    exact={E: [n**2 * pi**2 / 2 for n in range(1, 11)]},
    method=Method(tol=1e-9),
)
