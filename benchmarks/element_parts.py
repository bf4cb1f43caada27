"""A part as NGSolve states it, on a mesh that is graded toward its corners and edges."""

from functools import reduce
from itertools import product
from operator import add, sub
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from netgen import occ

from benchmarks.draws.parts import (
    Block,
    Bore,
    Drawing,
    Elasticity,
    HalfSpace,
    Heat,
    Outline,
    Part,
    Round,
    lame_constants,
    size_of,
)

GRADING = 0.2  # of each layer of elements toward a corner or an edge
ON_A_SIDE = 1e-6  # of the part's size
PROBES = 2000
ng.SetHeapSize(10**8)


class Setting(NamedTuple):
    size: float  # of an element, against the part's
    layers: int
    order: int
    layered: str | None = None  # the name of sides that the mesh is graded toward as well


# Two for each number of axes. Their distance shows how good the second is.
REFERENCES = {
    2: (Setting(0.06, 6, 5), Setting(0.04, 9, 7)),
    3: (Setting(0.2, 2, 4), Setting(0.2, 3, 5)),
}


class Answer(NamedTuple):
    outputs: dict[str, float]
    points: np.ndarray
    values: np.ndarray  # a row for each unknown
    doubt: float  # how far a coarser solve is from it


def _solid(shape: Any, scale: float) -> Any:
    """OpenCascade's tolerances are absolute, so it is given the part at a size near 1."""
    if isinstance(shape, Outline):
        corners = [occ.Pnt(*vertex / scale, 0) for vertex in shape.vertices]
        edges = [
            occ.Segment(*pair) for pair in zip(corners, corners[1:] + corners[:1], strict=True)
        ]
        return occ.Face(occ.Wire(edges))
    if isinstance(shape, Round):
        centre, radius = shape.centre / scale, shape.radius / scale
        return (
            occ.Circle(tuple(centre), radius).Face()
            if len(centre) == 2
            else occ.Sphere(occ.Pnt(*centre), radius)
        )
    if isinstance(shape, Block):
        return occ.Box(occ.Pnt(*shape.low / scale), occ.Pnt(*shape.high / scale))
    if isinstance(shape, Bore):
        along = (shape.end - shape.start) / scale
        start = occ.Pnt(*shape.start / scale)
        return occ.Cylinder(start, occ.Dir(*along), shape.radius / scale, np.linalg.norm(along))
    return occ.HalfSpace(occ.Pnt(*shape.point / scale), occ.Vec(*shape.outward))


def _name_at(drawing: Drawing, point: np.ndarray, slack: float) -> str:
    if drawing.axes == 2:
        body = drawing.bodies[0]
        for start, end, name in zip(
            body.vertices, np.roll(body.vertices, -1, 0), body.names, strict=True
        ):
            along = np.clip((point - start) @ (end - start) / np.sum((end - start) ** 2), 0, 1)
            if np.linalg.norm(start + along * (end - start) - point) < slack:
                return name
        return "free"
    chosen = (
        ("held", drawing.bodies[0], drawing.held),
        ("loaded", drawing.bodies[-1], drawing.loaded),
    )
    for name, body, (axis, side) in chosen:
        is_within = np.all((body.low - slack < point) & (point < body.high + slack))
        if is_within and abs(point[axis] - body[side][axis]) < slack:
            return name
    return "free"


def _is_singular(drawing: Drawing, middle: np.ndarray, scale: float) -> bool:
    """Of an edge in space: it is held, lies between materials, or points into the part."""
    slack = ON_A_SIDE * scale
    planes = [each for each in drawing.inserts if isinstance(each, HalfSpace)]
    if any(abs((middle - each.point) @ each.outward) < slack for each in planes):
        return True
    around = middle + slack * np.array(list(product((-1, 1), repeat=3)))
    is_inside = [((b.low < around) & (around < b.high)).all(axis=1) for b in drawing.bodies]
    is_inward = 0.5 < np.any(is_inside, axis=0).mean() < 1
    return is_inward or _name_at(drawing, middle, slack) == "held"


def mesh_of(drawing: Drawing, setting: Setting) -> ng.Mesh:
    scale, axes = size_of(drawing), drawing.axes
    shape = reduce(add, (_solid(body, scale) for body in drawing.bodies))
    shape = reduce(sub, (_solid(hole, scale) for hole in drawing.holes), shape)
    for side in shape.edges if axes == 2 else shape.faces:
        centre = scale * np.array(tuple(side.center))[:axes]
        side.name = _name_at(drawing, centre, ON_A_SIDE * scale)
        side.hpref = int(side.name == setting.layered)

    for insert in drawing.inserts:
        inner, outer = shape * _solid(insert, scale), shape - _solid(insert, scale)
        (inner.faces if axes == 2 else inner.solids).name = "insert"
        shape = occ.Glue([inner, outer])
    if axes == 2:
        shape.vertices.hpref = 1
    for edge in shape.edges if axes == 3 else ():
        edge.hpref = int(_is_singular(drawing, scale * np.array(tuple(edge.center)), scale))

    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=axes).GenerateMesh(maxh=setting.size))
    mesh.RefineHP(setting.layers, GRADING)
    return mesh.Curve(setting.order)


