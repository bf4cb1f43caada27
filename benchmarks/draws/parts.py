"""Random engineering parts, in heat and in elasticity, in SI units. NGSolve gives the answers.

A part is first drawn as plain numbers, from which each program builds its own problem.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from operator import or_, sub
from typing import Any, NamedTuple

import numpy as np
from sympy import And, Eq, Function, Matrix, Piecewise, eye, symbols

import pielmc
from benchmarks.draws.case import Random, between, one_of, spread
from pielmc import Problem, average, div, dn, grad, normal, total
from pielmc.geometry.boxes import NamedBox

TOLERANCES = {2: 1e-4, 3: 1e-3}
# Conductivities in W/(m K), and Young's moduli in Pa with Poisson's ratios.
CONDUCTIVITIES = (0.04, 0.2, 1.4, 16, 50, 200, 390)
SOLIDS = ((210e9, 0.3), (70e9, 0.33), (110e9, 0.34), (30e9, 0.2), (3e9, 0.38))


class Outline(NamedTuple):
    vertices: np.ndarray  # anticlockwise
    names: tuple[str, ...]


class Round(NamedTuple):
    centre: np.ndarray
    radius: float


class Block(NamedTuple):
    low: np.ndarray
    high: np.ndarray


class Bore(NamedTuple):
    start: np.ndarray
    end: np.ndarray
    radius: float


class HalfSpace(NamedTuple):
    point: np.ndarray
    outward: np.ndarray


@dataclass(frozen=True)
class Drawing:
    """In the plane, edges are "held", "loaded" or "free". In space, two faces are chosen."""

    bodies: tuple[Outline | Block, ...]
    holes: tuple[Outline | Round | Bore, ...] = ()
    inserts: tuple[Outline | Round | HalfSpace, ...] = ()  # convex, and of another material
    held: tuple[int, int] = (0, 0)  # the axis and the side, of the first body
    loaded: tuple[int, int] = (0, 1)  # likewise, of the last

    @property
    def axes(self) -> int:
        return 2 if isinstance(self.bodies[0], Outline) else 3


@dataclass(frozen=True)
class Heat:
    conductivities: tuple[float, float]
    held_at: float | None  # None: that part is cooled like the rest
    inflow: float
    film: float
    air: float
    source: float


@dataclass(frozen=True)
class Elasticity:
    solids: tuple[tuple[float, float], ...]
    traction: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class Part:
    drawing: Drawing
    physics: Heat | Elasticity
    spelling: int = field(default=0)  # of the equations: with div, or multiplied out


def outline(vertices: Any, held: int = -1, loaded: int = -1) -> Outline:
    names = {held: "held", loaded: "loaded"}
    return Outline(
        np.array(vertices, float), tuple(names.get(n, "free") for n in range(len(vertices)))
    )


def rectangle(x0: float, x1: float, y0: float, y1: float, **named: int) -> Outline:
    return outline([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], **named)


def holed_plate(rng: Random) -> Drawing:
    height = between(rng, 0.2, 0.8)
    count = int(rng.integers(1, 7))
    holes: list[Outline | Round | Bore] = []
    for n in range(count):
        room = min(1 / count, height) / 2
        radius = room * between(rng, 0.15, 0.85)
        centre = np.array([(n + 0.5) / count, height / 2]) + (room - radius) * rng.uniform(
            -0.6, 0.6, 2
        )
        angles = rng.uniform(0, 2 * np.pi) + np.linspace(0, 2 * np.pi, rng.integers(4, 8))[:-1]
        corners = centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])
        holes.append(one_of(rng, Round(centre, radius), Round(centre, radius), outline(corners)))
    return Drawing((rectangle(0, 1, 0, height, held=3, loaded=1),), tuple(holes))


def notched_plate(rng: Random) -> Drawing:
    height = between(rng, 0.2, 0.7)
    notches: list[Outline | Round | Bore] = []
    for place, edge, inward in (
        (between(rng, 0.2, 0.35), 0, 1),
        (between(rng, 0.65, 0.8), height, -1),
    ):
        depth = height * between(rng, 0.1, 0.6)
        half = spread(rng, 0.001, 0.06)
        lean = depth * between(rng, -0.2, 0.2)
        tip, mouth = edge + inward * depth, edge - inward * 0.01
        vee = [(place - half, mouth), (place + half, mouth), (place + lean, tip)]
        slot = [*vee[:2], (place + lean + half, tip), (place + lean - half, tip)]
        bite = Round(np.array([place, edge]), min(depth, 0.14))
        notches.append(one_of(rng, outline(vee[::inward]), outline(slot[::inward]), bite))
    return Drawing((rectangle(0, 1, 0, height, held=3, loaded=1),), tuple(notches))


def thin_section(rng: Random) -> Drawing:
    t, w, h = spread(rng, 0.008, 0.08), between(rng, 0.3, 1), between(rng, 0.4, 1)
    channel = [(0, 0), (w, 0), (w, t), (t, t), (t, h - t), (w, h - t), (w, h), (0, h)]
    zed = [(0, 0), (w + t, 0), (w + t, h - t), (2 * w, h - t), (2 * w, h), (w, h), (w, t), (0, t)]
    return one_of(
        rng,
        Drawing((outline(channel, held=1, loaded=5),)),
        Drawing((outline(zed, held=7, loaded=3),)),
        Drawing((rectangle(0, w, 0, h, held=0, loaded=2),), (rectangle(t, w - t, t, h - t),)),
        Drawing((rectangle(0, w, 0, w, held=0, loaded=2),), (Round(np.full(2, w / 2), w / 2 - t),)),
    )


def fins(rng: Random) -> Drawing:
    count = int(rng.integers(2, 9))
    base, height = between(rng, 0.04, 0.15), between(rng, 0.3, 0.9)
    half = between(rng, 0.05, 0.25) / count
    taper = one_of(rng, 1, between(rng, 0.3, 0.9))
    vertices = [(0, 0), (1, 0), (1, base)]
    for middle in (np.arange(count)[::-1] + 0.5) / count:
        vertices += [(middle + half, base), (middle + taper * half, height)]
        vertices += [(middle - taper * half, height), (middle - half, base)]
    return Drawing((outline([*vertices, (0, base)], held=4, loaded=0),))


def bracket(rng: Random) -> Drawing:
    t, w, h = between(rng, 0.06, 0.25), between(rng, 0.6, 1), between(rng, 0.6, 1)
    gusset = between(rng, 0.05, 0.3)
    corner = one_of(rng, [(t, t)], [(t + gusset, t), (t, t + gusset)])
    vertices = [(0, 0), (w, 0), (w, t), *corner, (t, h), (0, h)]
    holes = [
        Round(np.array(at), t * between(rng, 0.15, 0.35)) for at in ((w - t, t / 2), (t / 2, h - t))
    ]
    body = outline(vertices, held=len(vertices) - 2, loaded=1)
    return Drawing((body,), tuple(holes[: rng.integers(3)]))


def mixed_plate(rng: Random) -> Drawing:
    height = between(rng, 0.3, 0.8)
    place, size = between(rng, 0.35, 0.65), height * between(rng, 0.1, 0.35)
    layer, lean = spread(rng, 0.003, 0.1), one_of(rng, 0, between(rng, -0.3, 0.3))
    across = [(place - lean, -0.1), (place - lean + layer, -0.1), (place + layer, 1), (place, 1)]
    insert = one_of(
        rng,
        Round(np.array([place, height * between(rng, 0.4, 1)]), size),
        rectangle(place - size, place + size, height / 2 - size / 2, height / 2 + size),
        outline(across),
        rectangle(-0.1, 1.1, height - layer, height + 0.1),
    )
    return Drawing((rectangle(0, 1, 0, height, held=3, loaded=1),), inserts=(insert,))


def block(*ranges: tuple[float, float]) -> Block:
    return Block(*np.array(ranges, float).T)


def finned_block(rng: Random) -> Drawing:
    count = int(rng.integers(2, 5))
    base, height, depth = between(rng, 0.06, 0.15), between(rng, 0.3, 0.7), between(rng, 0.3, 1)
    half = between(rng, 0.08, 0.25) / count
    reach = one_of(rng, (0, depth), (depth / 4, 3 * depth / 4))
    middles = (np.arange(count) + 0.5) / count
    blades = [block((x - half, x + half), (base, height), reach) for x in middles]
    return Drawing((block((0, 1), (0, base), (0, depth)), *blades), held=(1, 0), loaded=(1, 1))


def solid_bracket(rng: Random) -> Drawing:
    t, w, h = between(rng, 0.12, 0.3), between(rng, 0.6, 1), between(rng, 0.6, 1)
    depth = between(rng, 0.2, 0.5)
    start = np.array([(w + t) / 2, -0.1, depth / 2])
    bore = Bore(start, start + [0, t + 0.2, 0], min(depth, w - t) * between(rng, 0.12, 0.3))
    bodies = block((0, t), (0, h), (0, depth)), block((t, w), (0, t), (0, depth))
    return Drawing(bodies, (bore,) * int(rng.integers(2)), held=(1, 1))


def drilled_block(rng: Random) -> Drawing:
    sides = np.array([1, between(rng, 0.4, 0.7), between(rng, 0.4, 0.7)])
    bores = []
    for axis in (1, 2)[: rng.integers(1, 3)]:
        along = np.eye(3)[axis] + one_of(rng, 0, 1) * rng.uniform(-0.25, 0.25, 3)
        centre = sides * rng.uniform(0.42, 0.58, 3)
        bores.append(Bore(centre - along, centre + along, between(rng, 0.05, 0.11)))
    return Drawing((Block(np.zeros(3), sides),), tuple(bores))


def mixed_block(rng: Random) -> Drawing:
    sides = np.array([1, between(rng, 0.3, 0.6), between(rng, 0.3, 0.6)])
    centre = sides * rng.uniform(0.42, 0.58, 3)
    outward = np.eye(3)[0] + one_of(rng, 0, 1) * rng.uniform(-0.4, 0.4, 3)
    insert = one_of(
        rng, Round(centre, sides.min() * between(rng, 0.15, 0.33)), HalfSpace(centre, outward)
    )
    return Drawing((Block(np.zeros(3), sides),), inserts=(insert,))


IN_THE_PLANE = (holed_plate, notched_plate, thin_section, fins, bracket, mixed_plate)
IN_SPACE = (finned_block, solid_bracket, drilled_block, mixed_block)
KINDS: tuple[Callable[[Random], Drawing], ...] = (*IN_THE_PLANE, *IN_SPACE, *IN_THE_PLANE)


def placed(drawing: Drawing, scale: float, angle: float, origin: np.ndarray) -> Drawing:
    """Only a drawing in the plane is turned."""
    turn = np.eye(drawing.axes)
    if drawing.axes == 2:
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    def moved(shape: Any) -> Any:
        changes = {
            name: scale * (origin + value @ turn)
            for name, value in shape._asdict().items()
            if isinstance(value, np.ndarray) and name != "outward"
        }
        return shape._replace(
            **changes, **{"radius": scale * shape.radius} if hasattr(shape, "radius") else {}
        )

    groups = {name: getattr(drawing, name) for name in ("bodies", "holes", "inserts")}
    return replace(drawing, **{name: tuple(map(moved, own)) for name, own in groups.items()})


def size_of(drawing: Drawing) -> float:
    corners = np.vstack([b.vertices if isinstance(b, Outline) else b for b in drawing.bodies])
    return float(np.ptp(corners, axis=0).max())


def drawn_part(seed: int) -> tuple[str, Part]:
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    drawing = kind(rng)
    axes = drawing.axes
    scale = spread(rng, 0.01, 3)
    angle = one_of(rng, 0, rng.uniform(0, 2 * np.pi))
    drawing = placed(drawing, scale, angle, one_of(rng, 0, 1) * rng.uniform(-2, 2, axes))

    if rng.random() < 0.5:
        k, other = rng.choice(CONDUCTIVITIES, 2, replace=False).tolist()
        held_at = one_of(rng, None, between(rng, 0, 100))
        # The Biot number of the whole part runs from a metal's in still air to a wall's in wind.
        film = one_of(rng, 1, 1, held_at is None) * k / scale * spread(rng, 0.003, 10)
        inflow = spread(rng, 3, 100) * min(k / scale, 10 * film or np.inf)
        source = one_of(rng, 0, 0, inflow / scale)
        physics: Heat | Elasticity = Heat(
            (k, other), held_at, inflow, film, one_of(rng, 0, 20), source
        )
    else:
        solids = tuple(SOLIDS[n] for n in rng.choice(len(SOLIDS), 2, replace=False))
        traction = spread(rng, 1e4, 1e7) * rng.normal(size=axes)
        weight = one_of(rng, 0, 0, 1) * np.linalg.norm(traction) / scale * -np.eye(axes)[1]
        physics = Elasticity(solids, traction, weight)
    name = f"{kind.__name__}, {type(physics).__name__.lower()}"
    return name, Part(drawing, physics, int(rng.integers(2)))


def _shape(each: Any, name: str | None = "free") -> Any:
    if isinstance(each, Outline):
        return pielmc.Polygon(each.vertices.tolist(), edges=list(each.names))
    if isinstance(each, Round):
        return pielmc.Ball(tuple(each.centre), each.radius, name="free")
    if isinstance(each, Bore):
        return pielmc.Cylinder(tuple(each.start), tuple(each.end), each.radius, name="free")
    return pielmc.Box(*zip(each.low.tolist(), each.high.tolist(), strict=True), name=name)


def domain_of(drawing: Drawing) -> Any:
    bodies = list(map(_shape, drawing.bodies))
    if drawing.axes == 3:
        faces = [["free"] * 6 for _ in bodies]
        faces[0][2 * drawing.held[0] + drawing.held[1]] = "held"
        faces[-1][2 * drawing.loaded[0] + drawing.loaded[1]] = "loaded"
        ranges = [np.transpose(body).tolist() for body in drawing.bodies]
        bodies = list(map(NamedBox, ranges, faces))
    return reduce(sub, map(_shape, drawing.holes), reduce(or_, bodies))


def _is_within(insert: Any, place: Matrix) -> Any:
    if isinstance(insert, Round):
        return sum((place - Matrix(insert.centre)).applyfunc(lambda d: d**2)) < insert.radius**2
    if isinstance(insert, HalfSpace):
        return Matrix(insert.outward).dot(place - Matrix(insert.point)) < 0
    steps = np.roll(insert.vertices, -1, axis=0) - insert.vertices
    edges = zip(insert.vertices, steps[:, ::-1] * [1, -1], strict=True)
    return And(*(_is_within(HalfSpace(*edge), place) for edge in edges))


def material_of(drawing: Drawing, values: Any) -> Any:
    """The second value in any insert, and the first elsewhere."""
    place = Matrix(symbols("x y z")[: drawing.axes])
    inner = [(values[1], _is_within(each, place)) for each in drawing.inserts]
    return Piecewise(*inner, (values[0], True))


def problem_of(part: Part) -> Problem:
    drawing, physics = part.drawing, part.physics
    space = symbols("x y z")[: drawing.axes]
    domain = domain_of(drawing)

    material = partial(material_of, drawing)

    def divergence(flux: Matrix) -> Any:
        found = div(flux, *space)
        return found.doit() if part.spelling and not drawing.inserts else found

    if isinstance(physics, Heat):
        T = Function("T")(*space)
        k = material(physics.conductivities)
        cooled = Eq(-k * dn(T), physics.film * (T - physics.air))
        held = cooled if physics.held_at is None else Eq(T, physics.held_at)
        return Problem(
            space=space,
            domain=domain,
            equations=Eq(-divergence(k * grad(T, *space)), physics.source),
            boundary={"held": held, "loaded": Eq(k * dn(T), physics.inflow), "rest": cooled},
            outputs={"loaded": average(T, "loaded"), "held": total(k * dn(T), "held")},
        )

    U = Matrix([Function(name)(*space) for name in "uvw"[: drawing.axes]])
    shear, lame = map(
        material, zip(*(lame_constants(*s, drawing.axes) for s in physics.solids), strict=True)
    )
    slopes = grad(U, *space)
    stress = shear * (slopes + slopes.T) + lame * slopes.trace() * eye(drawing.axes)
    traction = stress * Matrix([normal(x) for x in space])
    return Problem(
        space=space,
        domain=domain,
        equations=divergence(stress) + Matrix(physics.weight),
        boundary={"held": U, "loaded": Eq(traction, Matrix(physics.traction)), "rest": traction},
        outputs={"loaded": average(U.dot(Matrix(physics.traction)), "loaded")},
    )


def lame_constants(young: float, poisson: float, axes: int) -> tuple[float, float]:
    """μ and λ. In the plane they are those of plane stress."""
    shear = young / (2 * (1 + poisson))
    return shear, 2 * shear * poisson / (1 - (axes - 1) * poisson)
