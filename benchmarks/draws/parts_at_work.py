"""Random parts that vibrate, that are heated or loaded in time, or whose physics is not linear.

Each is drawn as plain numbers, from which each program builds its own problem.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import Eq, Function, Matrix, Piecewise, cos, exp, eye, pi, symbols

from benchmarks.draws.case import Random, between, one_of, spread
from benchmarks.draws.parts import (
    CONDUCTIVITIES,
    IN_THE_PLANE,
    SOLIDS,
    Drawing,
    Round,
    domain_of,
    drilled_block,
    lame_constants,
    material_of,
    mixed_block,
    outline,
    placed,
    rectangle,
    size_of,
    solid_bracket,
)
from pielmc import Eigenvalue, Problem, average, div, dn, grad, normal, total

SHAPES = (*IN_THE_PLANE, solid_bracket, *IN_THE_PLANE, drilled_block, *IN_THE_PLANE, mixed_block)
STEFAN_BOLTZMANN = 5.67e-8
COURSES = ("step", "wave", "pulse")  # of a load in time
PULSE_END = 0.4  # of the span


@dataclass(frozen=True)
class Medium:
    """Each has one value for the body and one for any insert."""

    stiffnesses: tuple  # conductivities; or Young's moduli with Poisson's ratios
    inertias: tuple[float, float]  # heat capacities of a unit of volume, or densities

    @property
    def is_solid(self) -> bool:
        return isinstance(self.stiffnesses[0], tuple)


@dataclass(frozen=True)
class Vibrating:
    drawing: Drawing
    medium: Medium
    is_held: bool
    count: int


@dataclass(frozen=True)
class Transient:
    drawing: Drawing
    medium: Medium
    span: float
    load: np.ndarray  # an inflow of heat, or a traction
    course: str
    cycles: float  # of a wave, in the span
    held_at: float | None = 0.0  # None: that part is cooled like the rest
    initial: float = 0.0
    film: float = 0.0


@dataclass(frozen=True)
class Hot:
    """Temperatures are in kelvins. The conductivity grows e-fold with each `rise`."""

    drawing: Drawing
    conductivities: tuple[float, float]
    rise: float
    held_at: float | None
    air: float
    inflow: float
    emissivity: float
    film: float
    reaction: float  # a sink, times the square of the excess over the air


@dataclass(frozen=True)
class Channel:
    """The flow enters at "held" with a parabola of unit peak, and leaves at "loaded"."""

    drawing: Drawing
    viscosity: float


def _drawing(rng: Random, seed: int) -> tuple[str, Drawing]:
    kind = SHAPES[seed % len(SHAPES)]
    drawing = kind(rng)
    angle = one_of(rng, 0, rng.uniform(0, 2 * np.pi))
    origin = one_of(rng, 0, 1) * rng.uniform(-2, 2, drawing.axes)
    return kind.__name__, placed(drawing, spread(rng, 0.01, 3), angle, origin)


def _medium(rng: Random, is_solid: bool) -> Medium:
    if is_solid:
        solids = tuple(SOLIDS[n] for n in rng.choice(len(SOLIDS), 2, replace=False))
        return Medium(solids, (spread(rng, 1e3, 9e3), spread(rng, 1e3, 9e3)))
    conductivities = tuple(rng.choice(CONDUCTIVITIES, 2, replace=False).tolist())
    return Medium(conductivities, (spread(rng, 5e5, 4e6), spread(rng, 5e5, 4e6)))


def drawn_vibrating(seed: int) -> tuple[str, Vibrating]:
    rng = np.random.default_rng(seed)
    shape, drawing = _drawing(rng, seed)
    medium = _medium(rng, rng.random() < 0.5)
    is_held = rng.random() < 0.7
    rigid = 0 if is_held else 3 * (drawing.axes - 1) if medium.is_solid else 1
    count = rigid + int(rng.integers(1, {2: 7, 3: 4}[drawing.axes]))
    physics = "elasticity" if medium.is_solid else "membrane"
    return f"{shape}, {physics}", Vibrating(drawing, medium, is_held, count)


def drawn_transient(seed: int) -> tuple[str, Transient]:
    rng = np.random.default_rng(seed)
    shape, drawing = _drawing(rng, seed)
    size = size_of(drawing)
    medium = _medium(rng, drawing.axes == 2 and rng.random() < 0.25)
    cycles = between(rng, 0.5, 3)
    if medium.is_solid:
        crossing = size * np.sqrt(medium.inertias[0] / medium.stiffnesses[0][0])
        traction = spread(rng, 1e4, 1e7) * rng.normal(size=2)
        span = crossing * spread(rng, 10, 100)
        return f"{shape}, elasticity", Transient(drawing, medium, span, traction, "wave", cycles)

    k = medium.stiffnesses[0]
    span = size**2 * medium.inertias[0] / k * spread(rng, 0.01, 1)
    inflow = np.array([spread(rng, 10, 300) * k / size])
    film = one_of(rng, 0, 1, 1) * k / size * spread(rng, 0.01, 10)
    held_at, initial = one_of(rng, None, 0, 200), one_of(rng, 0, 20, 100)
    given = inflow, one_of(rng, *COURSES), cycles, held_at, initial, film
    return f"{shape}, heat", Transient(drawing, medium, span, *given)


def drawn_nonlinear(seed: int) -> tuple[str, Hot | Channel]:
    rng = np.random.default_rng(seed)
    if seed % 4 == 0:
        return "channel, flow", _channel(rng)
    shape, drawing = _drawing(rng, seed)
    k, other = rng.choice(CONDUCTIVITIES, 2, replace=False).tolist()
    size, air, excess = size_of(drawing), between(rng, 250, 400), spread(rng, 100, 1000)
    physics = one_of(rng, "radiation", "conductivity", "reaction")

    emissivity = between(rng, 0.1, 1) * (physics == "radiation")
    film = k / size * spread(rng, 0.1, 3) * (physics != "radiation")
    radiated = emissivity * STEFAN_BOLTZMANN * ((air + excess) ** 4 - air**4)
    inflow = radiated + film * excess
    rise = (
        one_of(rng, -4, 1) * excess * between(rng, 0.4, 2) if physics == "conductivity" else np.inf
    )
    reaction = k / size**2 / excess * spread(rng, 3, 300) * (physics == "reaction")
    held_at = one_of(rng, None, air + excess * between(rng, 0.2, 1))
    given = rise, held_at, air, min(inflow, k * excess / size), emissivity, film, reaction
    return f"{shape}, {physics}", Hot(drawing, (k, other), *given)


def _channel(rng: Random) -> Channel:
    length = between(rng, 3, 6)
    holes: list[Any] = []
    for place in (1, 2)[: rng.integers(1, 3)]:
        centre, radius = np.array([place, between(rng, 0.35, 0.65)]), between(rng, 0.06, 0.2)
        angles = rng.uniform(0, 2 * np.pi) + np.linspace(0, 2 * np.pi, rng.integers(5, 8))[:-1]
        corners = centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])
        rib = rectangle(place - radius, place + radius, -0.1, 2 * radius)
        holes.append(one_of(rng, Round(centre, radius), outline(corners), rib))
    drawing = Drawing((rectangle(0, length, 0, 1, held=3, loaded=1),), tuple(holes))
    return Channel(drawing, 1 / spread(rng, 3, 100))


def _flux(drawing: Drawing, medium: Medium, *arguments: Any) -> tuple[Matrix, Matrix]:
    """The unknowns, and a row of their flux for each."""
    space = arguments[: drawing.axes]
    if not medium.is_solid:
        T = Function("T")(*arguments)
        return Matrix([T]), material_of(drawing, medium.stiffnesses) * grad(T, *space).T

    U = Matrix([Function(name)(*arguments) for name in "uvw"[: drawing.axes]])
    constants = (lame_constants(*solid, drawing.axes) for solid in medium.stiffnesses)
    shear, lame = (material_of(drawing, own) for own in zip(*constants, strict=True))
    slopes = grad(U, *space)
    return U, shear * (slopes + slopes.T) + lame * slopes.trace() * eye(drawing.axes)


def _through(flux: Matrix, space: tuple) -> tuple[Matrix, Matrix]:
    """Its divergence, and what enters."""
    return Matrix([div(flux, *space)]), flux * Matrix([normal(x) for x in space])


def vibrating_problem(part: Vibrating) -> Problem:
    """A solid's eigenvalue is its frequency, and a membrane's the square of its angular one."""
    space, eigenvalue = symbols("x y z")[: part.drawing.axes], symbols("f")
    U, flux = _flux(part.drawing, part.medium, *space)
    divergence, entering = _through(flux, space)
    square = (2 * pi * eigenvalue) ** 2 if part.medium.is_solid else eigenvalue
    return Problem(
        space=space,
        domain=domain_of(part.drawing),
        equations=divergence + square * material_of(part.drawing, part.medium.inertias) * U,
        boundary={"held": U if part.is_held else entering, "rest": entering},
        parameters={eigenvalue: Eigenvalue(count=part.count)},
    )


def transient_problem(part: Transient) -> Problem:
    space, t = symbols("x y z")[: part.drawing.axes], symbols("t")
    U, flux = _flux(part.drawing, part.medium, *space, t)
    divergence, entering = _through(flux, space)
    course = {
        "step": 1,
        "wave": (1 - cos(2 * pi * part.cycles * t / part.span)) / 2,
        "pulse": Piecewise((1, t < PULSE_END * part.span), (0, True)),
    }[part.course]

    order = 1 + part.medium.is_solid
    cooled = entering + part.film * U
    held = cooled if part.held_at is None else U - Matrix([part.held_at] * len(U))
    work = U.dot(Matrix(part.load)) / np.linalg.norm(part.load)
    return Problem(
        space=space,
        domain=domain_of(part.drawing),
        time=(t, 0, part.span),
        equations=material_of(part.drawing, part.medium.inertias) * U.diff(t, order) - divergence,
        boundary={"held": held, "loaded": entering - course * Matrix(part.load), "rest": cooled},
        initial=[*(Eq(u, part.initial) for u in U), *(list(U.diff(t)) if order == 2 else [])],
        outputs={} if part.medium.is_solid else {"loaded": average(work, "loaded")},
    )


def nonlinear_problem(part: Hot | Channel) -> Problem:
    if isinstance(part, Channel):
        return _channel_problem(part)
    space = symbols("x y z")[: part.drawing.axes]
    T = Function("T")(*space)
    k = material_of(part.drawing, part.conductivities)
    k *= exp((T - part.air) / part.rise) if np.isfinite(part.rise) else 1
    lost = part.film * (T - part.air) + part.emissivity * STEFAN_BOLTZMANN * (T**4 - part.air**4)
    cooled = Eq(-k * dn(T), lost)
    held = cooled if part.held_at is None else Eq(T, part.held_at)
    return Problem(
        space=space,
        domain=domain_of(part.drawing),
        equations=Eq(div(k * grad(T, *space), *space), part.reaction * (T - part.air) ** 2),
        boundary={"held": held, "loaded": Eq(k * dn(T), part.inflow), "rest": cooled},
        outputs={"loaded": average(T - part.air, "loaded")},
    )


def _channel_problem(part: Channel) -> Problem:
    space = x, y = symbols("x y")
    u, v, p = (Function(name)(x, y) for name in "uvp")
    U = Matrix([u, v])
    divergence, traction = _through(part.viscosity * grad(U, x, y) - p * eye(2), space)
    return Problem(
        space=space,
        domain=domain_of(part.drawing),
        equations=[grad(U, x, y) * U - divergence, div(U, x, y)],
        boundary={"held": [Eq(u, 4 * y * (1 - y)), v], "loaded": traction, "rest": U},
        outputs={"held": total(p, "held")},
    )
