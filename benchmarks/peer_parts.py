"""Parts as NGSolve states them. Each function meshes, solves and gives the outputs."""

import ngsolve as ng
import numpy as np
from netgen import occ
from netgen.geom2d import SplineGeometry
from ngsolve.solvers import Newton

from benchmarks.draws.parts import lame_constants
from benchmarks.element_parts import GRADING, Setting, condensed_solution
from benchmarks.element_work import Matrices, ritz_pairs
from benchmarks.measure import ROOT

BAT = np.loadtxt(ROOT / "problems" / "bat.csv", delimiter=",", skiprows=1)


def _meshed(geometry: object, setting: Setting, size: float) -> ng.Mesh:
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=setting.size * size))
    if setting.layers:
        mesh.RefineHP(setting.layers, GRADING)
    return mesh


def loaded_bat(setting: Setting) -> dict[str, float]:
    """Only the corners that point inward are graded."""
    edges = np.roll(BAT, -1, axis=0) - BAT
    before = np.roll(edges, 1, axis=0)
    is_inward = before[:, 0] * edges[:, 1] < before[:, 1] * edges[:, 0]
    geometry = SplineGeometry()
    points = [
        geometry.AppendPoint(*at, hpref=int(own)) for at, own in zip(BAT, is_inward, strict=True)
    ]
    for start, end in zip(points, points[1:] + points[:1], strict=True):
        geometry.Append(["line", start, end], bc="outline")

    mesh = _meshed(geometry, setting, 1)
    space = ng.H1(mesh, order=setting.order, dirichlet="outline")
    u, v = space.TnT()
    found = condensed_solution(space, ng.grad(u) * ng.grad(v) * ng.dx, v * ng.dx, ng.CF(0))
    return {"total": ng.Integrate(found, mesh, order=setting.order), "body": found(mesh(0.5, 0.45))}


def iso10211_case2(setting: Setting) -> dict[str, float]:
    """In millimetres."""

    def polygon(name: str, *corners: tuple[float, float]) -> object:
        points = [occ.Pnt(*corner, 0) for corner in corners]
        face = occ.Face(occ.Wire(list(map(occ.Segment, points, points[1:] + points[:1]))))
        face.name = name
        return face

    profile = (500, 1.5), (1.5, 1.5), (1.5, 35), (15, 35), (15, 36.5)
    shape = occ.Glue(
        [
            polygon("concrete", (0, 41.5), (500, 41.5), (500, 47.5), (0, 47.5)),
            polygon("wood", (0, 36.5), (15, 36.5), (15, 41.5), (0, 41.5)),
            polygon("metal", (0, 0), (500, 0), *profile, (0, 36.5)),
            polygon("insulation", *profile[::-1], (500, 41.5), (15, 41.5)),
        ]
    )
    shape.edges.Max(occ.Y).name = "top"
    shape.edges.Min(occ.Y).name = "bottom"
    for vertex in shape.vertices:
        vertex.hpref = int(setting.layers > 0 and 0 < vertex.p[0] < 100)

    mesh = _meshed(occ.OCCGeometry(shape, dim=2), setting, 500)
    k = mesh.MaterialCF({"concrete": 1.15, "wood": 0.12, "metal": 230, "insulation": 0.029})
    space = ng.H1(mesh, order=setting.order)
    u, v = space.TnT()
    outer, inner = 1e-3 / 0.06, 1e-3 / 0.11
    energy = k * ng.grad(u) * ng.grad(v) * ng.dx
    energy += outer * u * v * ng.ds("top") + inner * u * v * ng.ds("bottom")
    found = condensed_solution(space, energy, 20 * inner * v * ng.ds("bottom"), ng.CF(0))
    return {
        "in": ng.Integrate(inner * (20 - found) * ng.ds("bottom"), mesh),
        "out": ng.Integrate(outer * found * ng.ds("top"), mesh),
        "A": found(mesh(0, 47.5)),
        "H": found(mesh(0, 0)),
    }


def six_fins(setting: Setting) -> dict[str, float]:
    """In millimetres."""
    solid = occ.Box(occ.Pnt(0, 0, 0), occ.Pnt(42, 40, 4))
    for start in range(0, 42, 8):
        solid += occ.Box(occ.Pnt(start, 0, 4), occ.Pnt(start + 2, 40, 30))
    shape = occ.Glue([solid, occ.WorkPlane().MoveTo(16, 15).Rectangle(10, 10).Face()])
    for face in shape.faces:
        face.name = "air" if face.center[2] > 1e-6 else "chip" if face.mass < 101 else "back"
    for edge in shape.edges:
        x, y, z = edge.center
        is_at_a_root = abs(z - 4) < 1e-6 and abs(y - 20) < 1e-6 and 0 < x < 42
        edge.hpref = int(setting.layers > 0 and is_at_a_root)

    mesh = _meshed(occ.OCCGeometry(shape), setting, 42)
    space = ng.H1(mesh, order=setting.order)
    u, v = space.TnT()
    energy = 200 * ng.grad(u) * ng.grad(v) * ng.dx + 25e-3 * u * v * ng.ds("air")
    found = condensed_solution(space, energy, 100 * v * ng.ds("chip"), ng.CF(0))
    return {"peak": found(mesh(21, 20, 0)), "tip": found(mesh(0, 0, 30))}


