"""Newton's method, in the least-squares sense (Gauss-Newton)."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.conditions import LinearSolver, Piece, by_piece
from pielmc.harness.protocols import FactoredSystem
from pielmc.harness.solvers.linearisation import linearised_pieces, remembering, residual_of

DIVERGED = (
    "The nonlinear iteration diverged, also with continuation: there may be no solution near the "
    "start. Give the problem a `guess`."
)

NEWTON_MARGIN = 100  # the iteration stops this far below the tolerance, so that it adds no error
MOST_NEWTON_STEPS = 30  # an iteration that converges at all takes far fewer
MOST_HALVINGS = 8  # of a step; a shorter one would get nowhere in the steps that are allowed
LARGEST_RESIDUAL = 1e150  # whose square does not overflow

# Changes, against the solution's size. Coarse features leave a misfit that no step removes, so an
# iteration may come to rest on short steps that no longer help.
RESTING_CHANGE = 1e-2
RESTING_CHANGE_OF_A_CRAWL = 3e-2
LARGEST_UNRESOLVED_CHANGE = 1e-3
# A step achieves little if the misfit, and its own length, keep these ratios to the last step's.
STUCK_RATIOS = (0.98, 0.9)
CRAWLING_RATIOS = (0.97, 0.7)
MOST_CRAWLING_STEPS = 3

# A factored Jacobian serves again while each step that it gives is at most this share of the last.
FAST_CONTRACTION = 0.2
# After a larger change than this it is too far out of date to have the last word.
TRUSTED_CHANGE = 0.3

# Continuation: the first stride, its factors after a success and after a failure, and its least.
FIRST_STRIDE = 0.25
STRIDE_GROWTH = 1.5
STRIDE_CUT = 3
LEAST_STRIDE = 1e-2
MOST_STRIDES = 24
STEPS_IN_A_STRIDE = 8  # each starts near its answer, or the stride is too long
ACCURACY_ON_THE_WAY = 1e-3  # only the last stride's answer is kept


class StepMeasure(Protocol):
    def size(self, beta: Array) -> float:
        """How large the solution with these weights is."""

    def change(self, step: Array, beta: Array) -> float:
        """How much a step from β changes the solution, relative to its size."""


class DampedStep(NamedTuple):
    """The part of a Newton step that was taken, and what it led to."""

    damping: float
    residual: Array
    correction: Array  # the step after it, by the same Jacobian
    contraction: float  # the length of that, against the whole step's


class DampedNewton(ABC):
    """Solves F(β) = 0, where F is the residual of every condition at its points. At heart:

        repeat:
            step = the least-squares solution of  J(β) step = -F(β)
            β = β + step
        until the step is negligible

    `iterate` is that loop. The rest guards it: `line_search` against steps that overshoot,
    `NewtonProgress` against going on in vain, and `continuation` against a poor start.

    The weights of nearly alike features can be huge and cancel, so `measure` sizes a step by what
    it does to the solution's values.
    """

    has_data = False

    def __init__(self, measure: StepMeasure, accuracy: float) -> None:
        self.measure = measure
        self.accuracy = accuracy

    @abstractmethod
    def residual(self, beta: Array) -> Array:
        """F(β), at all the points."""

    @abstractmethod
    def newton_step(self, beta: Array, target: Array | float) -> Array:
        """The step from β toward F = target. It factors the Jacobian there."""

    @abstractmethod
    def correction(self, residual: Array) -> Array:
        """The step that takes a residual out, by the latest Jacobian."""

    @abstractmethod
    def misfit(self, residual: Array) -> float: ...

    def goal(self, beta: Array, residual: Array, accuracy: float) -> float:
        """The change at which to stop."""
        return accuracy

    def solve(self, beta: Array, persist: bool = True) -> tuple[Array, bool]:
        """The weights, and whether they settled. With `persist`, continuation follows a failure."""
        reached, settled = self.iterate(beta, self.accuracy)
        if settled or not persist:
            return reached, settled

        continued, settled = self.continuation(beta)
        return (continued if settled else reached), settled

    def iterate(
        self,
        beta: Array,
        accuracy: float,
        target: Array | float = 0.0,
        steps: int = MOST_NEWTON_STEPS,
    ) -> tuple[Array, bool]:
        """Newton's iteration for F(β) = target: the last weights, and whether they settled."""
        residual = self.residual(beta) - target
        progress = NewtonProgress(patient=self.has_data)
        for _ in range(steps):
            # Solve J(β) step = -F(β), and go as far along it as helps.
            step = self.newton_step(beta, target)
            change = self.measure.change(step, beta)
            taken = self.line_search(beta, step, residual, target)
            if taken is None:  # a minimum if the step was short; otherwise the iteration is lost
                return beta, change < RESTING_CHANGE
            beta = beta + taken.damping * step

            # Stop once the steps are negligible, or no longer get anywhere.
            if change <= self.goal(beta, taken.residual, accuracy):
                return beta, True
            progress.record(change, self.misfit(residual), self.misfit(taken.residual))
            if progress.has_ended:
                return beta, change < RESTING_CHANGE_OF_A_CRAWL

            # Near the answer the Jacobian hardly changes, so its factors serve for more steps.
            beta, residual, settled = self.chord_steps(beta, taken, target, accuracy)
            if settled and change < TRUSTED_CHANGE:
                return beta, True
        return beta, False

    def line_search(
        self, beta: Array, step: Array, residual: Array, target: Array | float
    ) -> DampedStep | None:
        """Halve the step until it lowers the misfit, or shortens the step that would follow."""
        for damping in 0.5 ** np.arange(MOST_HALVINGS):
            trial = self.residual(beta + damping * step) - target
            if not np.abs(trial).max() < LARGEST_RESIDUAL:
                continue

            correction = self.correction(trial)
            contraction = self.measure.size(correction) / (self.measure.size(step) + TINY_DIVISOR)

            # Were F linear, 1 - damping of the step would be left. Half that progress will do.
            nearer = contraction < 1 - damping / 2
            if nearer or self.misfit(trial) < self.misfit(residual):
                return DampedStep(damping, trial, correction, contraction)
        return None

    def chord_steps(
        self, beta: Array, taken: DampedStep, target: Array | float, accuracy: float
    ) -> tuple[Array, Array, bool]:
        """Steps by the same Jacobian while they shrink fast: β, F(β), and whether they settled."""
        damping, residual, correction, contraction = taken
        while damping == 1 and contraction < FAST_CONTRACTION and not self.has_data:
            beta = beta + correction
            residual = self.residual(beta) - target
            if self.measure.change(correction, beta) <= self.goal(beta, residual, accuracy):
                return beta, residual, True

            length = self.measure.size(correction)
            correction = self.correction(residual)
            contraction = self.measure.size(correction) / length
        return beta, residual, False

    def continuation(self, beta: Array) -> tuple[Array, bool]:
        """Follow F(β) = (1 - s) F(start) from s = 0, which the start solves, to s = 1."""
        first = self.residual(beta)
        done = 0.0
        stride = FIRST_STRIDE
        for _ in range(MOST_STRIDES):
            s = min(done + stride, 1.0)
            accuracy = self.accuracy if s == 1 else ACCURACY_ON_THE_WAY
            reached, settled = self.iterate(beta, accuracy, (1 - s) * first, STEPS_IN_A_STRIDE)
            if settled and s == 1:
                return reached, True

            if settled:
                beta = reached
                done = s
                stride *= STRIDE_GROWTH
            else:
                stride /= STRIDE_CUT
            if stride < LEAST_STRIDE:
                break
        return beta, False


