"""NGSolve's answers for parts that vibrate, change in time, or are not linear.

The mesh's coordinates are the part's over its size, so each derivative takes that factor.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from ngsolve.solvers import Newton
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, eigsh

from benchmarks.draws.parts import lame_constants, size_of
from benchmarks.draws.parts_at_work import (
    PULSE_END,
    STEFAN_BOLTZMANN,
    Channel,
    Hot,
    Transient,
    Vibrating,
)
from benchmarks.element_parts import Setting, mesh_of, probes_of

WORK_SETTINGS = {2: Setting(0.04, 8, 6), 3: Setting(0.2, 2, 4)}
FLOW_SETTING = Setting(0.015, 8, 6)  # a channel is long beside its obstacles
SUDDEN_SETTING = Setting(0.04, 8, 6, layered="held")  # where a sudden start leaves a layer
SPARE_MODES = 3  # so that a mode with a near twin can be told from the span of both
KRYLOV_BLOCKS = 25  # for each of the shifts
KRYLOV_SHIFTS = (3, 100, 3000)  # over the span
SAMPLED_TIMES = 24  # Gauss's, in the root of the time, since a sudden start is smooth in that
NEWTON_ACCURACY = 1e-9  # of the first step's size
LOAD_SHARES = (0.1, 0.4, 1)  # by which the nonlinear solve approaches the full load

Arrays = dict[str, np.ndarray]


class Matrices(NamedTuple):
    """Of a linear part, as functions of its free unknowns."""

    space: Any
    stiffness: Any
    mass: Any

    @property
    def is_free(self) -> np.ndarray:
        return np.array(list(self.space.FreeDofs()))

    def applied(self, matrix: Any) -> Callable[[np.ndarray], np.ndarray]:
        given, found = (self.mass.CreateColVector() for _ in range(2))
        is_free = self.is_free

        def apply(vector: np.ndarray) -> np.ndarray:
            given[:] = 0
            given.FV().NumPy()[is_free] = vector.ravel()
            found.data = matrix * given
            return found.FV().NumPy()[is_free]

        return apply

    def inverse(self, shift: float) -> Callable[[np.ndarray], np.ndarray]:
        """Of the stiffness, plus the mass times the shift."""
        both = self.stiffness
        if shift:
            both = self.stiffness.CreateMatrix()
            entries = [each.AsVector().FV().NumPy() for each in (both, *self[1:])]
            entries[0][:] = entries[1] + shift * entries[2]
        return self.applied(both.Inverse(self.space.FreeDofs(), inverse="sparsecholesky"))

    def lowest(
        self, count: int, shift: float, tolerance: float, vectors: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues and their vectors, by ARPACK with so many vectors."""
        size = self.is_free.sum()
        stiffness, mass, inverse = (
            LinearOperator((size, size), each, dtype=float)
            for each in (*map(self.applied, self[1:]), self.inverse(shift))
        )
        found = eigsh(stiffness, count, mass, -shift, OPinv=inverse, ncv=vectors, tol=tolerance)
        order = np.argsort(found[0])
        return found[0][order], found[1][:, order]

    def load(self, form: Any) -> np.ndarray:
        return ng.LinearForm(form).Assemble().vec.FV().NumPy()[self.is_free]

    def values(self, vectors: np.ndarray, at: Any) -> np.ndarray:
        """By vector, unknown and point."""
        function, is_free, found = ng.GridFunction(self.space), self.is_free, []
        for vector in vectors.T:
            function.vec.FV().NumPy()[is_free] = vector
            found.append(function(at).T)
        return np.array(found)


def setting_of(part: Any) -> Setting:
    if isinstance(part, Channel):
        return FLOW_SETTING
    if isinstance(part, Transient) and part.drawing.axes == 2:
        return SUDDEN_SETTING
    return WORK_SETTINGS[part.drawing.axes]


def matrices_of(part: Vibrating | Transient, is_held: bool, film: float = 0) -> Matrices:
    drawing, medium = part.drawing, part.medium
    setting, size = setting_of(part), size_of(drawing)
    mesh = mesh_of(drawing, setting)
    kind = ng.VectorH1 if medium.is_solid else ng.H1
    space = kind(mesh, order=setting.order, dirichlet="held" * is_held)
    u, v = space.TnT()

    if medium.is_solid:
        constants = (lame_constants(*solid, drawing.axes) for solid in medium.stiffnesses)
        shear, lame = (material(mesh, own) for own in zip(*constants, strict=True))
        density = 2 * shear * ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v)))
        energy = (density + lame * ng.div(u) * ng.div(v)).Compile() * ng.dx
    else:
        energy = material(mesh, medium.stiffnesses) * ng.grad(u) * ng.grad(v) * ng.dx
        energy += ng.CF(size * film) * u * v * ng.ds("free" if is_held else "free|held")
    inertia = size**2 * material(mesh, medium.inertias) * u * v * ng.dx
    stiffness, mass = (ng.BilinearForm(form).Assemble().mat for form in (energy, inertia))
    return Matrices(space, stiffness, mass)


