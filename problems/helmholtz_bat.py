"""The Helmholtz equation on a bat.

No mesh is made: the equation holds at points inside the outline, and the condition along it.
"""

from sympy import Eq, Function, pi, sin, symbols, tanh

from pielmc import Method, Polygon, Problem, laplacian

x, y = symbols("x y", real=True)
u = Function("u")(x, y)

exact = sin(25 * pi * x) * (sin(8 * pi * y) / 10 + tanh(8 * y))
source = laplacian(exact, x, y) + exact

problem = Problem(
    space=(x, y),
    domain=Polygon("bat.csv"),
    equations=[Eq(laplacian(u, x, y) + u, source)],
    boundary={"outline": Eq(u, exact)},
    exact={u: exact},
    method=Method(tol=1e-10),
)
