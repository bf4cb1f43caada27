"""The eleven published problems as plain arrays and functions, for solvers other than pielmc.

Only the problem files' sympy expressions are used: none of pielmc's geometry or analysis.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.path import Path
from scipy.stats import qmc
from sympy import Derivative, Dummy, Eq, Expr, S, lambdify

from benchmarks.measure import ROOT, relative_l2
from pielmc import Solution
from pielmc.language import load_problem

Array = np.ndarray
Terms = dict[tuple[int, ...], float]  # the orders of each derivative, and its coefficient
Field = Callable[[Array], Array]  # of rows of coordinates
TEST_POINTS = 10_000


class Block(NamedTuple):
    """Rows that say: the sum of `terms`, plus `column` times the unknown constant, is `values`."""

    place: str  # "inside", "boundary", "initial" or "data"
    terms: Terms
    points: Array
    values: Array
    column: Array


class Statement:
    def __init__(self, name: str) -> None:
        self.name, self.problem = name, load_problem(ROOT / "problems" / f"{name}.py")
        problem = self.problem
        self.u, exact = next(iter(problem.exact.items()))
        self.constant = next(iter(problem.parameters), Dummy())
        self.exact, self.outline = self._field(exact), _outline(name)
        self.box = np.array([[0.0, 1.0]] * len(self.u.args))
        if self.outline is not None:
            self.box[:2] = np.column_stack([self.outline.min(axis=0), self.outline.max(axis=0)])
        (boundary,) = problem.boundary.values()
        places = {"inside": problem.equations, "boundary": boundary, "initial": problem.initial}
        self._equations = [(at, *self._split(eq)) for at, each in places.items() for eq in each]
        self.source = self._equations[0][2]
        tables = [problem.folder / table for table in problem.data.values()]
        self.samples = [np.loadtxt(table, delimiter=",", skiprows=1) for table in tables]
        self.test_points = self._within(TEST_POINTS, np.random.default_rng(2**20).random)
        slopes = [[self._field(exact.diff(v, n)) for n in (1, 2)] for v in self.u.args]
        sizes = np.array([[np.linalg.norm(f(self.test_points)) for f in axis] for axis in slopes])
        self.frequencies = sizes[:, 1] / sizes[:, 0]  # typical of the answer, along each axis

    def error(self, found: Field) -> float:
        values = [np.ravel(found(part)) for part in np.array_split(self.test_points, 10)]
        return relative_l2(np.concatenate(values), self.exact(self.test_points))

    def error_of(self, solution: Solution) -> float:
        return self.error(
            lambda at: solution.evaluate("u", dict(zip(self.u.args, at.T, strict=True)))
        )

    def contains(self, points: Array) -> Array:
        if self.outline is None:
            return np.ones(len(points), bool)
        return Path(self.outline).contains_points(points[:, :2])

    def blocks(self, inside: int, each: int, even: bool = False) -> list[Block]:
        """At random points or Halton's. `each` is the count on a boundary or at the start."""
        rng, found = np.random.default_rng(0), []

        def draw(shape: tuple[int, int]) -> Array:
            return qmc.Halton(shape[1], seed=rng).random(shape[0]) if even else rng.random(shape)

        for place, terms, values, column in self._equations:
            if place == "boundary":
                points = self._around(each, draw)
            else:
                points = self._within(inside if place == "inside" else each, draw)
                points[:, -1] *= place != "initial"
            found.append(Block(place, terms, points, values(points), column(points)))
        value = {(0,) * len(self.box): 1.0}
        return found + [
            Block("data", value, s[:, :-1], s[:, -1], 0 * s[:, -1]) for s in self.samples
        ]

    def blocks_for(self, neurons: int, density: float) -> list[Block]:
        """Evenly spread, with as many boundary points as that many neurons call for."""
        each = round(3 * density * neurons ** (1 - 1 / len(self.box)))
        return self.blocks(round(density * neurons), each, even=True)

    def _within(self, count: int, draw: Callable[..., Array]) -> Array:
        spare = 1 if self.outline is None else 4
        points = self.box[:, 0] + np.ptp(self.box, axis=1) * draw((spare * count, len(self.box)))
        return points[self.contains(points)][:count]

    def _around(self, count: int, draw: Callable[..., Array]) -> Array:
        if len(self.box) == 1:
            return self.box.T
        if self.outline is None:
            return np.column_stack(
                [np.repeat([0.0, 1.0], count), np.vstack([draw((count, 1))] * 2)]
            )
        unit, closed = (
            draw((2 * count, len(self.box) - 1)),
            np.vstack([self.outline, self.outline[:1]]),
        )
        along = np.append(0, np.cumsum(np.hypot(*np.diff(closed, axis=0).T)))
        return np.column_stack(
            [*(np.interp(unit[:, 0] * along[-1], along, c) for c in closed.T), unit[:, 1:]]
        )

    def _field(self, expression: Expr) -> Field:
        function = lambdify(self.u.args, expression)
        return lambda points: function(*points.T) + np.zeros(len(points))

    def _split(self, equation: Eq) -> tuple[Terms, Field, Field]:
        residual: Any = equation.lhs - equation.rhs
        jets = {jet: Dummy() for jet in [*residual.atoms(Derivative), self.u]}
        residual, terms = residual.xreplace(jets), {}
        for jet, symbol in jets.items():
            counts = dict(getattr(jet, "variable_count", ()))
            if coefficient := float(residual.diff(symbol)):
                terms[tuple(int(counts.get(v, 0)) for v in self.u.args)] = coefficient
        rest = residual.xreplace(dict.fromkeys(jets.values(), S.Zero))
        fields = -rest.subs(self.constant, 0), rest.diff(self.constant)
        return dict(sorted(terms.items())), *map(self._field, fields)


def _outline(name: str) -> Array | None:
    shape = name.rpartition("_")[2]
    if shape in ("bat", "monster"):
        return np.loadtxt(ROOT / "problems" / f"{shape}.csv", delimiter=",", skiprows=1)
    if shape != "pacman":
        return None
    angles = np.linspace(np.pi / 6, 11 * np.pi / 6, 301)
    return 0.5 + np.vstack([[0, 0], np.column_stack([np.cos(angles), np.sin(angles)]) / 2])
