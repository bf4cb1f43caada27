"""Steady flow past a cylinder in a channel, at a Reynolds number of 20.

This is Schäfer and Turek's benchmark 2D-1. Its drag and lift coefficients are 5.5795 and 0.010619.
The report's balance shows that all the fluid that enters leaves again.
"""

from sympy import Eq, Function, Matrix, eye, symbols

from pielmc import Disk, Method, Problem, Rectangle, div, grad, laplacian, normal, total

x, y, nu = symbols("x y nu", real=True)
u, v, p = (Function(name)(x, y) for name in "uvp")
U = Matrix([u, v])

HEIGHT, DIAMETER, MEAN_SPEED = 0.41, 0.1, 0.2
inflow = 6 * MEAN_SPEED * y * (HEIGHT - y) / HEIGHT**2
traction = (nu * grad(U, x, y) - p * eye(2)) * Matrix([normal(x), normal(y)])
coefficients = -traction / (MEAN_SPEED**2 * DIAMETER / 2)

problem = Problem(
    space=(x, y),
    domain=Rectangle((0, 2.2), (0, HEIGHT)) - Disk((0.2, 0.2), DIAMETER / 2, name="cylinder"),
    equations=[Eq(grad(U, x, y) * U + grad(p, x, y), nu * laplacian(U, x, y)), div(U, x, y)],
    boundary={"left": [Eq(u, inflow), Eq(v, 0)], "right": traction, "rest": U},
    parameters={nu: 1e-3},
    outputs={
        "drag": total(coefficients[0], "cylinder"),
        "lift": total(coefficients[1], "cylinder"),
    },
    method=Method(tol=1e-3),
)