class Newton(DampedNewton):
    """On collocation points. `factor` is the linear solver."""

    system: FactoredSystem  # of the latest Jacobian

    def __init__(
        self, pieces: list[Piece], factor: LinearSolver, measure: StepMeasure, accuracy: float
    ) -> None:
        super().__init__(measure, accuracy)
        self.pieces = pieces
        self.factor = factor
        # Measurements leave a residual, and then only a fresh Jacobian leads to the true minimum.
        conditions = [condition for piece in pieces for condition in piece.conditions]
        self.is_data = np.concatenate([np.full(len(c.points), c.measured) for c in conditions])
        self.has_data = bool(self.is_data.any())

    def solve(self, beta: Array, persist: bool = True) -> tuple[Array, bool]:
        with remembering(piece.features for piece in self.pieces):
            return super().solve(beta, persist)

    def residual(self, beta: Array) -> Array:
        """F(β), at all the points."""
        return np.hstack(
            [
                residual_of(condition, piece.features, own)
                for piece, own in by_piece(self.pieces, beta)
                for condition in piece.conditions
            ]
        )

    def misfit(self, residual: Array) -> float:
        return rms(self.system.weighted(residual))

    def goal(self, beta: Array, residual: Array, accuracy: float) -> float:
        """The change at which to stop.

        The features leave a relative error at least as large as their relative misfit, so a
        smaller change than that is not worth another step. Noise in data is no such error.
        """
        misfit = self.misfit(np.where(self.is_data, 0, residual))
        unresolved = misfit / (self.measure.size(beta) + TINY_DIVISOR)
        return max(accuracy, min(unresolved, LARGEST_UNRESOLVED_CHANGE))

    def newton_step(self, beta: Array, target: Array | float) -> Array:
        """The step from β. The linearised rows say  J (β + step) = J β - F(β),  which is Y."""
        if hasattr(self, "system"):
            del self.system  # free its memory before the next is built
        self.system = self.factor(linearised_pieces(self.pieces, beta))
        return self.system.solve(self.system.Y + target) - beta

    def correction(self, residual: Array) -> Array:
        return self.system.solve(-residual)


class NewtonProgress:
    """Tells when an iteration has stopped getting anywhere. A `patient` one may crawl on."""

    def __init__(self, patient: bool) -> None:
        self.patient = patient
        self.last_change = np.inf
        self.slow_steps = 0
        self.has_ended = False

    def record(self, change: float, misfit_before: float, misfit: float) -> None:
        def hardly_fell(misfit_ratio: float, step_ratio: float) -> bool:
            return misfit > misfit_ratio * misfit_before and change > step_ratio * self.last_change

        at_rest = hardly_fell(*STUCK_RATIOS) and change < RESTING_CHANGE
        self.slow_steps = self.slow_steps + 1 if hardly_fell(*CRAWLING_RATIOS) else 0
        crawling = self.slow_steps == MOST_CRAWLING_STEPS and not self.patient

        self.has_ended = at_rest or crawling
        self.last_change = change