def solved(part: Part, setting: Setting) -> tuple[ng.GridFunction, dict[str, float]]:
    """The mesh's coordinates are the part's over its size, so each derivative takes that factor."""
    scale, axes, physics = size_of(part.drawing), part.drawing.axes, part.physics
    mesh = mesh_of(part.drawing, setting)

    def material(values: Any) -> ng.CoefficientFunction:
        return mesh.MaterialCF({"insert": values[1]}, default=values[0])

    def mean_on_the_load(value: ng.CoefficientFunction) -> float:
        loaded = ng.ds("loaded", bonus_intorder=setting.order)
        return ng.Integrate(value * loaded, mesh) / ng.Integrate(ng.CF(1) * loaded, mesh)

    if isinstance(physics, Elasticity):
        space = ng.VectorH1(mesh, order=setting.order, dirichlet="held")
        u, v = space.TnT()
        constants = (lame_constants(*solid, axes) for solid in physics.solids)
        shear, lame = map(material, zip(*constants, strict=True))
        energy = 2 * shear * ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v)))
        energy += lame * ng.div(u) * ng.div(v)
        traction = ng.CF(tuple(physics.traction))
        load = (
            scale * traction * v * ng.ds("loaded")
            + scale**2 * ng.CF(tuple(physics.weight)) * v * ng.dx
        )
        found = condensed_solution(space, energy.Compile() * ng.dx, load, ng.CF((0,) * axes))
        return found, {"loaded": mean_on_the_load(found * traction)}

    assert isinstance(physics, Heat)
    is_held = physics.held_at is not None
    space = ng.H1(mesh, order=setting.order, dirichlet="held" * is_held)
    u, v = space.TnT()
    cooled = ng.ds("free" if is_held else "free|held")
    film = scale * physics.film
    energy = (
        material(physics.conductivities) * ng.grad(u) * ng.grad(v) * ng.dx
        + ng.CF(film) * u * v * cooled
    )
    load = (
        ng.CF(scale * physics.inflow) * v * ng.ds("loaded") + ng.CF(film * physics.air) * v * cooled
    )
    load += ng.CF(scale**2 * physics.source) * v * ng.dx
    found = condensed_solution(space, energy, load, ng.CF(physics.held_at or 0))

    order = setting.order + 4

    def lost_through(name: str) -> float:
        where = mesh.Boundaries(name)
        return ng.Integrate(film * (found - physics.air), mesh, definedon=where, order=order)

    # What enters through a held part is what the others leave, which converges twice as fast.
    given = ng.Integrate(
        scale * physics.inflow, mesh, definedon=mesh.Boundaries("loaded"), order=order
    )
    given += ng.Integrate(scale**2 * physics.source, mesh, order=order)
    entering = lost_through("free") - given if is_held else -lost_through("held")
    return found, {"loaded": mean_on_the_load(found), "held": entering * scale ** (axes - 2)}


def condensed_solution(
    space: Any, energy: Any, load: Any, held: ng.CoefficientFunction
) -> ng.GridFunction:
    a = ng.BilinearForm(energy, condense=True, symmetric=True).Assemble()
    f = ng.LinearForm(load).Assemble()
    found = ng.GridFunction(space)
    found.Set(held, ng.BND)

    # Solve for the elements' sides, then for their insides.
    side = f.vec.CreateVector()
    side.data = f.vec + a.harmonic_extension_trans * f.vec - a.mat * found.vec
    found.vec.data += a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky") * side
    found.vec.data += a.harmonic_extension * found.vec
    found.vec.data += a.inner_solve * f.vec
    return found


def probes_of(mesh: ng.Mesh) -> tuple[Any, np.ndarray]:
    """Points as the mesh takes them, and their coordinates. Each element has its volume's share."""
    volumes = np.array(ng.Integrate(1, mesh, element_wise=True))
    chosen = np.random.default_rng(0).choice(len(volumes), PROBES, p=volumes / volumes.sum())
    off_centre = ng.IntegrationRule([(0.23, 0.31, 0.19)[: mesh.dim]], [1])
    at = mesh.MapToAllElements(off_centre, ng.VOL)[chosen]
    return at, ng.CF((ng.x, ng.y, ng.z)[: mesh.dim])(at)


def answer_of(part: Part) -> Answer:
    (rough, rough_outputs), (fine, outputs) = (
        solved(part, s) for s in REFERENCES[part.drawing.axes]
    )

    at, points = probes_of(fine.space.mesh)
    values = fine(at).T

    there = rough.space.mesh(*points.T)
    is_found = there["nr"] >= 0
    changes = rough(there[is_found]).T - values[:, is_found]
    doubts = [abs(rough_outputs[name] / value - 1) for name, value in outputs.items()]
    doubts += (np.linalg.norm(changes, axis=1) / np.linalg.norm(values, axis=1)).tolist()
    return Answer(outputs, size_of(part.drawing) * points, values, max(doubts))
