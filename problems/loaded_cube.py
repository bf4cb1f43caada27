"""A cube with an even source, held at zero on its faces.

The solution is not smooth along the edges, so a chart gathers each axis's features at its ends.
"""

from sympy import Eq, Function, symbols

from pielmc import Box, Method, Problem, laplacian

x, y, z = symbols("x y z", real=True)
u = Function("u")(x, y, z)

problem = Problem(
    space=(x, y, z),
    domain=Box((0, 1), (0, 1), (0, 1)),
    equations=[Eq(-laplacian(u, x, y, z), 1)],
    boundary={"all": Eq(u, 0)},
    method=Method(tol=1e-6),
)
