"""A hot plate whose edge is suddenly cooled.

The initial and boundary values clash, so the patches crowd toward the edges, and the steps in time
toward the start.
"""

from sympy import Eq, Function, symbols

from pielmc import Method, Problem, Rectangle, laplacian

x, y, t = symbols("x y t", real=True)
u = Function("u")(x, y, t)

problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 1), (0, 1)),
    time=(t, 0, 0.2),
    equations=[Eq(u.diff(t), laplacian(u, x, y))],
    boundary={"all": Eq(u, 0)},
    initial=[Eq(u, 1)],
    method=Method(tol=1e-4),
)
