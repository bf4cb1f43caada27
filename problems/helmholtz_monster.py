"""The Helmholtz equation on a monster.

The solution has a coarse and a fine scale along each axis, on a domain whose outline is read from
a table of vertices.
"""

from sympy import Eq, Function, cos, pi, sin, symbols

from pielmc import Method, Polygon, Problem, laplacian

x, y = symbols("x y", real=True)
u = Function("u")(x, y)

exact = sin(2 * pi * x) * cos(4 * pi * y) + sin(8 * pi * x) * cos(16 * pi * y) / 2
source = laplacian(exact, x, y) + exact

problem = Problem(
    space=(x, y),
    domain=Polygon("monster.csv"),
    equations=[Eq(laplacian(u, x, y) + u, source)],
    boundary={"outline": Eq(u, exact)},
    exact={u: exact},
    method=Method(tol=5e-9),
)
