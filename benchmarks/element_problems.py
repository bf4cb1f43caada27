"""Steady problems in the plane as NGSolve states them, each with the meshes that suit it."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from ngsolve import x, y

from benchmarks.measure import ROOT

ELL = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
SQUARE = [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)]
GRADING = 0.2  # of each layer of elements toward a corner
ng.SetHeapSize(10**9)  # a hexahedron of high order needs more than the default


class Steady(NamedTuple):
    """-div(k grad u) + c u = f, with u given on the boundary."""

    meshes: Sequence[partial]  # from coarse to fine
    boundary: Any
    f: Any = 0
    k: Any = 1
    c: float = 0
    answer: Callable[..., np.ndarray] | None = None  # if none, the finest mesh gives it
    is_curved: bool = False

    def solve(self, mesher: partial, order: int) -> ng.GridFunction:
        with ng.TaskManager():
            mesh = mesher()
            if self.is_curved:
                mesh.Curve(order)
            space = ng.H1(mesh, order=order, dirichlet=".*")
            u, v = space.TnT()
            integrand = self.k * ng.grad(u) * ng.grad(v)
            if self.c:
                integrand += self.c * u * v
            a = ng.BilinearForm(integrand * ng.dx, condense=True, symmetric=True).Assemble()
            load = ng.LinearForm(space)
            if not isinstance(self.f, int) or self.f:
                load += ng.CF(self.f).Compile() * v * ng.dx(bonus_intorder=2)
            load.Assemble()

            found = ng.GridFunction(space)
            given = mesh.BoundaryCF(self.boundary) if self.is_curved else self.boundary
            found.Set(given, ng.BND)

            # Solve for the elements' edges, then for their insides.
            side = load.vec.CreateVector()
            side.data = load.vec + a.harmonic_extension_trans * load.vec - a.mat * found.vec
            inverse = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
            found.vec.data += inverse * side
            found.vec.data += a.harmonic_extension * found.vec
            found.vec.data += a.inner_solve * load.vec
        return found


def outlined(vertices: Sequence, graded: bool = False) -> SplineGeometry:
    geometry = SplineGeometry()
    points = [geometry.AppendPoint(*vertex, hpref=int(graded)) for vertex in vertices]
    for start, end in zip(points, np.roll(points, -1).tolist(), strict=True):
        geometry.Append(["line", start, end], bc="outline")
    return geometry


def ell(size: float, layers: int) -> ng.Mesh:
    mesh = ng.Mesh(outlined(ELL, graded=True).GenerateMesh(maxh=size))
    mesh.RefineHP(layers, GRADING)
    return mesh


def holed(size: float) -> ng.Mesh:
    geometry = outlined(SQUARE)
    for centre in product((-0.3, 0.3), repeat=2):
        geometry.AddCircle(centre, 0.1, leftdomain=0, rightdomain=1, bc="holes")
    return ng.Mesh(geometry.GenerateMesh(maxh=size))


def bat(size: float) -> ng.Mesh:
    vertices = np.loadtxt(ROOT / "problems" / "bat.csv", delimiter=",", skiprows=1)
    across, up = vertices.T
    if across @ np.roll(up, -1) < up @ np.roll(across, -1):
        vertices = vertices[::-1]
    return ng.Mesh(outlined(vertices.tolist()).GenerateMesh(maxh=size))


def on_the_bat(across: Any, up: Any, of: Any = np) -> Any:
    tanh = 1 - 2 / (of.exp(16 * up) + 1)
    return of.sin(25 * np.pi * across) * (of.sin(8 * np.pi * up) / 10 + tanh)


def made(u: Any, k: Any, c: float, axes: Sequence) -> dict[str, Any]:
    """The data of the problem that u solves."""
    f = c * u - sum((k * u.Diff(axis)).Diff(axis) for axis in axes)
    return {"boundary": u, "f": f, "k": k, "c": c}


ELLS = [partial(ell, *each) for each in product((1, 0.4), (2, 3, 5, 8, 12))]
PLANE = {
    "helmholtz_bat": Steady(
        [partial(bat, size) for size in (0.1, 0.06, 0.04, 0.025)],
        answer=on_the_bat,
        **made(on_the_bat(x, y, ng), 1, -1, (x, y)),
    ),
    "graded_l": Steady(ELLS, boundary=0, f=1, k=2 + ng.sin(x * y)),
    "reentrant_corner": Steady(ELLS, boundary=x**2),
    "four_holes": Steady(
        [partial(holed, size) for size in (0.3, 0.12, 0.06)],
        boundary={"outline": 1, "holes": 0},
        is_curved=True,
    ),
}
