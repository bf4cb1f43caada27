"""A plane wave scatters from a soft cylinder, into a plane without end.

p is the scattered pressure. It cancels the incident wave on the cylinder, and far away it only
goes out (Sommerfeld's condition).
"""

from sympy import Eq, Function, I, conjugate, exp, im, oo, symbols

from pielmc import Disk, Problem, dn, laplacian, total

x, y = symbols("x y", real=True)
k = symbols("k", positive=True)
p = Function("p")(x, y)

problem = Problem(
    space=(x, y),
    domain=Disk((0, 0), oo, name="far") - Disk((0, 0), 1, name="cylinder"),
    equations=[Eq(laplacian(p, x, y) + k**2 * p, 0)],
    boundary={"cylinder": Eq(p, -exp(I * k * x)), "far": Eq(dn(p), I * k * p)},
    parameters={k: 10},
    outputs={"cross section": -total(im(conjugate(p) * dn(p)), "cylinder") / k},
)
