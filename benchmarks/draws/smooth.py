"""Seeded random problems that are well posed, in any units, with their answers kept apart."""

from typing import Any, NamedTuple

import numpy as np
from sympy import Eq, Expr, Function, lambdify, symbols

from benchmarks.draws.case import Case, Random
from benchmarks.draws.shapes import SIDES, Region, random_region
from benchmarks.draws.smooth_equations import ORDERS, Equation, Frame, with_source, without_source
from benchmarks.measure import relative_l2
from pielmc import Problem, Solution, dn, normal

POINTS = 8000


class RandomProblem(NamedTuple):
    problem: Problem  # with no `exact`
    kind: str
    has_source: bool
    summary: str
    answer: Expr
    points: dict[Any, np.ndarray]

    def error(self, solution: Solution) -> float:
        # About a point of the domain: sympy keeps exp(900.0 - t) as 7e390 exp(-t), which overflows.
        nearby = self.answer.xreplace({v: v + float(at[0]) for v, at in self.points.items()})
        right = lambdify(list(self.points), nearby)(*(at - at[0] for at in self.points.values()))
        return relative_l2(solution.evaluate("u", self.points), right)


def smooth(rng: Random) -> Case:
    drawn = random_problem(int(rng.integers(2**31)))
    return Case(drawn.problem, drawn.error)


def random_problem(seed: int) -> RandomProblem:
    """The kinds take turns, and every third round of them has no source."""
    rng = np.random.default_rng(seed)
    kind, has_source = list(ORDERS)[seed % 3], seed // 3 % 3 != 2
    order = ORDERS[kind]
    axes = int(
        rng.choice([1, 2], p=[0.87, 0.13]) if order else rng.choice(3, p=[0.2, 0.7, 0.1]) + 1
    )
    length, duration, amplitude = (10 ** rng.uniform([-6, -6, -6], [4, 4, 6])).tolist()
    lengths = [length] * axes + [duration] * bool(order)
    offsets = rng.choice([0, 0, -0.5, 3, -40], len(lengths)) * rng.uniform(0.8, 1.2, len(lengths))
    starts = offsets * lengths
    region = random_region(rng, starts[:axes], length)
    periodic = "box" in region.name and len(lengths) > 1 and rng.random() < 0.25

    space, t = symbols("x y z", real=True)[:axes], symbols("t", real=True)
    coordinates = [*space, t][: len(lengths)]
    u = Function("u")(*coordinates)
    frame = Frame(rng, kind, coordinates, starts.tolist(), lengths, region.sides, periodic)
    equation = with_source(frame) if has_source else without_source(frame, region.name == "box")
    answer = amplitude * equation.solution
    unit = duration**order if order else length**2  # as a user would write it: u_t = ...
    source = equation.operator(answer).doit() / unit if has_source else 0
    kinds = _kinds_of_condition(frame, region, equation)
    problem = Problem(
        space=space,
        domain=region.shape,
        time=(t, frame.starts[-1], frame.starts[-1] + duration) if order else None,
        equations=[Eq(equation.operator(u) / unit, source)],
        boundary={
            part: _condition(frame, each, u, 0 * u if equation.walls else answer)
            for part, each in kinds.items()
        },
        periodic=space[:1] if periodic else (),
        initial=[
            Eq(u.diff(t, n), answer.diff(t, n).subs(t, frame.starts[-1])) for n in range(order)
        ],
        name=f"random_{seed}",
    )

    drawn = rng.random((POINTS, len(lengths))) * np.append(region.sides, 1)[: len(lengths)]
    points = starts + lengths * drawn[region.inside(drawn[:, :axes])]
    conditions = sorted({*kinds.values(), *["periodic"] * periodic})
    summary = (
        f"{kind}, {axes}D {region.name}, {length:.0e} across, {equation.name}, "
        f"{'zero ' * bool(equation.walls)}{'/'.join(conditions)}"
    )
    at = dict(zip(coordinates, points.T, strict=True))
    return RandomProblem(problem, kind, has_source, summary, answer, at)


def _kinds_of_condition(frame: Frame, region: Region, equation: Equation) -> dict[str, str]:
    parts = [part for part in region.parts if not (frame.periodic and part in SIDES[0])]
    choices = [equation.walls] if equation.walls else ["Dirichlet", "Dirichlet", "Neumann", "Robin"]
    kinds = {part: str(frame.rng.choice(choices)) for part in parts}
    if frame.kind == "elliptic" and set(kinds.values()) == {"Neumann"}:
        kinds[parts[0]] = "Robin"  # or else a constant could be free
    return kinds


def _condition(frame: Frame, kind: str, u: Expr, answer: Expr) -> Eq:
    if kind == "Dirichlet":
        return Eq(u, answer)
    transfer = frame.spread(0.3, 30) / frame.lengths[0] if kind == "Robin" else 0
    flux = sum(normal(x) * answer.diff(x) for x in frame.coordinates[: len(frame.axes)])
    return Eq(dn(u) + transfer * u, flux + transfer * answer)
