"""Kovasznay's flow behind a grid: the steady Navier-Stokes equations.

Three unknowns are coupled by a nonlinear vector equation and by incompressibility. Only the
gradient of the pressure appears, so a constraint fixes its value at one point.
"""

from sympy import Eq, Function, Matrix, cos, exp, pi, sin, sqrt, symbols

from pielmc import Method, Problem, Rectangle, div, grad, laplacian

x, y, Re = symbols("x y Re", real=True)
u = Function("u")(x, y)
v = Function("v")(x, y)
p = Function("p")(x, y)

velocity = Matrix([u, v])
momentum = grad(velocity, x, y) * velocity + grad(p, x, y) - laplacian(velocity, x, y) / Re

decay = Re / 2 - sqrt(Re**2 / 4 + 4 * pi**2)
exact = {
    u: 1 - exp(decay * x) * cos(2 * pi * y),
    v: decay * exp(decay * x) * sin(2 * pi * y) / (2 * pi),
    p: (1 - exp(2 * decay * x)) / 2,
}

problem = Problem(
    space=(x, y),
    domain=Rectangle((-0.5, 1), (-0.5, 1.5)),
    equations=[momentum, Eq(div(velocity, x, y), 0)],
    boundary={"all": [Eq(u, exact[u]), Eq(v, exact[v])]},
    constraints=[Eq(p.subs({x: 0, y: 0}), 0)],
    parameters={Re: 40},
    exact=exact,
    method=Method(tol=1e-9),
)
