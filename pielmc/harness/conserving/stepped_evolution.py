"""Any equations in time, step by step. One steady solve serves all the nodes of several steps.

The nodes of a step are coupled by the rule's matrix of rates, D. The solve takes σ in its place,
and the iteration makes up for that: times 2σ (σ + D)⁻¹, each correction leaves about half of the
error in a fast mode and a slow one alike, and Anderson's acceleration takes it from there.

Steps in time by collocation at Radau's nodes, each as long as its accuracy allows. On a step the
solution is the polynomial through its values at the nodes. It need not start where the step before
ended, so a sudden start, or an equation with no rate, needs no special care.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.corrector import StateCorrector
from pielmc.harness.conserving.equilibrium import FormulaTangents, field_sizes
from pielmc.harness.conserving.evolution import (
    EMPHASIS_IN_TIME,
    ConservingHistory,
    PiecewiseHistory,
    TimeCourse,
    conserving_history,
    just_before,
    snapshot_steps,
    with_rates,
)
from pielmc.harness.conserving.krylov import GrowingBasis
from pielmc.harness.conserving.piecewise import PiecewiseField
from pielmc.harness.conserving.sites import LawSites, PointLoads

# Steps in time by collocation at Radau's nodes, each as long as its accuracy allows.

FIRST_STEP_SHARE = 1e-3  # of the time between two breaks, after each of which the data may jump
LEAST_STEP_SHARE = 1e-13  # of the whole span: a solution that needs less has run away
LEAST_OF_ELAPSED = 1e-7  # likewise, of the time since the last break
STEP_FACTORS = (0.1, 4)  # the least and the most, from one length to the next
STEP_CAUTION = 0.8  # of the length at which the error is expected to be just allowed
FAILED_STEP_FACTOR = 0.3  # after an iteration that did not settle
LAST_STEP_STRETCH = 1.2  # by which a step is lengthened, rather than leave a sliver before a break
LARGEST_STEP_ERROR = 0.05  # however short the step; it may otherwise end in another state
NO_SHORTER_STEP = (
    "The steps in time shrank to nothing at t = {:.6g}: the solution may blow up there."
)


class RadauRule(NamedTuple):
    """On a step from 0 to 1."""

    nodes: Array
    weights: Array
    to_legendre: Array  # a polynomial's coefficients, from its values at the nodes
    rates: Array  # at the nodes, from the changes since the start


@cache
def radau_rule(stages: int) -> RadauRule:
    highest_two = np.append(np.zeros(stages - 1), [1, -1])
    roots = np.append(np.sort(legendre.legroots(highest_two).real)[:-1], 1)
    to_legendre = np.linalg.inv(legendre.legvander(roots, stages - 1))
    integrals = legendre.legvander(roots, stages) @ legendre.legint(to_legendre, lbnd=-1) / 2
    return RadauRule((roots + 1) / 2, integrals[-1], to_legendre, np.linalg.inv(integrals))


class TimeStep(NamedTuple):
    start: float
    length: float
    values: Array  # the last axis is the node
    error: float  # its highest Legendre coefficient, as a share of the solution


def marched_steps(
    take: Callable[[float, float, TimeStep | None], TimeStep | None],
    breaks: Sequence[float],
    stages: int,
    accuracy: float,
) -> Iterator[TimeStep]:
    """`take(start, length, step before)` gives None if it fails. No step crosses a break.

    They end early if no step is short enough.
    """
    span = breaks[-1] - breaks[0]
    before = None
    for begun, stop in pairwise(breaks):
        start = begun
        length = before.length * STEP_FACTORS[1] if before else FIRST_STEP_SHARE * span
        while start < stop:
            is_last = LAST_STEP_STRETCH * length >= stop - start
            length = stop - start if is_last else length
            step = take(start, length, before)

            # An error counts in the norm by the root of the time that it lasts.
            allowed = min(accuracy * np.sqrt(span / length), LARGEST_STEP_ERROR)
            if step is None or not np.isfinite(step.error):
                length *= FAILED_STEP_FACTOR
            else:
                room = allowed / (step.error + TINY_DIVISOR)
                if room >= 1:
                    yield (before := step)
                    start = stop if is_last else start + length
                power = 1 / (stages - 1) if room >= 1 else 1  # a kink leaves an error of low order
                length *= float(np.clip(STEP_CAUTION * room**power, *STEP_FACTORS))
            least = max(LEAST_STEP_SHARE * span, LEAST_OF_ELAPSED * (start - begun))
            if start < stop and length < least + np.spacing(abs(start)):
                return


def end_reached(ends: Sequence[float], breaks: Sequence[float]) -> tuple[float, tuple[str, ...]]:
    """From the start and each step's end: how far they got, and a warning if they fell short."""
    if len(ends) < 2:
        raise FloatingPointError(NO_SHORTER_STEP.format(ends[0]))
    if breaks[-1] - ends[-1] <= 4 * np.spacing(np.abs(breaks).max()):
        return breaks[-1], ()
    return ends[-1], (NO_SHORTER_STEP.format(ends[-1]),)


