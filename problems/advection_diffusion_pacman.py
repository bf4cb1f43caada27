"""Advection and diffusion on Pacman.

The domain is a disk less a wedge of 60 degrees. With time there are three coordinates, and the
features fill a box of frequencies in all three.
"""

from sympy import Eq, Function, exp, pi, sin, symbols, tan

from pielmc import Disk, Method, Polygon, Problem, laplacian

x, y, t = symbols("x y t", real=True)
u = Function("u")(x, y, t)

gape = float(tan(pi / 6))
wedge = Polygon([(0.5, 0.5), (1.5, 0.5 - gape), (1.5, 0.5 + gape)], name="mouth")

exact = exp(-2 * t / 5) * sin(4 * pi * x) * sin(8 * pi * y)


def transport(w):
    return w.diff(t) + 4 * w.diff(x) + 4 * w.diff(y) - laplacian(w, x, y)


problem = Problem(
    space=(x, y),
    domain=Disk((0.5, 0.5), 0.5) - wedge,
    time=(t, 0, 1),
    equations=[Eq(transport(u), transport(exact))],
    boundary={"all": Eq(u, exact)},
    initial=[Eq(u, exact.subs(t, 0))],
    exact={u: exact},
    method=Method(tol=3e-7),
)
