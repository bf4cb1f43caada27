"""Laplace's equation on an L, whose inner corner is singular.

The data are smooth, yet the gradient is infinite at (1, 1), where u varies as the distance to the
power 2/3. Gopal and Trefethen (2019) give u(0.99, 0.99) = 1.0267919261073.
"""

from sympy import Eq, Function, symbols

from pielmc import Method, Problem, Rectangle, laplacian

x, y = symbols("x y", real=True)
u = Function("u")(x, y)

problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 2), (0, 2)) - Rectangle((1, 2), (1, 2)),
    equations=[Eq(laplacian(u, x, y), 0)],
    boundary={"all": Eq(u, x**2)},
    method=Method(tol=1e-6),
)
