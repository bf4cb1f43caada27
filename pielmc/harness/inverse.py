"""Fitting measurements without letting their noise bend the equations."""

from dataclasses import replace

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conditions import Condition
from pielmc.harness.newton import Newton
from pielmc.harness.pieces import Piece


def with_data_weight(pieces: list[Piece], weight: float) -> list[Piece]:
    def reweighted(piece: Piece) -> Piece:
        weighed = [c if c.weight == 1 else c._replace(weight=weight) for c in piece.conditions]
        return replace(piece, conditions=weighed)

    return [reweighted(piece) for piece in pieces]


def holding_constants(piece: Piece, values: Array) -> Piece:
    """The piece with rows so heavy that the constants, its last unknowns, keep these values."""
    width = len(piece.scales)
    held = Condition(
        "held",
        lambda index, features: 1e30 * (np.arange(width) == width - len(values) + index),
        lambda index: 1e30 * values[index.astype(int)],
        np.arange(len(values), dtype=float)[:, None],
    )
    return replace(piece, conditions=[*piece.conditions, held])


def approach_data(newton: Newton, beta: Array) -> Array:
    """Weights near the answer, from a start that may be far from it.

    First the fields fit the data with the constants held, since a flat start says nothing about a
    constant. Then the constants are freed, and the data's weight falls by stages to its own.
    """
    pieces, count = newton.pieces, newton.start.constants
    final = min(c.weight for piece in pieces for c in piece.conditions)
    stages = [with_data_weight(pieces, weight) for weight in (0.9, 1e-2, 1e-4) if weight > final]
    if count and stages:
        stages.insert(0, [holding_constants(piece, beta[-count:]) for piece in stages[0]])
    for stage in stages:
        beta, _ = Newton(stage, newton.factor, newton.start, 1e-3).solve(beta, persist=False)
    return beta
