"""Problems in a cube, and in a square over time, as NGSolve states them."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from ngsolve import x, y, z
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh
from scipy.fft import dctn

from benchmarks.element_problems import Steady, made
from tests.cases import references

GRADING = 0.2  # of each layer of elements toward a side
FRAMES = 5  # at even times up to the end, at which a solution in time is compared
# Implicit Euler steps are extrapolated to this order. That damps a sudden start, as the rule of
# Crank and Nicolson does not, and takes far fewer steps.
TIME_ORDER = 5


def graded(cells: int, layers: int) -> tuple[int, Callable[..., tuple]]:
    """The number of cells along a side, and the map from even ones."""
    thin = GRADING ** np.arange(1, layers + 1) / cells
    nodes = np.unique([*np.linspace(0, 1, cells + 1), *thin, *(1 - thin)])
    even = np.linspace(0, 1, len(nodes))
    return len(nodes) - 1, lambda *v: tuple(np.interp(v, even, nodes))


def cube(cells: int, layers: int) -> ng.Mesh:
    count, mapping = graded(cells, layers)
    return MakeStructured3DMesh(hexes=True, nx=count, mapping=mapping)


def square(cells: int, layers: int, steps: int) -> tuple[ng.Mesh, int]:
    """With the steps between two frames."""
    count, mapping = graded(cells, layers)
    return MakeStructured2DMesh(nx=count, ny=count, mapping=mapping), steps


class Evolving(NamedTuple):
    """u_t = diffusivity Δu + reaction(u), with u = 0 on the `held` sides and no flux elsewhere."""

    meshes: Sequence[partial]
    answer: Callable[..., np.ndarray]
    end: float
    start: Any
    diffusivity: float = 1.0
    reaction: Callable[[Any], Any] | None = None
    held: str = ""

    @property
    def times(self) -> np.ndarray:
        return self.end * np.arange(1, FRAMES + 1) / FRAMES

    def solve(self, mesher: partial, order: int) -> list[ng.GridFunction]:
        mesh, steps = mesher()
        space = ng.H1(mesh, order=order, dirichlet=self.held)
        u, v = space.TnT()
        mass = ng.BilinearForm(u * v * ng.dx, symmetric=True).Assemble().mat
        diffusion = self.diffusivity * ng.grad(u) * ng.grad(v) * ng.dx
        stiffness = ng.BilinearForm(diffusion, symmetric=True).Assemble().mat

        def inverse_for(length: float) -> Any:
            matrix = mass.CreateMatrix()
            matrix.AsVector().data = mass.AsVector() + length * stiffness.AsVector()
            return matrix.Inverse(space.FreeDofs(), inverse="sparsecholesky")

        counts = np.arange(1, TIME_ORDER + 1)
        lengths = self.end / FRAMES / steps / counts
        inverses = list(map(inverse_for, lengths))
        weights = [np.prod([n / (n - m) for m in counts if m != n]) for n in counts]

        now, trial, side, total = (ng.GridFunction(space) for _ in range(4))
        load = ng.LinearForm(self.start * v * ng.dx).Assemble()
        now.vec.data = inverse_for(0) * load.vec
        if self.reaction:
            source = ng.BilinearForm(self.reaction(u).Compile() * v * ng.dx, nonassemble=True)

        frames = []
        for step in range(1, FRAMES * steps + 1):
            total.vec[:] = 0
            for count, length, inverse, weight in zip(
                counts, lengths, inverses, weights, strict=True
            ):
                trial.vec.data = now.vec
                for _ in range(count):
                    side.vec.data = mass * trial.vec
                    if self.reaction:
                        side.vec.data += length * source.mat * trial.vec
                    trial.vec.data = inverse * side.vec
                total.vec.data += weight * trial.vec
            now.vec.data = total.vec

            if step % steps == 0:
                frames.append(ng.GridFunction(space))
                frames[-1].vec.data = now.vec
        return frames


def in_the_loaded_cube(*v: np.ndarray, terms: int = 400) -> np.ndarray:
    """A double sine series, which falls fastest along the axis that is furthest from a face."""
    first, second, middle = np.sort(np.minimum(v, 1 - np.array(v)), axis=0)
    k = np.pi * np.arange(1, 2 * terms, 2)[:, None]

    def fading(rate: np.ndarray, at: np.ndarray) -> np.ndarray:
        return (np.exp(-rate * at) + np.exp(-rate * (1 - at))) / (1 + np.exp(-rate))

    total = first * (1 - first) / 2 - np.sum(
        4 / k**3 * np.sin(k * first) * fading(k, second), axis=0
    )
    for across in k:
        rate = np.hypot(k, across)
        modes = np.sin(k * first) * np.sin(across * second) * fading(rate, middle)
        total -= np.sum(16 / (k * across * rate**2) * modes, axis=0)
    return total


def in_the_graded_solid(a: Any, b: Any, c: Any, of: Any = np) -> Any:
    return of.cos(11 * a + 5 * b * c) * of.sin(13 * c + 4 * b**2)


def in_the_quenched_plate(a: np.ndarray, b: np.ndarray, time: float) -> np.ndarray:
    return references.cooled_section(a, time) * references.cooled_section(b, time)


def in_two_phases(a: np.ndarray, b: np.ndarray, time: float) -> np.ndarray:
    nodes, frames = references.two_phases()
    count = len(nodes)
    cosines = dctn(frames[round(time / 2 * len(frames)) - 1]) / count**2
    cosines[0] /= 2
    cosines[:, 0] /= 2
    k = np.pi * np.arange(count)
    return np.sum(np.cos(np.outer(a, k)) @ cosines * np.cos(np.outer(b, k)), axis=1)


PRODUCTS = {
    "loaded_cube": Steady(
        [partial(cube, 2, layers) for layers in (1, 2)], boundary=0, f=1, answer=in_the_loaded_cube
    ),
    "graded_solid": Steady(
        [partial(cube, cells, 0) for cells in (2, 4)],
        answer=in_the_graded_solid,
        **made(in_the_graded_solid(x, y, z, ng), 2 + x * y + ng.sin(3 * z), 0, (x, y, z)),
    ),
    "quenched_plate": Evolving(
        [partial(square, *each) for each in product((2, 4), (0, 1), (3, 8))],
        in_the_quenched_plate,
        end=0.2,
        start=ng.CF(1),
        held=".*",
    ),
    "two_phases": Evolving(
        [partial(square, *each) for each in product((6, 12), (0,), (2, 5))],
        in_two_phases,
        end=2,
        start=0.1 + 0.5 * ng.cos(np.pi * x) * ng.cos(2 * np.pi * y),
        diffusivity=0.003,
        reaction=lambda u: u - u * u * u,
    ),
}
