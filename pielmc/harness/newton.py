"""Damped Gauss-Newton, with continuation to fall back on."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.fit import rms
from pielmc.harness.linearising import linearised, remembering, residual_of
from pielmc.harness.pieces import Piece, by_piece
from pielmc.harness.starting import Start

DIVERGED = (
    "The nonlinear iteration diverged, also with continuation: there may be no solution near the "
    "start. Give the problem a `guess`."
)


def linearised_pieces(pieces: list[Piece], beta: Array) -> list[Piece]:
    parts = by_piece(pieces, beta)
    return [replace(p, conditions=linearised(p.conditions, p.features, own)) for p, own in parts]


class Newton:
    """Solves F(β) = 0 in the least-squares sense. `factor` makes the linear solver of each step."""

    def __init__(
        self, pieces: list[Piece], factor: Callable[..., Any], start: Start, accuracy: float
    ) -> None:
        self.pieces, self.factor, self.start, self.accuracy = pieces, factor, start, accuracy
        self.system: Any = None

    def solve(self, beta: Array, persist: bool = True) -> tuple[Array, bool]:
        """The weights, and whether they settled. With `persist`, continuation follows a failure."""
        with remembering(piece.features for piece in self.pieces):
            reached, settled = self.iterate(beta, self.accuracy)
            if settled or not persist:
                return reached, settled
            continued, settled = self.continuation(beta)
            return (continued if settled else reached), settled

    def continuation(self, beta: Array) -> tuple[Array, bool]:
        """Follow F(β) = (1 - s) F(start) from s = 0, which the start solves, to s = 1."""
        first, done, stride = self.residual(beta), 0.0, 0.25
        for _ in range(24):
            goal = min(done + stride, 1.0)
            accuracy = self.accuracy if goal == 1 else 1e-3
            reached, settled = self.iterate(beta, accuracy, (1 - goal) * first, steps=8)
            if settled and goal == 1:
                return reached, True
            beta, done, stride = (
                (reached, goal, 1.5 * stride) if settled else (beta, done, stride / 3)
            )
            if stride < 1e-2:
                break
        return beta, False

    def residual(self, beta: Array) -> Array:
        parts = by_piece(self.pieces, beta)
        return np.hstack(
            [residual_of(c, p.features, own) for p, own in parts for c in p.conditions]
        )

    def misfit(self, residual: Array) -> float:
        gaps = self.system.gaps(residual) if self.pieces[0].links else residual
        return rms(self.system.weights * gaps)

    def iterate(
        self, beta: Array, accuracy: float, target: Any = 0.0, steps: int = 30
    ) -> tuple[Array, bool]:
        # Measurements leave a residual, and then only a fresh J leads to the true minimum.
        may_reuse = all(c.weight == 1 for piece in self.pieces for c in piece.conditions)
        residual, last_change, idle = self.residual(beta) - target, np.inf, 0
        for _ in range(steps):
            self.system = None  # free its memory before the next is built
            self.system = self.factor(linearised_pieces(self.pieces, beta))
            step = self.system.solve(self.system.Y + target) - beta
            change, before = self.start.change(step, beta), self.misfit(residual)
            for damping in 0.5 ** np.arange(8):
                trial = self.residual(beta + damping * step) - target
                if np.abs(trial).max() < 1e150:
                    correction = self.system.solve(-trial)
                    left = self.start.size(correction) / (self.start.size(step) + 1e-300)
                    if self.misfit(trial) < before or left < 1 - damping / 2:
                        break
            else:  # no step helps: a minimum if it was short, else the iteration is lost
                return beta, change < 1e-2
            beta, residual = beta + damping * step, trial
            stuck = self.misfit(residual) > 0.98 * before and change > 0.9 * last_change
            if change <= self.goal(beta, residual, accuracy) or (stuck and change < 1e-2):
                return beta, True
            crawling = self.misfit(residual) > 0.97 * before and change > 0.7 * last_change
            idle, last_change = (idle + 1) * crawling, change
            if may_reuse and idle == 3:
                return beta, change < 3e-2
            while may_reuse and damping == 1 and left < 0.2:  # the same factors still serve
                beta, size = beta + correction, self.start.size(correction)
                residual = self.residual(beta) - target
                if self.start.change(correction, beta) <= self.goal(beta, residual, accuracy):
                    if change < 0.3:
                        return beta, True
                    break
                correction = self.system.solve(-residual)
                left = self.start.size(correction) / size
        return beta, False

    def goal(self, beta: Array, residual: Array, accuracy: float) -> float:
        """A change smaller than what the features fail to resolve is not worth another step."""
        return max(accuracy, min(self.misfit(residual) / (self.start.size(beta) + 1e-300), 1e-3))
