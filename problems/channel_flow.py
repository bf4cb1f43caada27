"""Flow between two plates is unstable at a Reynolds number of 10,000 (Orr-Sommerfeld).

A disturbance has the stream function φ(y) exp(i α (x - c t)), so it grows if c has a positive
imaginary part. Orszag (1971) gives c = 0.23752649 + 0.00373967i.
"""

from sympy import Eq, Function, I, symbols

from pielmc import Eigenvalue, Interval, Problem

y, c = symbols("y c")
R, alpha = symbols("R alpha", positive=True)
phi = Function("phi")(y)

U = 1 - y**2
vorticity = phi.diff(y, 2) - alpha**2 * phi
viscous = (vorticity.diff(y, 2) - alpha**2 * vorticity) / (I * alpha * R)

problem = Problem(
    space=(y,),
    domain=Interval(-1, 1),
    equations=[Eq((U - c) * vorticity - U.diff(y, 2) * phi, viscous)],
    boundary=[Eq(phi, 0), Eq(phi.diff(y), 0)],
    parameters={R: 10_000, alpha: 1, c: Eigenvalue(count=4, near=0.24)},
)
