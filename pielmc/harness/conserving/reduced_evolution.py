"""Linear equations with fixed coefficients and one order of rate, on one factorisation.

The solution stays near the Krylov space of the shifted solve, begun from the initial state and from
the answers to the data. In that space the equations are a small system of ODEs, which is cheap to
step through. The space grows until the solution no longer changes.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.linalg import blas, qr, rsf2csf, schur

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.corrector import StateCorrector
from pielmc.harness.conserving.equilibrium import FormulaTangents
from pielmc.harness.conserving.evolution import (
    EMPHASIS_IN_TIME,
    ConservingHistory,
    PiecewiseHistory,
    TimeCourse,
    conserving_history,
    just_before,
    snapshot_steps,
)
from pielmc.harness.conserving.krylov import LEAST_NEW_SHARE, KrylovSpace
from pielmc.harness.conserving.law import FormulaScope, LinearFormula, argument_names
from pielmc.harness.conserving.piecewise import PiecewiseField
from pielmc.harness.conserving.sites import LawSites
from pielmc.harness.conserving.stepped_evolution import (
    RadauRule,
    TimeStep,
    end_reached,
    marched_steps,
    radau_rule,
)

REDUCED_STAGES = 8  # more cost little in a small system, but rounding grows with them
REDUCED_STEP_MARGIN = 5  # its steps are cheap, and a sudden start's error is twice their measure
FIRST_KRYLOV_BLOCKS = 12
KRYLOV_GROWTH = 1.4  # between two solutions that are compared, so that the later is far better
IDLE_CHANGE = 1e-2  # above this, the space may be yet to find what the solution is made of
MOST_KRYLOV_VECTORS = 400  # past which the small system is no longer cheap
DATA_TIMES = 64  # between two breaks, among which those for the data are chosen
LEAST_END_SHARE = 1e-3  # of the solution's usual size, against which its end is measured
FASTEST_GROWTH = 0.5  # of the shift: a mode that grows and is faster than this is spurious
WAVE_FOLDS = (
    1  # by so many powers of e a fast wave may grow in the span: a spurious one stays small
)


class SmallSystem:
    """y = K (σⁿ y - y⁽ⁿ⁾) + data(t),  in Schur's form, in which K is triangular.

    A state has a row for y and for each of its rates below the n-th.
    """

    def __init__(
        self, K: Array, shift: float, initial: Array, data: Callable[[Array], Array], growth: float
    ) -> None:
        triangle, self.turn = rsf2csf(*schur(K))
        self.triangle = np.asfortranarray(triangle)
        self.shift = shift
        self.order = len(initial)
        self.initial = initial
        self.data = data
        self.rule = radau_rule(REDUCED_STAGES)
        self.poles, self.mixes = np.linalg.eig(self.rule.rates)
        self.unmixes = np.linalg.inv(self.mixes)
        self.largest = np.linalg.norm(initial[0])

        powers = shift**self.order - 1 / (np.diagonal(triangle) + TINY_DIVISOR)
        rates = powers ** (1 / self.order)

        # What the patches do not resolve may grow. It is made to decay as fast; but a wave, whose
        # mirror in time would then grow, is left a little `growth`.
        if self.order == 1:
            growth, tamed = 0.0, -rates.conj()
        else:
            tamed = growth + 1j * np.copysign(np.abs(rates), rates.imag)
        (spurious,) = np.nonzero((rates.real > growth) & (np.abs(rates) > FASTEST_GROWTH * shift))
        self.triangle[spurious, spurious] = 1 / (shift**self.order - tamed[spurious] ** self.order)

    def step(self, start: float, length: float, before: TimeStep | None) -> TimeStep:
        rule, triangle = self.rule, self.triangle
        first = self.initial if before is None else before.values[..., -1]
        at_rest = np.zeros((first.shape[1], REDUCED_STAGES))
        carried = -self.levels(at_rest, first, length)[-1]
        data = self.data(just_before(start + length * rule.nodes, start))
        sides = self.turn.conj().T @ data + triangle @ (self.turn.conj().T @ carried)

        # In the eigenvectors of the rule, each node has a triangular system of its own.
        solved = sides @ self.unmixes.T
        for node, pole in enumerate(self.poles):
            matrix = ((pole / length) ** self.order - self.shift**self.order) * triangle
            matrix[np.diag_indices(len(matrix))] += 1
            solved[:, node] = blas.ztrsv(matrix, solved[:, node])
        values = (self.turn @ solved @ self.mixes.T).real

        self.largest = max(self.largest, np.linalg.norm(values[:, -1]))
        size = max(np.linalg.norm(values[:, -1]), LEAST_END_SHARE * self.largest)
        error = np.linalg.norm(values @ rule.to_legendre[-1]) / (size + TINY_DIVISOR)
        return TimeStep(start, length, self.levels(values, first, length)[:-1], float(error))

    def levels(self, values: Array, first: Array, length: float) -> Array:
        """The values at a step's nodes and all their rates, from the state at its start."""
        levels = [values]
        for own in first:
            levels.append((levels[-1] - own[:, None]) @ self.rule.rates.T / length)
        return np.array(levels)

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
    count, order = sites.count, course.order
    scope = sites.law.scope.given({course.name: np.mean(course.breaks[:2])})
    corrector = StateCorrector(sites, scope, shift, factorise, EMPHASIS_IN_TIME)
    of_rates = sites.linear_map(scope, range(order * count, (order + 1) * count))

    def driven(drive: Array) -> Array:
        return corrector.applied(of_rates(-np.tile(drive, (1, order + 1, 1))), course.accuracy)

    times, shares_at = data_times(scope, factors, course)
    initial = sites.projected_formula(course.initial).reshape(-1, order, count).swapaxes(1, 2)
    still = np.zeros((len(initial), (order + 1) * count, len(times)))
    answers = corrector.solve(sites.residuals(scope.given({course.name: times}), still)).state

    scales = corrector.field_scales(np.dstack([initial / shift ** np.arange(order), answers]))
    scales = scales[:, None]
    block = np.dstack([initial, answers, capacities(sites, scope, order) / scales**2])
    space = KrylovSpace(driven, lambda own: scales * sites.measured(own), block)

    def projected(size: int, folds: float) -> SmallSystem:
        start, data, _ = np.hsplit(in_first_rows(space.first, size), [order, order + len(times)])
        K, growth = space.matrix[:size, :size], folds / np.ptp(course.breaks)
        return SmallSystem(K, shift, start.T, lambda at: data @ shares_at(at), growth)

    system, steps, change = settled_steps(space, projected, course)

    lengths = np.array([step.length for step in steps])
    ends = np.dstack([end_with_rates(system, steps, index) for index in snapshot_steps(lengths)[0]])
    states = np.hstack([space.vectors(level) for level in ends])
    history = history_in(space, sites, small_history(steps, system.rule, course))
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