def material(mesh: ng.Mesh, values: Any) -> ng.CoefficientFunction:
    return mesh.MaterialCF({"insert": values[1]}, default=values[0])


def modes_of(part: Vibrating) -> Arrays:
    """The squares of the angular frequencies, and the modes."""
    matrices = matrices_of(part, part.is_held)
    stiffest = np.max(part.medium.stiffnesses) / min(part.medium.inertias)
    shift = 1e-6 * stiffest / size_of(part.drawing) ** 2  # clear of a free body's zero
    wanted = part.count + SPARE_MODES
    squares, vectors = matrices.lowest(wanted, shift, tolerance=0, vectors=3 * wanted + 20)

    at, points = probes_of(matrices.space.mesh)
    modes = matrices.values(vectors, at)
    return {"points": size_of(part.drawing) * points, "squares": squares, "modes": modes}


def history_of(part: Transient) -> Arrays:
    """By Galerkin's method in a rational Krylov space, whose modes are integrated exactly."""
    matrices = matrices_of(part, part.held_at is not None, part.film)
    mesh, size, is_solid = matrices.space.mesh, size_of(part.drawing), part.medium.is_solid
    v = matrices.space.TestFunction()
    varying = matrices.load(size * ng.CF(tuple(part.load)) * v * ng.ds("loaded"))

    # The unknown is the excess over the held part's temperature.
    offset = part.held_at or 0
    steady = content = 0 * varying
    if not is_solid:
        steady = -size * part.film * offset * matrices.load(v * ng.ds("free"))
        capacity = size**2 * material(mesh, part.medium.inertias)
        content = (part.initial - offset) * matrices.load(capacity * v * ng.dx)

    shifts = [(each / part.span) ** (1 + is_solid) for each in KRYLOV_SHIFTS]
    rates, modes = ritz_pairs(matrices, [varying, steady, content], shifts)
    nodes, weights = np.polynomial.legendre.leggauss(SAMPLED_TIMES)
    times = part.span * np.append((nodes + 1) / 2, 1) ** 2
    amounts = _amounts(part, rates[:, None], times, modes.T @ np.c_[varying, steady, content])

    at, points = probes_of(mesh)
    vectors = modes @ amounts
    area = ng.Integrate(1, mesh, definedon=mesh.Boundaries("loaded"))
    mean = varying @ vectors[:, -1] / (size * np.linalg.norm(part.load) * area) + offset
    return {
        "points": size * points,
        "times": times[:-1],
        "shares": weights * (nodes + 1),
        "values": matrices.values(vectors[:, :-1], at) + offset,
        "names": np.array([] if is_solid else ["loaded"]),
        "outputs": np.array([] if is_solid else [mean]),
    }


def ritz_pairs(
    matrices: Matrices, loads: list[np.ndarray], shifts: list[float], blocks: int = KRYLOV_BLOCKS
) -> tuple[np.ndarray, np.ndarray]:
    stiffness, mass = map(matrices.applied, matrices[1:])
    loads = [load for load in loads if load.any()]
    room = len(loads) * len(shifts) * blocks
    basis, weighted = np.zeros((2, room, len(loads[0])))
    count = 0
    for inverse in map(matrices.inverse, shifts):
        for _ in range(blocks):
            for load in loads:
                vector = inverse(load)
                for _ in range(2):
                    vector -= (weighted[:count] @ vector) @ basis[:count]
                    vector /= np.sqrt(vector @ mass(vector))
                basis[count], weighted[count] = vector, mass(vector)
                count += 1
            loads = list(weighted[count - len(loads) : count])
    pushed = np.array([stiffness(vector) for vector in basis])
    rates, mixes = eigh(basis @ pushed.T, basis @ weighted.T)
    return rates, basis.T @ mixes


