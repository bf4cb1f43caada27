"""Fitting measurements from guesses that may be far off."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.conditions import Condition, LinearSolver, Piece
from pielmc.harness.linalg.assembly import assemble
from pielmc.harness.solvers.linearisation import NonlinearCondition, Start, linearised_pieces
from pielmc.harness.solvers.newton import Newton

STEP = "(step)"  # the name of the rows that resist a step
HOLDING_WEIGHT = 1e50  # of such rows, to allow no step at all
INFLUENCE_ROWS = 100  # of each condition, enough to measure its weight


def constant_columns(piece: Piece) -> Array:
    """Which of the piece's columns are unknown constants."""
    return np.arange(len(piece.scales)) >= len(piece.scales) - piece.constants


def with_heavier_data(pieces: list[Piece], factor: float) -> list[Piece]:
    def heavier(condition: Condition) -> Condition:
        if not condition.measured:
            return condition
        return condition._replace(weight=factor * condition.weight)

    return [replace(piece, conditions=list(map(heavier, piece.conditions))) for piece in pieces]


def influences(pieces: Sequence[Piece], beta: Array) -> tuple[float, Array]:
    """The weight of all the data against all other rows, and a sample of the constants' columns."""
    of_data = 0.0
    of_others = 0.0
    columns = []
    for piece in linearised_pieces(pieces, beta):
        for condition in piece.conditions:
            if condition.name == STEP:
                continue
            stride = len(condition.points) // INFLUENCE_ROWS + 1
            some = condition._replace(points=condition.points[::stride])
            H = np.sqrt(stride) * assemble([some], piece.features, piece.scales)[0]

            squares = np.sum((H * piece.scales) ** 2)
            if condition.measured:
                of_data += squares
            else:
                of_others += squares
            columns.append(H[:, constant_columns(piece)])

    share = float(np.sqrt(np.divide(of_data, of_others)))
    return share or 1.0, np.vstack(columns)


class Gauge(NamedTuple):
    """Measures steps as `start` does, but a constant that comes out as zero against its floor."""

    start: Start
    floors: Array

    def size(self, beta: Array) -> float:
        return self.start.size(beta)

    def change(self, step: Array, beta: Array) -> float:
        tail = slice(len(beta) - len(self.floors), None)
        lifted = beta.copy()
        lifted[tail] += np.copysign(self.floors, beta[tail] + step[tail])
        return self.start.change(step, lifted)


# Against the data's own pull on a constant: too light to slow one that they determine.
STEP_RESISTANCE = 1e-4
RESISTANCE_RANGE = (1e-100, 1e100)  # within which squares neither vanish nor overflow
NEGLIGIBLE_EFFECT = 1e-6  # a constant that moves the solution by less than this counts as zero


def damped(
    pieces: list[Piece], factor: LinearSolver, start: Start, beta: Array, accuracy: float
) -> Newton:
    """An iteration with light rows that resist each step of the constants, as Levenberg's do.

    A constant that the data do not determine then stays where it is, and the rest can settle.
    """
    share, columns = influences(pieces, beta)
    effects = np.linalg.norm(columns, axis=0)

    resistance = np.nan_to_num(STEP_RESISTANCE * min(share, 1) * effects).clip(*RESISTANCE_RANGE)
    resisted = resisting(pieces, constant_columns(pieces[0]), resistance)

    floors = NEGLIGIBLE_EFFECT * start.size(beta) / np.where(effects > 0, effects, np.inf)
    return Newton(resisted, factor, Gauge(start, floors), accuracy)


def resisting(pieces: list[Piece], which: Array, sizes: Array, weight: float = 1) -> list[Piece]:
    """The pieces, with a row for each of these unknowns that asks it to take no step."""
    columns = np.flatnonzero(which)
    if not len(columns):
        return pieces

    def rows(index: Array, *_: object) -> Array:
        return (np.arange(len(which)) == columns[index]) * sizes[index]

    def residual(*_: object) -> Array:
        return np.zeros(1)

    indices = np.arange(len(columns))[:, None]
    still = NonlinearCondition(STEP, rows, residual, indices, weight)
    first, *others = pieces
    return [replace(first, conditions=[*first.conditions, still]), *others]


def held_in_place(pieces: list[Piece], which: Array) -> list[Piece]:
    """The pieces, with these unknowns of the first one held where they are."""
    return resisting(pieces, which, np.ones(len(which)), HOLDING_WEIGHT)


