"""Short waves on the bat, from a point source outside it.

About thirty wavelengths span the domain. With constant coefficients and no source inside, plane
waves of wavenumber k satisfy the equation exactly, and only the boundary is left to fit.
"""

from sympy import Eq, Function, bessely, sqrt, symbols

from pielmc import Method, Polygon, Problem, laplacian

x, y, k = symbols("x y k", real=True)
u = Function("u")(x, y)

exact = bessely(0, k * sqrt((x + 0.2) ** 2 + (y + 0.1) ** 2))

problem = Problem(
    space=(x, y),
    domain=Polygon("bat.csv"),
    equations=[Eq(laplacian(u, x, y) + k**2 * u, 0)],
    boundary={"outline": Eq(u, exact)},
    parameters={k: 200},
    exact={u: exact},
    method=Method(tol=1e-8),
)