# Any equations in time, step by step. One steady solve serves all the nodes of several steps.

STEP_STAGES = 5  # the order at a step's end is then 9
SHIFT_LEEWAY = 2.2  # by which the solve's shift may differ from a step's best one
MOST_JACOBIANS = 3  # that are tried on one step, before it is shortened
MOST_SWEEP_GAIN = 10  # that is believed of Anderson's mean, since the equations may not be linear
MOST_SWEEPS = 16  # with one of them
LEAST_SWEEPS = 3  # with fewer it got nowhere, and another Jacobian at that place would not help
SLOW_SWEEPS = 11  # after a step that took so many, the Jacobian is out of date
DIVERGING_SWEEP = 3  # times the shortest correction: a later one that is so long leads nowhere
SWEEP_MARGIN = 10  # what an iteration leaves adds up over the steps, so it stops this far below
KEPT_MARGIN = 1000  # the history's shapes hold the solution to this far below the accuracy
LEAST_OF_LARGEST = 1e-2  # of a field's largest size so far, against which a step is measured


class CollocationStepper:
    corrector: StateCorrector

    def __init__(
        self, sites: LawSites, course: TimeCourse, tangents: FormulaTangents, factorise: Callable
    ) -> None:
        self.sites = sites
        self.course = course
        self.tangents = tangents
        self.factorise = factorise
        self.rule = radau_rule(STEP_STAGES)
        self.best_shift = np.abs(np.linalg.det(self.rule.rates)) ** (1 / STEP_STAGES)
        self.initial = sites.projected_formula(course.initial)
        self.largest = sites.norms(self.initial[:, : sites.count])
        self.is_stale = True

    def step(self, start: float, length: float, before: TimeStep | None) -> TimeStep | None:
        first = self.initial if before is None else before.values[..., -1]
        guess = np.repeat(first[..., None], STEP_STAGES, axis=2)
        if before is not None:  # it goes on along its last chord, but no farther than it came
            gap = before.length * (1 - self.rule.nodes[-2])
            slope = (first - before.values[..., -2]) / gap
            guess += slope[..., None] * np.minimum(length * self.rule.nodes, before.length)

        ratio = 0 if self.is_stale else self.corrector.shift * length / self.best_shift
        try:
            for tried in range(MOST_JACOBIANS):
                if tried or not 1 / SHIFT_LEEWAY < ratio < SHIFT_LEEWAY:
                    self.factor(start, length, first, guess)
                guess, is_settled = self.iterated(start, length, first, guess)
                if is_settled:
                    return TimeStep(start, length, guess, self.error_of(guess))
        except (FloatingPointError, np.linalg.LinAlgError):
            if not hasattr(self, "corrector"):
                raise
        return None

    def error_of(self, values: Array) -> float:
        fields = values[:, : self.sites.count]
        highest = self.sites.norms(fields @ self.rule.to_legendre[-1])
        return float(np.max(highest / self.sizes(fields)[:, 0]))

    def factor(self, start: float, length: float, first: Array, guess: Array) -> None:
        """With the Jacobian at the middle of the step."""
        middle = STEP_STAGES // 2
        rates = self.rates(guess, first, length)[:, -self.sites.count :]
        state = np.hstack([guess, rates])[..., middle]
        time = start + length * self.rule.nodes[middle]
        scope = self.sites.law.scope.given({self.course.name: time})
        scope = self.tangents.near(scope, self.sites, state)
        shift = self.best_shift / length
        is_first = not hasattr(self, "corrector")
        self.corrector = StateCorrector(self.sites, scope, shift, self.factorise, EMPHASIS_IN_TIME)
        if is_first:
            self.largest = np.maximum(self.largest, self.sizes_to_come(state, time))

    def sizes_to_come(self, state: Array, now: float) -> Array:
        """What later data make of each field, at the least. Their faint onset needs no care."""
        breaks = np.array(self.course.breaks)
        times = np.append(now, (breaks[1:] + breaks[:-1]) / 2)
        scope = self.sites.law.scope.given({self.course.name: times})
        loads = self.sites.residuals(scope, np.repeat(state[..., None], len(times), axis=2))
        changes = PointLoads(*(np.nan_to_num(own[..., 1:] - own[..., :1]) for own in loads))
        answers = self.sites.norms(self.corrector.solve_within(changes, most_steps=1).state)
        lasting = np.minimum(self.corrector.shift * np.diff(breaks), 1) ** self.course.order
        return (answers * lasting).max(axis=1)

    def rates(self, values: Array, first: Array, length: float) -> Array:
        return (values - first[..., None]) @ self.rule.rates.T / length

    def iterated(
        self, start: float, length: float, first: Array, values: Array
    ) -> tuple[Array, bool]:
        """The values at the nodes, and whether they settled. If not, they are the best so far."""
        self.is_stale = True
        best, least = values, np.inf
        reached: list[Array] = []
        moves: list[Array] = []
        for sweep in range(MOST_SWEEPS):
            corrected = self.corrected(start, length, first, values)
            if corrected is None:
                break
            if not sweep:
                sizes = self.sizes(corrected)
            move = self.damped(corrected - values, length)
            reached.append(values + move)
            moves.append((self.sites.measured(move) / sizes).ravel() / np.sqrt(STEP_STAGES))

            moved = float(np.linalg.norm(moves[-1]))
            if moved > DIVERGING_SWEEP * least:
                break
            if moved < least:
                best, least = values, moved

            values, left = anderson_mean(reached, moves)
            if max(left, moved / MOST_SWEEP_GAIN) <= self.course.accuracy / SWEEP_MARGIN:
                self.is_stale = sweep >= SLOW_SWEEPS
                return values, True
        if len(moves) < LEAST_SWEEPS:
            raise FloatingPointError
        return best, False

    def corrected(self, start: float, length: float, first: Array, values: Array) -> Array | None:
        """What the steady solve makes of the values at the nodes. None if it is not defined."""
        count, shift = self.sites.count, self.corrector.shift
        times = just_before(start + length * self.rule.nodes, start)
        scope = self.sites.law.scope.given({self.course.name: times})
        drive = shift * values - self.rates(values, first, length)
        loads = self.sites.residuals(scope, with_rates(values[:, :count], drive, shift))
        if not all(np.isfinite(each).all() for each in loads):
            return None
        fields = values[:, :count] + self.corrector.solve_within(loads, most_steps=1).state
        return with_rates(fields, drive, shift)[:, :-count]

    def damped(self, correction: Array, length: float) -> Array:
        shift = self.corrector.shift
        mix = 2 * shift * np.linalg.inv(shift * np.eye(STEP_STAGES) + self.rule.rates / length)
        return correction @ mix.T

    def sizes(self, values: Array) -> Array:
        """Of each field and each rate in these values, as a column."""
        count = self.sites.count
        norms = self.sites.norms(values).max(axis=1).reshape(-1, count)
        scales = self.corrector.field_scales(values)
        sizes = [field_sizes(np.maximum(norms[0], LEAST_OF_LARGEST * self.largest), scales)]

        # The error of a rate moves its field for the rest of the span, however short the step.
        for own in norms[1:]:
            sizes.append(
                np.maximum(field_sizes(own, scales), sizes[-1] / np.ptp(self.course.breaks))
            )
        return np.reshape(sizes, (-1, 1))


