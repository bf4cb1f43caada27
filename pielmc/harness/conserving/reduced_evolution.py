"""Linear equations of first order in time, with fixed coefficients, on one factorisation.

The solution stays near the Krylov space of the shifted solve, begun from the initial state and from
the answers to the data. In that space the equations are a small system of ODEs, which is cheap to
step through. The space grows until the solution no longer changes.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.linalg import blas, qr, rsf2csf, schur

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.collocation_steps import (
    RadauRule,
    TimeStep,
    end_reached,
    marched_steps,
    radau_rule,
)
from pielmc.harness.conserving.corrector import StateCorrector
from pielmc.harness.conserving.equilibrium import FormulaTangents
from pielmc.harness.conserving.evolution import (
    EMPHASIS_IN_TIME,
    TimeCourse,
    conserving_history,
    just_before,
    snapshot_steps,
    with_rates,
)
from pielmc.harness.conserving.forms import FormulaScope, argument_names
from pielmc.harness.conserving.history import ConservingHistory, PiecewiseHistory
from pielmc.harness.conserving.krylov import LEAST_NEW_SHARE, KrylovSpace
from pielmc.harness.conserving.law import LinearFormula
from pielmc.harness.conserving.piecewise import PiecewiseField
from pielmc.harness.conserving.sites import LawSites

REDUCED_STAGES = 8  # more cost little in a small system, but rounding grows with them
REDUCED_STEP_MARGIN = 5  # its steps are cheap, and a sudden start's error is twice their measure
FIRST_KRYLOV_BLOCKS = 12
KRYLOV_GROWTH = 1.4  # between two solutions that are compared, so that the later is far better
IDLE_CHANGE = 1e-2  # above this, the space may be yet to find what the solution is made of
MOST_KRYLOV_VECTORS = 400  # past which the small system is no longer cheap
DATA_TIMES = 64  # between two breaks, among which those for the data are chosen
LEAST_END_SHARE = 1e-3  # of the solution's usual size, against which its end is measured
FASTEST_GROWTH = 0.5  # of the shift: a mode that grows and is faster than this is spurious


class SmallSystem:
    """y = K (σ y - y') + data(t),  in Schur's form, in which K is triangular."""

    def __init__(
        self, K: Array, shift: float, initial: Array, data: Callable[[Array], Array]
    ) -> None:
        triangle, self.turn = rsf2csf(*schur(K))
        self.triangle = np.asfortranarray(triangle)
        self.shift = shift
        self.initial = initial
        self.data = data
        self.rule = radau_rule(REDUCED_STAGES)
        self.poles, self.mixes = np.linalg.eig(self.rule.rates)
        self.unmixes = np.linalg.inv(self.mixes)
        self.largest = np.linalg.norm(initial)

        # What the patches do not resolve may grow. It is made to decay as fast.
        rates = shift - 1 / (np.diagonal(triangle) + TINY_DIVISOR)
        (spurious,) = np.nonzero((rates.real > 0) & (np.abs(rates) > FASTEST_GROWTH * shift))
        self.triangle[spurious, spurious] = 1 / (shift + rates[spurious].conj())

    def step(self, start: float, length: float, before: TimeStep | None) -> TimeStep:
        rule, triangle = self.rule, self.triangle
        first = self.initial if before is None else before.values[:, -1]
        carried = triangle @ (self.turn.conj().T @ first)
        data = self.data(just_before(start + length * rule.nodes, start))
        sides = self.turn.conj().T @ data + np.outer(carried, rule.rates.sum(axis=1) / length)

        # In the eigenvectors of the rule, each node has a triangular system of its own.
        solved = sides @ self.unmixes.T
        for node, pole in enumerate(self.poles):
            matrix = (pole / length - self.shift) * triangle
            matrix[np.diag_indices(len(matrix))] += 1
            solved[:, node] = blas.ztrsv(matrix, solved[:, node])
        values = (self.turn @ solved @ self.mixes.T).real

        self.largest = max(self.largest, np.linalg.norm(values[:, -1]))
        size = max(np.linalg.norm(values[:, -1]), LEAST_END_SHARE * self.largest)
        error = np.linalg.norm(values @ rule.to_legendre[-1]) / (size + TINY_DIVISOR)
        return TimeStep(start, length, values, float(error))

    def marched(self, course: TimeCourse) -> list[TimeStep]:
        accuracy = course.accuracy / REDUCED_STEP_MARGIN
        steps = list(marched_steps(self.step, course.breaks, REDUCED_STAGES, accuracy))
        ends = [course.breaks[0], *(step.start + step.length for step in steps)]
        for warning in end_reached(ends, course.breaks)[1]:
            raise FloatingPointError(warning)
        return steps


def reduced_evolution(
    network: Callable[[Array], Array],
    sites: LawSites,
    course: TimeCourse,
    factors: LinearFormula,
    shift: float,
    factorise: Callable,
) -> ConservingHistory:
    """The data are sums of fixed functions of the coordinates, times these `factors` of time."""
    count = sites.count
    scope = sites.law.scope.given({course.name: np.mean(course.breaks[:2])})
    corrector = StateCorrector(sites, scope, shift, factorise, EMPHASIS_IN_TIME)
    of_rates = sites.linear_map(scope, range(count, 2 * count))

    def driven(drive: Array) -> Array:
        return corrector.solve(of_rates(with_rates(0 * drive, drive, shift)), course.accuracy).state

    times, shares_at = data_times(scope, factors, course)
    initial = sites.projected_formula(course.initial)[..., None]
    still = np.zeros((len(initial), 2 * count, len(times)))
    answers = corrector.solve(sites.residuals(scope.given({course.name: times}), still)).state

    scales = corrector.field_scales(np.dstack([initial, answers]))[:, None]
    block = np.dstack([initial, answers, capacities(sites, scope) / scales**2])
    space = KrylovSpace(driven, lambda own: scales * sites.measured(own), block)

    def data(size: int, times: Array) -> Array:
        return in_first_rows(space.first[:, 1 : 1 + answers.shape[-1]], size) @ shares_at(times)

    def projected() -> SmallSystem:
        size = space.applied
        start = in_first_rows(space.first, size)[:, 0]
        return SmallSystem(space.matrix[:size], shift, start, partial(data, size))

    system, steps, change = settled_steps(space, projected, course)

    lengths = np.array([step.length for step in steps])
    ends = [end_with_rate(system, steps, index) for index in snapshot_steps(lengths)[0]]
    values, rates = (space.vectors(np.column_stack(each)) for each in zip(*ends, strict=True))
    history = history_in(space, sites, small_history(steps, system.rule, course))
    states = np.hstack([values, rates])
    return conserving_history(
        network, sites, course, FormulaTangents({}, {}), factorise, history, states, change
    )


def in_first_rows(matrix: Array, rows: int) -> Array:
    return np.pad(matrix, [(0, rows - len(matrix)), (0, 0)])


def data_times(
    scope: FormulaScope, factors: LinearFormula, course: TimeCourse
) -> tuple[Array, Callable[[Array], Array]]:
    """A few times, and the shares in which the data at those make up the data at any others."""

    def table(times: Array) -> Array:
        given = scope.given({course.name: times}).fixed
        entries = factors(*(given[name] for name in argument_names(factors)))
        return np.array([np.broadcast_to(each, times.shape) for each in entries], float)

    nodes = (1 - np.cos(np.pi * (np.arange(DATA_TIMES) + 0.5) / DATA_TIMES)) / 2
    candidates = np.concatenate([a + (b - a) * nodes for a, b in pairwise(course.breaks)])
    sizes = np.abs(table(candidates)).max(axis=1, keepdims=True) + TINY_DIVISOR
    _, R, order = qr(table(candidates) / sizes, mode="economic", pivoting=True)
    times = candidates[order[: max(np.sum(np.abs(np.diagonal(R)) > LEAST_NEW_SHARE), 1)]]
    inverse = np.linalg.pinv(table(times) / sizes)
    return times, lambda others: inverse @ (table(others) / sizes)


def capacities(sites: LawSites, scope: FormulaScope) -> Array:
    """For each equation, what multiplies each rate. With those in the space, totals are kept."""
    count = sites.count
    points = sites.inside.points
    forms = scope.forms(sites.law.equations, points)
    values = np.zeros((len(points), count, len(forms) + len(sites.law.lumped)))
    for equation, form in enumerate(forms):
        for field in range(count):
            values[:, field, equation] = form.terms.get((count + field, ()), 0)
    values[:, len(forms) :, len(forms) :] = np.eye(len(sites.law.lumped))
    return sites.projected(values.reshape(len(points), -1)).reshape(-1, *values.shape[1:])


def settled_steps(
    space: KrylovSpace, projected: Callable[[], SmallSystem], course: TimeCourse
) -> tuple[SmallSystem, list[TimeStep], float]:
    """Grow the space until the solution stays as it was. Also gives its last relative change."""
    blocks, wanted = 0, float(FIRST_KRYLOV_BLOCKS)
    earlier, changes = None, [np.inf, np.inf]
    while True:
        while blocks < wanted and not space.is_closed:
            space.grow()
            blocks += 1
        system = projected()
        if space.is_closed:
            return system, system.marched(course), 0.0
        if earlier is not None:
            steps = system.marched(course)
            change = steps_distance(earlier, system, steps)
            is_idle = changes[-2] / 2 < change < IDLE_CHANGE  # spurious modes are all that is left
            if change <= course.accuracy or is_idle or space.size > MOST_KRYLOV_VECTORS:
                return system, steps, change
            changes.append(change)
        earlier, wanted = system, KRYLOV_GROWTH * blocks


def steps_distance(earlier: SmallSystem, system: SmallSystem, steps: list[TimeStep]) -> float:
    """Over the whole span, or at its end if that is more. An offset is no part of the size."""
    repeated: list[TimeStep] = []
    for start, length, *_ in steps:
        repeated.append(earlier.step(start, length, repeated[-1] if repeated else None))
    ours, theirs = (np.hstack([step.values for step in own]) for own in (steps, repeated))
    theirs = in_first_rows(theirs, len(ours))
    shares = np.concatenate([step.length * system.rule.weights for step in steps])

    def overall(values: Array) -> float:
        return float(np.sqrt(np.average(np.sum(values**2, axis=0), weights=shares)))

    moved = max(overall(ours - system.initial[:, None]), LEAST_END_SHARE * overall(ours))
    size = min(overall(ours), moved) + TINY_DIVISOR
    end_size = np.clip(np.linalg.norm(ours[:, -1]), LEAST_END_SHARE * size, None)
    at_the_end = np.linalg.norm((ours - theirs)[:, -1]) / min(end_size, size)
    return max(overall(ours - theirs) / size, float(at_the_end))


def end_with_rate(system: SmallSystem, steps: list[TimeStep], index: int) -> tuple[Array, Array]:
    step = steps[index]
    first = steps[index - 1].values[:, -1] if index else system.initial
    return step.values[:, -1], (step.values - first[:, None]) @ system.rule.rates[-1] / step.length


def small_history(
    steps: list[TimeStep], rule: RadauRule, course: TimeCourse
) -> tuple[Array, Array]:
    """The breaks; and the coefficients by step, degree and vector."""
    breaks = np.array([*(step.start for step in steps), course.breaks[-1]])
    return breaks, np.array([rule.to_legendre @ step.values.T for step in steps])


def history_in(space: KrylovSpace, sites: LawSites, small: tuple[Array, Array]) -> PiecewiseHistory:
    """With only the mixes of the vectors that the solution uses. Each field has its own shapes."""
    breaks, coefficients = small
    _, sizes, mixes = np.linalg.svd(np.concatenate(list(coefficients)), full_matrices=False)
    mixes = mixes[sizes >= LEAST_NEW_SHARE * sizes[0]].T
    shapes = space.vectors(mixes)
    by_field = np.einsum("fg,sdv->sdfgv", np.eye(sites.count), coefficients @ mixes)
    return PiecewiseHistory(
        PiecewiseField(sites.patches, shapes.reshape(len(shapes), -1)),
        breaks,
        by_field.reshape(*by_field.shape[:3], -1),
    )