def solid_bracket(setting: Setting) -> dict[str, float]:
    shape = occ.Box(occ.Pnt(0, 0, 0), occ.Pnt(6, 3, 1)) + occ.Box(
        occ.Pnt(0, 0, 1), occ.Pnt(1, 3, 6)
    )
    shape.faces.Max(occ.Z).name = "held"
    shape.faces.Max(occ.X).name = "right"
    for edge in shape.edges:
        x, _, z = edge.center
        is_singular = abs(z - 6) < 1e-6 or np.hypot(x - 1, z - 1) < 1e-6
        edge.hpref = int(setting.layers > 0 and is_singular)

    mesh = _meshed(occ.OCCGeometry(shape), setting, 6)
    space = ng.VectorH1(mesh, order=setting.order, dirichlet="held")
    u, v = space.TnT()
    shear, lame = 1e3 / 2.6, 300 / (1.3 * 0.4)
    energy = 2 * shear * ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v)))
    energy += lame * ng.div(u) * ng.div(v)
    found = condensed_solution(
        space, energy.Compile() * ng.dx, v[2] * ng.ds("right"), ng.CF((0, 0, 0))
    )
    return {"tip": ng.Integrate(found[2] * ng.ds("right"), mesh) / 3}


def cantilever_modes(setting: Setting) -> dict[str, float]:
    shape = occ.Box(occ.Pnt(0, 0, 0), occ.Pnt(1, 0.1, 0.05))
    shape.faces.Min(occ.X).name = "held"
    for edge in shape.edges:
        edge.hpref = int(setting.layers > 0 and edge.center[0] < 1e-6)

    mesh = _meshed(occ.OCCGeometry(shape), setting, 0.5)
    space = ng.VectorH1(mesh, order=setting.order, dirichlet="held")
    u, v = space.TnT()
    shear, lame = lame_constants(210e9, 0.3, 3)
    energy = 2 * shear * ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v)))
    energy += lame * ng.div(u) * ng.div(v)
    forms = energy.Compile() * ng.dx, 7850 * u * v * ng.dx
    matrices = Matrices(space, *(ng.BilinearForm(f, symmetric=True).Assemble().mat for f in forms))
    squares, _ = matrices.lowest(3, shift=0, tolerance=1e-4, vectors=8)
    return {f"f{n}": np.sqrt(square) / (2 * np.pi) for n, square in enumerate(squares)}


def l_plate_heating(setting: Setting) -> dict[str, float]:
    """By a few Krylov vectors, which is far faster than steps are. The unit is 5 cm."""
    corners = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
    geometry = SplineGeometry()
    points = [geometry.AppendPoint(*at, hpref=int(at == (1, 1))) for at in corners]
    for number, ends in enumerate(zip(points, points[1:] + points[:1], strict=True)):
        geometry.Append(["line", *ends], bc="hot" if number == 1 else "cold")

    mesh = _meshed(geometry, setting, 2)
    space = ng.H1(mesh, order=setting.order, dirichlet="hot")
    u, v = space.TnT()
    forms = ng.grad(u) * ng.grad(v) * ng.dx, u * v * ng.dx
    matrices = Matrices(space, *(ng.BilinearForm(f, symmetric=True).Assemble().mat for f in forms))

    span, content = 300 * 1.2e-5 / 0.05**2, matrices.load(v * ng.dx)
    rates, modes = ritz_pairs(matrices, [content], [5 / span], blocks=8)
    excess = -180 * modes @ (np.exp(-rates * span) * (content @ modes))
    far = matrices.values(excess[:, None], mesh(np.array([0.5]), np.array([2.0]))).item()
    return {"far": 200 + far, "mean": 200 + content @ excess / 3}


def schafer_turek(setting: Setting) -> dict[str, float]:
    """Taylor and Hood's elements. The forces come from the residual, which converges fastest."""
    geometry = SplineGeometry()
    geometry.AddRectangle((0, 0), (2.2, 0.41), bcs=("wall", "outlet", "wall", "inlet"))
    finest = 0.05 / 2**setting.layers
    geometry.AddCircle((0.2, 0.2), 0.05, leftdomain=0, rightdomain=1, bc="cylinder", maxh=finest)
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=0.41 * setting.size)).Curve(setting.order)

    velocities = ng.VectorH1(mesh, order=setting.order, dirichlet="wall|inlet|cylinder")
    space = velocities * ng.H1(mesh, order=setting.order - 1)
    (u, p), (v, q) = space.TnT()
    inside = 1e-3 * ng.InnerProduct(ng.Grad(u), ng.Grad(v)) + (ng.Grad(u) * u) * v
    form = ng.BilinearForm(space)
    form += (inside - p * ng.div(v) - q * ng.div(u)).Compile() * ng.dx

    found = ng.GridFunction(space)
    velocity, pressure = found.components
    inflow = ng.CF((1.2 * ng.y * (0.41 - ng.y) / 0.41**2, 0))
    velocity.Set(inflow, definedon=mesh.Boundaries("inlet"))
    Newton(form, found, maxerr=1e-4, inverse="umfpack", printing=False)

    residual, test = found.vec.CreateVector(), ng.GridFunction(space)
    form.Apply(found.vec, residual)
    forces = []
    for direction in ((1, 0), (0, 1)):
        test.components[0].Set(ng.CF(direction), definedon=mesh.Boundaries("cylinder"))
        forces.append(-500 * ng.InnerProduct(residual, test.vec))
    drop = pressure(mesh(0.15, 0.2)) - pressure(mesh(0.25, 0.2))
    return {"drag": forces[0], "lift": forces[1], "drop": drop}