def anderson_mean(reached: list[Array], moves: list[Array]) -> tuple[Array, float]:
    """The mean of the iterates that has the shortest mean move, and the length of that."""
    earlier = np.array(moves[:-1]).reshape(-1, len(moves[-1])) - moves[-1]
    lengths = np.linalg.norm(earlier, axis=1) + TINY_DIVISOR
    earlier /= lengths[:, None]
    shares = np.linalg.lstsq(earlier @ earlier.T, -earlier @ moves[-1])[0]
    left = float(np.linalg.norm(moves[-1] + shares @ earlier))
    shares = shares / lengths
    return np.tensordot(np.append(shares, 1 - shares.sum()), reached, 1), left


def stepped_evolution(
    network: Callable[[Array], Array],
    sites: LawSites,
    course: TimeCourse,
    tangents: FormulaTangents,
    factorise: Callable,
) -> ConservingHistory:
    stepper = CollocationStepper(sites, course, tangents, factorise)
    count, first = sites.count, stepper.initial
    shapes = GrowingBasis(first.shape[:1], sites.measured)
    breaks, coefficients, ends = [course.breaks[0]], [], []

    for step in marched_steps(stepper.step, course.breaks, STEP_STAGES, course.accuracy):
        fields = step.values[:, :count]
        norms = sites.norms(fields).max(axis=1)
        stepper.largest = np.maximum(stepper.largest, norms)
        least = np.repeat(norms, STEP_STAGES) * course.accuracy / KEPT_MARGIN
        in_time = (fields @ stepper.rule.to_legendre.T).reshape(len(fields), -1)
        coefficients.append(shapes.added(in_time, least).reshape(-1, count, STEP_STAGES).T)
        breaks.append(step.start + step.length)

        rates = stepper.rates(step.values, first, step.length)[:, -count:, -1]
        first = step.values[..., -1]
        ends.append(np.hstack([first, rates]))

    breaks[-1], warnings = end_reached(breaks, course.breaks)
    padded = [np.pad(c, [(0, 0), (0, 0), (0, shapes.size - c.shape[2])]) for c in coefficients]
    field = PiecewiseField(sites.patches, shapes.vectors(np.eye(shapes.size)))
    history = PiecewiseHistory(field, np.array(breaks), np.array(padded))
    states = np.dstack([ends[index] for index in snapshot_steps(np.diff(history.breaks))[0]])
    found = conserving_history(
        network, sites, course, tangents, factorise, history, states, course.accuracy
    )
    return replace(found, warnings=warnings)
