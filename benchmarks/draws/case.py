"""A random problem with its answer kept apart, and the measure of a solution's error."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measure import relative_l2
from pielmc import Problem, Solution
from pielmc.rounding import rounded

Array = np.ndarray
Random = np.random.Generator

EVEN_PANELS = 48
GAUSS_POINTS = 3
# Toward a rough place each panel is a third of the last, down to this share of the axis.
FINEST_PANEL = 1e-8
PROBES = 4000  # of a grid that has more points than this
# A thousand roundings: what a fit with that many rows can keep of a well-conditioned problem.
ROUNDING = 1e-13

short = partial(rounded, digits=3)


class Case(NamedTuple):
    problem: Problem  # with no `exact`
    error: Callable[[Solution], float]  # relative
    amplification: float = 1.0  # of a relative change in the data, by the problem itself
    constants: Mapping[str, float] = MappingProxyType({})  # that its data were made with

    def is_attainable(self, tolerance: float) -> bool:
        """Whether double precision allows it."""
        return bool(ROUNDING * self.amplification <= tolerance)


def between(rng: Random, low: float, high: float) -> float:
    return short(rng.uniform(low, high))


def spread(rng: Random, low: float, high: float) -> float:
    """Even in the logarithm."""
    return short(np.exp(rng.uniform(np.log(low), np.log(high))))


def one_of(rng: Random, *choices: Any) -> Any:
    return choices[rng.integers(len(choices))]


def gauss_rule(edges: Array, count: int = GAUSS_POINTS) -> tuple[Array, Array]:
    """Nodes and weights, on the panels between the edges along the last axis."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    halves = np.diff(edges)[..., None] / 2
    shape = (*edges.shape[:-1], -1)
    places = edges[..., :-1, None] + halves * (1 + nodes)
    return places.reshape(shape), (halves * weights).reshape(shape)


def graded_rule(low: float, high: float, rough: Sequence[float]) -> tuple[Array, Array]:
    steps = (high - low) * 3.0 ** np.arange(np.log(FINEST_PANEL) / np.log(3), -2)
    near = np.add.outer(rough, [0, *steps, *-steps]).ravel()
    edges = np.concatenate([np.linspace(low, high, EVEN_PANELS + 1), near.clip(low, high)])
    return gauss_rule(np.unique(edges))


def error_against(
    answer: Callable[..., Array], *rough: Sequence[float], name: str = "u"
) -> Callable[[Solution], float]:
    """The relative L2 error, by a rule that is graded toward each axis's `rough` places."""

    def error(solution: Solution) -> float:
        axes = zip(solution.extent.box, rough, strict=True)
        rules = [graded_rule(*ends, places) for ends, places in axes]
        points, weights = _product_of(rules)
        if len(rules) > 1 and solution.span is None:
            inside = solution.domain.runtime().contains(points.T)
            points, weights = points[:, inside], weights[inside]

        found = solution.evaluate(name, dict(zip(solution.coordinates, points, strict=True)))
        return relative_l2(np.sqrt(weights) * found, np.sqrt(weights) * answer(*points))

    return error


def error_at(answer: Callable[..., Array], **points: Array) -> Callable[[Solution], float]:
    """The relative L2 error of u at these points."""
    return lambda solution: relative_l2(solution.evaluate("u", **points), answer(*points.values()))


def error_of_outputs(**right: float) -> Callable[[Solution], float]:
    """The largest relative error. One that has no value counts as wrong."""

    def error(solution: Solution) -> float:
        found = np.array([solution.outputs[name] for name in right], dtype=float)
        return float(np.nan_to_num(np.abs(found / list(right.values()) - 1), nan=np.inf).max())

    return error


def _product_of(rules: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    sizes = [len(nodes) for nodes, _ in rules]
    count = int(np.prod(sizes))
    chosen = np.random.default_rng(0).choice(count, min(count, PROBES), replace=False)
    pairs = list(zip(rules, np.unravel_index(chosen, sizes), strict=True))
    points = np.array([nodes[index] for (nodes, _), index in pairs])
    return points, np.prod([weights[index] for (_, weights), index in pairs], axis=0)
