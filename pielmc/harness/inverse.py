"""Fitting measurements from guesses that may be far off."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.fit import rms
from pielmc.harness.least_squares import assemble
from pielmc.harness.linearising import NonlinearCondition
from pielmc.harness.newton import Newton, linearised_pieces
from pielmc.harness.pieces import Piece
from pielmc.harness.starting import Start

STEP = "step"


def with_heavier_data(pieces: list[Piece], factor: float) -> list[Piece]:
    def heavier(c: Any) -> Any:
        return c if c.weight == 1 else c._replace(weight=factor * c.weight)

    return [replace(piece, conditions=list(map(heavier, piece.conditions))) for piece in pieces]


def influences(pieces: list[Piece], beta: Array) -> tuple[float, Array]:
    """The weight of all the data against all other rows, and a sample of the constants' columns."""
    squares, columns = np.zeros(2), []
    for piece in linearised_pieces(pieces, beta):
        for c in (c for c in piece.conditions if c.name != STEP):
            stride = len(c.points) // 100 + 1
            some = c._replace(points=c.points[::stride])
            H = np.sqrt(stride) * assemble([some], piece.features, piece.scales)[0]
            squares[int(c.weight != 1)] += np.sum((H * piece.scales) ** 2)
            columns.append(H[:, piece.scales == 0])
    return float(np.sqrt(squares[1] / squares[0])) or 1.0, np.vstack(columns)


class Gauge(NamedTuple):
    """Measures steps as `start` does, but a constant that comes out as zero against its floor."""

    start: Start
    floors: Array

    def size(self, beta: Array) -> float:
        return self.start.size(beta)

    def change(self, step: Array, beta: Array) -> float:
        lifted, tail = beta.copy(), slice(len(beta) - len(self.floors), None)
        lifted[tail] += np.copysign(self.floors, beta[tail] + step[tail])
        return self.start.change(step, lifted)


def damped(
    pieces: list[Piece], factor: Callable[..., Any], start: Start, beta: Array, accuracy: float
) -> Newton:
    """An iteration with light rows that resist each step of the constants, as Levenberg's do.

    A constant that the data do not determine then stays where it is, and the rest can settle.
    """
    share, columns = influences(pieces, beta)
    norms = np.linalg.norm(columns, axis=0)
    resistance = np.nan_to_num(1e-4 * min(share, 1) * norms).clip(1e-100, 1e100)
    gauge: Any = Gauge(start, 1e-6 * start.size(beta) / np.where(norms > 0, norms, np.inf))
    return Newton(resisting(pieces, pieces[0].scales == 0, resistance), factor, gauge, accuracy)


def resisting(pieces: list[Piece], which: Array, sizes: Array, weight: float = 1) -> list[Piece]:
    """The pieces, with a row for each of these unknowns that asks it to take no step."""
    first, columns = pieces[0], np.flatnonzero(which)

    def rows(index: Array, *_: Any) -> Array:
        return (np.arange(len(which)) == columns[index]) * sizes[index]

    indices = np.arange(len(columns))[:, None]
    still = NonlinearCondition(STEP, rows, lambda *_: np.zeros(1), indices, weight)
    return [replace(first, conditions=first.conditions + [still] * bool(len(columns))), *pieces[1:]]


def approach_data(
    pieces: list[Piece], factor: Callable[..., Any], start: Start, sought: Sequence[int] = ()
) -> Array:
    """Weights near the answer, from a start that may be far from it.

    First the other fields follow heavy data while the constants and the `sought` fields are held,
    since a flat start says nothing about those. Then they are freed, and the data's weight falls by
    stages to its own. If that ends far from the data, it is tried again in other ways.
    """
    if all(c.weight == 1 for piece in pieces for c in piece.conditions):
        return start.beta
    own, held, tried = influences(pieces, start.beta)[0], pieces[0].scales == 0, []
    for index in sought:
        held[start.norms[index][0]] = True
    for top, rescale in ((1.0, False), (1.0, True), (30.0, True), (0.03, False)):
        holding = resisting(with_heavier_data(pieces, top / own), held, np.ones(len(held)), 1e50)
        following = Newton(holding, factor, start, 1e-2)
        beta = sized_to_data(following, pieces, held) if rescale else start.beta
        beta, _ = following.solve(beta, persist=False)
        shares = top * 0.1 ** np.array([0, 1, 2, 3, 5])
        for share in [*shares[shares > 3 * own], own]:
            newton = damped(with_heavier_data(pieces, share / own), factor, start, beta, 1e-2)
            beta, settled = newton.solve(beta, persist=False)
        tried.append((not settled, unexplained_share(newton, beta), beta))
        if settled and tried[-1][1] < 0.2:
            break
    return min(tried, key=lambda each: each[:2])[2]


def sized_to_data(following: Newton, pieces: list[Piece], held: Array) -> Array:
    """Constants of the right size, where the guesses make the fields many times the data's size.

    The fields follow the data while nonlinear conditions keep the residual that they start with.
    Then the fields are held, and those conditions are solved for the constants alone.
    """
    start, rows = following.start, [c for piece in following.pieces for c in piece.conditions]
    nonlinear = [isinstance(c, NonlinearCondition) and c.weight == 1 for c in rows]
    kept = np.repeat(nonlinear, [len(c.points) for c in rows]) * following.residual(start.beta)
    beta, _ = following.iterate(start.beta, 1e-2, kept)
    fields = [~held, *(piece.scales != 0 for piece in pieces[1:])]
    frozen = [
        resisting([piece], own, np.ones(len(own)), 1e50)[0]
        for piece, own in zip(pieces, fields, strict=True)
    ]
    return damped(frozen, following.factor, start, beta, 1e-2).solve(beta, persist=False)[0]


def unexplained_share(newton: Newton, beta: Array) -> float:
    """How much of the data's variation these weights miss."""
    held = [c for piece in newton.pieces for c in piece.conditions if len(c.points)]
    counts = [len(c.points) for c in held]
    weights = np.repeat([c.weight * (c.weight != 1) for c in held], counts)
    spreads = np.repeat([np.std(c.points[:, -1]) for c in held], counts)
    return rms(weights * newton.residual(beta)) / (rms(weights * spreads) + 1e-300)