# The ways to try, in turn: the data's first weight against all other rows, and whether to size the
# constants to the data first. Equal weights suit most problems; the others lie far to each side.
WAYS_TO_APPROACH = ((1.0, False), (1.0, True), (30.0, True), (0.03, False))
DECADES_LIGHTER = (0, 1, 2, 3, 5)  # the stages by which the data's weight falls
LEAST_STAGE = 3  # a stage within this factor of the data's own weight is not worth a solve
APPROACH_ACCURACY = 1e-2  # only a start is wanted
APPROACH_SAMPLES = 3000  # of a data set, which average out enough of its noise for that
LARGEST_UNEXPLAINED = 0.2  # of the data's variation, in a fit that has found them


def thinned(condition: Condition) -> Condition:
    """Some of a large data set, which weigh as much as all of it."""
    count = len(condition.points)
    if not condition.measured or count <= APPROACH_SAMPLES:
        return condition
    some = np.random.default_rng(0).choice(count, APPROACH_SAMPLES, replace=False)
    weight = condition.weight * np.sqrt(count / APPROACH_SAMPLES)
    return condition._replace(points=condition.points[some], weight=weight)


def approach_data(
    pieces: list[Piece], factor: LinearSolver, start: Start, sought: Sequence[int] = ()
) -> Array:
    """Weights near the answer, from a start that may be far from it.

    First the other fields follow heavy data while the constants and the `sought` fields are held,
    since a flat start says nothing about those. Then they are freed, and the data's weight falls by
    stages to its own. If that ends far from the data, it is tried again in other ways.
    """
    if not any(condition.measured for piece in pieces for condition in piece.conditions):
        return start.beta
    pieces = [replace(piece, conditions=list(map(thinned, piece.conditions))) for piece in pieces]
    own_share, _ = influences(pieces, start.beta)
    held = constant_columns(pieces[0])
    for index in sought:
        held[start.samples[index].columns] = True

    outcomes = []
    for first_share, resize in WAYS_TO_APPROACH:
        heavy = with_heavier_data(pieces, first_share / own_share)
        following = Newton(held_in_place(heavy, held), factor, start, APPROACH_ACCURACY)
        beta = sized_to_data(following, pieces, start, held) if resize else start.beta
        beta, _ = following.solve(beta, persist=False)

        shares = first_share * 0.1 ** np.array(DECADES_LIGHTER)
        for share in [*shares[shares > LEAST_STAGE * own_share], own_share]:
            lighter = with_heavier_data(pieces, share / own_share)
            newton = damped(lighter, factor, start, beta, APPROACH_ACCURACY)
            beta, settled = newton.solve(beta, persist=False)

        unexplained = unexplained_share(newton, beta)
        outcomes.append((not settled, unexplained, beta))
        if settled and unexplained < LARGEST_UNEXPLAINED:
            break

    _, _, best = min(outcomes, key=lambda outcome: outcome[:2])
    return best


def sized_to_data(following: Newton, pieces: list[Piece], start: Start, held: Array) -> Array:
    """Constants of the right size, where the guesses make the fields many times the data's size.

    The fields follow the data while nonlinear conditions keep the residual that they start with.
    Then the fields are held, and those conditions are solved for the constants alone.
    """
    conditions = [condition for piece in following.pieces for condition in piece.conditions]
    nonlinear = [isinstance(c, NonlinearCondition) and not c.measured for c in conditions]
    counts = [len(condition.points) for condition in conditions]
    kept = np.repeat(nonlinear, counts) * following.residual(start.beta)
    beta, _ = following.iterate(start.beta, APPROACH_ACCURACY, kept)

    frozen = held_in_place(pieces[:1], ~held)
    for piece in pieces[1:]:
        frozen += held_in_place([piece], ~constant_columns(piece))
    newton = damped(frozen, following.factor, start, beta, APPROACH_ACCURACY)
    beta, _ = newton.solve(beta, persist=False)
    return beta


def unexplained_share(newton: Newton, beta: Array) -> float:
    """How much of the data's variation these weights miss."""
    conditions = [c for piece in newton.pieces for c in piece.conditions if len(c.points)]
    counts = [len(condition.points) for condition in conditions]
    weights = np.repeat([c.weight if c.measured else 0 for c in conditions], counts)
    spreads = np.repeat([np.std(c.points[:, -1]) for c in conditions], counts)
    return rms(weights * newton.residual(beta)) / (rms(weights * spreads) + TINY_DIVISOR)
