"""A clamped circular plate under uniform pressure.

The equation is of fourth order, so the rim takes two conditions: no deflection and no slope. With
pressure q, radius a and bending stiffness D, the centre moves by q a^4 / 64 D.
"""

from sympy import Eq, Function, symbols

from pielmc import Disk, Method, Problem, dn, laplacian

x, y, D, q = symbols("x y D q", real=True)
w = Function("w")(x, y)

a = 0.5

problem = Problem(
    space=(x, y),
    domain=Disk((0, 0), a, name="rim"),
    equations=[Eq(D * laplacian(laplacian(w, x, y), x, y), q)],
    boundary={"rim": [Eq(w, 0), Eq(dn(w), 0)]},
    parameters={D: 19_230, q: 10_000},
    exact={w: q * (a**2 - x**2 - y**2) ** 2 / (64 * D)},
    method=Method(tol=1e-9),
)