def _amounts(part: Transient, rates: np.ndarray, t: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """Of each mode at each time."""
    varying, steady, content = loads.T[:, :, None]
    w = 2 * np.pi * part.cycles / part.span
    if part.medium.is_solid:
        free = np.cos(np.sqrt(rates) * t)
        return varying / 2 * ((1 - free) / rates - (np.cos(w * t) - free) / (rates - w**2))

    def switched_on(since: np.ndarray) -> np.ndarray:
        return -np.expm1(-rates * since.clip(0)) / rates

    decay = np.exp(-rates * t)
    cosine = (rates * (np.cos(w * t) - decay) + w * np.sin(w * t)) / (rates**2 + w**2)
    answers = {
        "step": switched_on(t),
        "wave": (switched_on(t) - cosine) / 2,
        "pulse": switched_on(t) - switched_on(t - PULSE_END * part.span),
    }
    return content * decay + steady * switched_on(t) + varying * answers[part.course]


def equilibrium_of(part: Hot | Channel) -> Arrays:
    setting, size = setting_of(part), size_of(part.drawing)
    mesh = mesh_of(part.drawing, setting)
    fields, outputs = (_flow if isinstance(part, Channel) else _heat)(part, mesh, setting, size)
    at, points = probes_of(mesh)
    found = {"names": np.array(list(outputs)), "outputs": np.array(list(outputs.values()))}
    return {"points": size * points, "values": fields(at).T, **found}


def _settle(form: Any, found: ng.GridFunction, scale: float, inverse: str) -> None:
    failed, _ = Newton(form, found, maxerr=NEWTON_ACCURACY * scale, inverse=inverse, printing=False)
    if failed:
        raise ArithmeticError("the reference's Newton iteration did not settle")


def _heat(part: Hot, mesh: ng.Mesh, setting: Setting, size: float) -> tuple[Any, dict[str, float]]:
    """In Kirchhoff's variable, whose Jacobian is symmetric and so is cheap to factorise."""
    is_constant = np.isinf(part.rise)

    def excess_at(kirchhoff: Any) -> Any:
        return kirchhoff if is_constant else part.rise * ng.log(1 + kirchhoff / part.rise)

    is_held = part.held_at is not None
    space = ng.H1(mesh, order=setting.order, dirichlet="held" * is_held)
    u, v = space.TnT()
    excess = excess_at(u)
    radiated = part.emissivity * STEFAN_BOLTZMANN * ((part.air + excess) ** 4 - part.air**4)
    lost = part.film * excess + radiated
    share = ng.Parameter(0)

    form = ng.BilinearForm(space, condense=True, symmetric=True)
    inside = material(mesh, part.conductivities) * ng.grad(u) * ng.grad(v)
    inside += size**2 * part.reaction * excess**2 * v
    form += inside.Compile() * ng.dx(bonus_intorder=2)
    form += size * lost * v * ng.ds("free" if is_held else "free|held", bonus_intorder=4)
    form += -size * share * part.inflow * v * ng.ds("loaded")

    found = ng.GridFunction(space)
    start = (part.held_at or part.air) - part.air
    found.Set(start if is_constant else part.rise * np.expm1(start / part.rise))
    for each in LOAD_SHARES:
        share.Set(each)
        _settle(form, found, part.air * np.sqrt(max(part.conductivities)), "sparsecholesky")
    loaded = ng.ds("loaded", bonus_intorder=4)
    mean = ng.Integrate(excess_at(found) * loaded, mesh) / ng.Integrate(ng.CF(1) * loaded, mesh)
    return part.air + excess_at(found), {"loaded": mean}


def _flow(
    part: Channel, mesh: ng.Mesh, setting: Setting, size: float
) -> tuple[Any, dict[str, float]]:
    """Taylor and Hood's elements."""
    velocities = ng.VectorH1(mesh, order=setting.order - 1, dirichlet="held|free")
    space = velocities * ng.H1(mesh, order=setting.order - 2)
    (u, p), (v, q) = space.TnT()
    share = ng.Parameter(0)
    inside = part.viscosity / size * ng.InnerProduct(ng.Grad(u), ng.Grad(v))
    inside += share * (ng.Grad(u) * u) * v - p * ng.div(v) - q * ng.div(u)
    form = ng.BilinearForm(space)
    form += inside.Compile() * ng.dx(bonus_intorder=2)

    found = ng.GridFunction(space)
    velocity, pressure = found.components
    y = size * ng.y
    velocity.Set(ng.CF((4 * y * (1 - y), 0)), definedon=mesh.Boundaries("held"))
    for each in LOAD_SHARES:
        share.Set(each)
        _settle(form, found, 1, "umfpack")
    pushed = size * ng.Integrate(pressure * ng.ds("held", bonus_intorder=4), mesh)
    return ng.CF((velocity, pressure)), {"held": pushed}