def capacities(sites: LawSites, scope: FormulaScope, order: int) -> Array:
    """For each equation, what multiplies each rate. With those in the space, totals are kept."""
    count = sites.count
    points = sites.inside.points
    forms = scope.forms(sites.law.equations, points)
    values = np.zeros((len(points), count, len(forms) + len(sites.law.lumped)))
    for equation, form in enumerate(forms):
        for field in range(count):
            values[:, field, equation] = form.terms.get((order * count + field, ()), 0)
    values[:, len(forms) :, len(forms) :] = np.eye(len(sites.law.lumped))
    return sites.projected(values.reshape(len(points), -1)).reshape(-1, *values.shape[1:])


def settled_steps(
    space: KrylovSpace, projected: Callable[[int, float], SmallSystem], course: TimeCourse
) -> tuple[SmallSystem, list[TimeStep], float]:
    """Grow the space until the solution stays as it was. Also gives its last relative change."""
    blocks = FIRST_KRYLOV_BLOCKS
    space.grow(blocks)
    changes = [np.inf, np.inf]
    while True:
        before, more = space.applied, int(np.ceil((KRYLOV_GROWTH - 1) * blocks))
        space.grow(more)
        blocks += more

        # If a wave that was tamed matters, as in a true flutter, these two differ.
        earlier = projected(space.applied if space.is_closed else before, 2 * WAVE_FOLDS)
        system = projected(space.applied, WAVE_FOLDS)
        steps = system.marched(course)
        change = steps_distance(earlier, system, steps)

        is_idle = changes[-2] / 2 < change < IDLE_CHANGE  # spurious modes are all that is left
        is_full = space.is_closed or space.size > MOST_KRYLOV_VECTORS
        if change <= course.accuracy or is_idle or is_full:
            return system, steps, change
        changes.append(change)


def steps_distance(earlier: SmallSystem, system: SmallSystem, steps: list[TimeStep]) -> float:
    """Over the whole span, or at its end if that is more. An offset is no part of the size."""
    repeated: list[TimeStep] = []
    for start, length, *_ in steps:
        repeated.append(earlier.step(start, length, repeated[-1] if repeated else None))
    ours, theirs = (np.hstack([step.values[0] for step in own]) for own in (steps, repeated))
    theirs = in_first_rows(theirs, len(ours))
    shares = np.concatenate([step.length * system.rule.weights for step in steps])

    def overall(values: Array) -> float:
        return float(np.sqrt(np.average(np.sum(values**2, axis=0), weights=shares)))

    moved = max(overall(ours - system.initial[0, :, None]), LEAST_END_SHARE * overall(ours))
    size = min(overall(ours), moved) + TINY_DIVISOR
    end_size = np.clip(np.linalg.norm(ours[:, -1]), LEAST_END_SHARE * size, None)
    at_the_end = np.linalg.norm((ours - theirs)[:, -1]) / min(end_size, size)
    return max(overall(ours - theirs) / size, float(at_the_end))


def end_with_rates(system: SmallSystem, steps: list[TimeStep], index: int) -> Array:
    step = steps[index]
    first = steps[index - 1].values[..., -1] if index else system.initial
    return system.levels(step.values[0], first, step.length)[..., -1]


def small_history(
    steps: list[TimeStep], rule: RadauRule, course: TimeCourse
) -> tuple[Array, Array]:
    """The breaks; and the coefficients by step, degree and vector."""
    breaks = np.array([*(step.start for step in steps), course.breaks[-1]])
    return breaks, np.array([rule.to_legendre @ step.values[0].T for step in steps])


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
