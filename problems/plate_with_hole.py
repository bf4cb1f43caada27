"""Linear elasticity: a steel plate with a hole, pulled along x.

The plate is in plane stress, in SI units. The hole is free of traction, and the outer edges move
as in Kirsch's solution for an infinite plate. Beside the hole the stress is three times the load.
"""

from sympy import Eq, Function, Matrix, Rational, eye, symbols

from pielmc import Disk, Method, Problem, Rectangle, div, grad, normal

x, y, E, nu, load = symbols("x y E nu load", real=True)
u = Function("u")(x, y)
v = Function("v")(x, y)

a = Rational(1, 100)  # the hole's radius
shear_modulus = E / (2 * (1 + nu))
gradient = grad(Matrix([u, v]), x, y)
strain = (gradient + gradient.T) / 2
stress = 2 * shear_modulus * (strain + nu / (1 - nu) * strain.trace() * eye(2))
traction = stress * Matrix([normal(x), normal(y)])

kappa = (3 - nu) / (1 + nu)
near = a**2 / (x**2 + y**2)  # 1 on the hole, 0 far from it
lobes = 2 * near**2 * (1 - near) / a**2
scale = load / (8 * shear_modulus)
kirsch = {
    u: scale * x * ((kappa + 1) * (1 + 2 * near) + lobes * (x**2 - 3 * y**2)),
    v: scale * y * (kappa - 3 + 2 * (1 - kappa) * near + lobes * (3 * x**2 - y**2)),
}

problem = Problem(
    space=(x, y),
    domain=Rectangle((-0.03, 0.03), (-0.03, 0.03)) - Disk((0, 0), a, name="hole"),
    equations=[div(stress, x, y)],
    boundary={"hole": Eq(traction, Matrix([0, 0])), "rest": [Eq(u, kirsch[u]), Eq(v, kirsch[v])]},
    parameters={E: 210e9, nu: 0.3, load: 100e6},
    exact=kirsch,
    method=Method(tol=1e-8),
)
