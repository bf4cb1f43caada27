"""Steady states that one linear fit does not give: Newton's method, and constants from data.

Unknown constants of a steady problem on patches, from measurements. The equations hold at every
step. One more solve on their factors gives the fields' slope along each constant, so Gauss and
Newton's steps need only be taken in the constants.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.conserving.corrector import StateCorrector
from pielmc.harness.conserving.fit import ConservingFit
from pielmc.harness.conserving.law import FormulaScope, LinearFormula, TangentScope
from pielmc.harness.conserving.piecewise import PiecewiseField
from pielmc.harness.conserving.sites import FormulaSite, LawSites, PointLoads, StateJets
from pielmc.harness.solvers.newton import DIVERGED, MOST_NEWTON_STEPS, DampedNewton

# Steady states that one linear fit does not give: Newton's method on patches.

LEAST_OF_THE_FIELDS = 1e-3  # of the largest, against which a smaller field's change is measured
CORRECTION_ACCURACY = 1e-2  # of one step: the next makes up for what it misses
UNSETTLED_CHANGE = 10  # accuracies: a last step that is longer has only come to rest


class FormulaTangents(NamedTuple):
    """For each nonlinear formula, that for its change; and what each change is a change of."""

    formulas: Mapping[LinearFormula, LinearFormula]
    changed: Mapping[str, str]

    def near(self, scope: FormulaScope, sites: LawSites, state: Array) -> FormulaScope:
        return TangentScope(scope, *self, PiecewiseField(sites.patches, state))


def field_sizes(norms: Array, scales: Array) -> Array:
    """Against which each field's change is measured."""
    return np.maximum(norms, LEAST_OF_THE_FIELDS * np.max(norms * scales) / scales) + TINY_DIVISOR


class PatchNewton(DampedNewton):
    """Its β is a state of one column, and its residual the loads in one row."""

    corrector: StateCorrector  # of the latest Jacobian

    def __init__(
        self, sites: LawSites, tangents: FormulaTangents, accuracy: float, factorise: Callable
    ) -> None:
        super().__init__(self, accuracy)
        self.sites = sites
        self.scope = sites.law.scope
        self.tangents = tangents
        self.factorise = factorise

    def residual(self, beta: Array) -> Array:
        loads = self.sites.residuals(self.scope, beta)
        self.shapes = [each.shape for each in loads]
        return np.concatenate([each.ravel() for each in loads])

    def as_loads(self, residual: Array) -> PointLoads:
        parts = np.split(residual, np.cumsum([np.prod(shape) for shape in self.shapes[:-1]]))
        return PointLoads(*map(np.reshape, parts, self.shapes))

    def newton_step(self, beta: Array, target: Array | float) -> Array:
        scope = self.tangents.near(self.scope, self.sites, beta[..., 0])
        self.corrector = StateCorrector(self.sites, scope, 0.0, self.factorise)
        step = self.correction(self.residual(beta) - target)
        self.scales = self.corrector.field_scales(beta + step)
        return step

    def correction(self, residual: Array) -> Array:
        return self.corrector.solve(self.as_loads(residual), CORRECTION_ACCURACY).state

    def iterate(
        self,
        beta: Array,
        accuracy: float,
        target: Array | float = 0.0,
        steps: int = MOST_NEWTON_STEPS,
    ) -> tuple[Array, bool]:
        try:
            if not self.tangents.formulas:  # it is linear
                return beta + self.newton_step(beta, target), True
            return super().iterate(beta, accuracy, target, steps)
        except (FloatingPointError, np.linalg.LinAlgError):  # it has left where the flux is defined
            return beta, False

    def misfit(self, residual: Array) -> float:
        return float(np.linalg.norm(self.corrector.weighted(self.as_loads(residual))))

    def size(self, beta: Array) -> float:
        return float(np.linalg.norm(self.scales * self.sites.norms(beta)[:, 0]))

    def change(self, step: Array, beta: Array) -> float:
        sizes = field_sizes(self.sites.norms(beta + step)[:, 0], self.scales)
        return float(np.max(self.sites.norms(step)[:, 0] / sizes))

    def settled_fit(
        self, network: Callable[[Array], Array], start: Array, persist: bool = True
    ) -> ConservingFit:
        """From the weights `start`. It has a warning if the iteration did not settle."""
        state, is_settled = self.solve(start[..., None], persist)
        if not hasattr(self, "corrector"):
            raise FloatingPointError(DIVERGED)
        last = self.corrector.inspect(self.as_loads(self.residual(state)))
        is_settled &= self.change(last.state, state) <= UNSETTLED_CHANGE * self.accuracy
        (fit,) = self.corrector.fits(network, [self.scope], state + is_settled * last.state, last)
        return fit if is_settled else replace(fit, warnings=(DIVERGED,))


def first_state(sites: LawSites, guess: LinearFormula, start: ConservingFit | None) -> Array:
    """The weights that imitate a solution on other patches, or else the guess."""
    if start is None:
        return sites.projected_formula(guess)
    return sites.projected(start.field.values_at(sites.inside.points).T)


# Unknown constants of a steady problem on patches, from measurements.

MOST_ESTIMATES = 60  # a guess that is a million times too small doubles twenty times
MOST_CUTS = 25  # by half, of a step from one that is a million times too large
CONSTANT_NUDGE = 1e-5  # of a constant: a central difference then has about ten digits
LEAST_OF_A_GUESS = 1e-3  # against which a constant that comes out as zero is measured
SAFE_ESTIMATE_STEP = 1e-2  # of the constants: one so short is taken without a search
LEAST_SENSITIVITY = 1e-8  # of the largest: a mix of constants with less is left where it is


class MeasuredRule(NamedTuple):
    name: str
    formula: LinearFormula  # what the solution misses a sample by
    measured: str  # the sample's name in it
    table: Array  # a row of coordinates and a value for each sample


@dataclass(frozen=True, eq=False, kw_only=True)
class EstimatedFit(ConservingFit):
    """Its β ends in the constants. Each miss is a share of its data set's size."""

    data: Sequence[MeasuredRule]
    misses: list[Array]
    jacobian: Array  # of all the misses, along the constants
    sensitivities: Array  # the state's slope along each constant


class ConstantEstimator:
    def __init__(
        self, newton: PatchNewton, data: Sequence[MeasuredRule], guesses: Mapping[str, float]
    ) -> None:
        self.newton = newton
        self.data = data
        self.guesses = guesses
        patches = newton.sites.patches
        places = [rule.table[:, :-1] for rule in data]
        self.samples = [
            FormulaSite(rule.formula, patches, patches.patch_of(points), points)
            for rule, points in zip(data, places, strict=True)
        ]

    def scope_of(self, constants: Array) -> FormulaScope:
        """For a column of constants, or for several."""
        return self.newton.sites.law.scope.given(dict(zip(self.guesses, constants, strict=True)))

    def sizes(self, constants: Array) -> Array:
        guesses = np.abs([guess or 1.0 for guess in self.guesses.values()])
        return np.maximum(np.abs(constants), LEAST_OF_A_GUESS * guesses)

    def misses(self, state: Array, constants: Array) -> list[Array]:
        """For each data set, by sample and column."""
        jets = StateJets(self.newton.sites.patches, state)
        found = []
        for rule, site in zip(self.data, self.samples, strict=True):
            values = rule.table[:, -1:]
            scope = self.scope_of(constants).given({rule.measured: values})
            found.append(site.residuals(scope, jets)[:, 0] / (rms(values) or 1.0))
        return found

    def slopes(self, state: Array, constants: Array) -> tuple[Array, Array]:
        """Of the state and of the misses, along each constant."""
        nudges = CONSTANT_NUDGE * self.sizes(constants)
        pairs = [constants[:, None] + sign * np.diag(nudges) for sign in (1, -1)]
        states = state.repeat(len(constants), axis=2)
        above, below = (self.newton.sites.residuals(self.scope_of(own), states) for own in pairs)
        loads = PointLoads(*((a - b) / 2 for a, b in zip(above, below, strict=True)))
        moves = self.newton.corrector.solve(loads).state

        higher = np.vstack(self.misses(states + moves, pairs[0]))
        lower = np.vstack(self.misses(states - moves, pairs[1]))
        return moves / nudges, (higher - lower) / (2 * nudges)

    def forward(self, state: Array, constants: Array) -> tuple[Array, float]:
        """The state that meets the equations, and its misfit, which is infinite if none does."""
        self.newton.scope = self.scope_of(constants)
        state, is_settled = self.newton.solve(state, persist=False)
        misfit = rms(np.vstack(self.misses(state, constants)))
        return state, misfit if is_settled and np.isfinite(misfit) else np.inf

    def descended(self, state: Array, constants: Array) -> tuple[Array, Array, bool]:
        """The best constants, their state, and whether they settled."""
        state, misfit = self.forward(state, constants)
        for _ in range(MOST_ESTIMATES if np.isfinite(misfit) else 0):
            sizes = self.sizes(constants)
            jacobian = self.slopes(state, constants)[1]
            lengths = np.linalg.norm(jacobian, axis=0) + TINY_DIVISOR
            misses = np.vstack(self.misses(state, constants))[:, 0]
            step = -np.linalg.lstsq(jacobian / lengths, misses, LEAST_SENSITIVITY)[0] / lengths
            change = np.max(np.abs(step) / sizes)
            if change <= self.newton.accuracy:
                return constants, state, True

            for damping in 0.5 ** np.arange(MOST_CUTS):
                reached, lower = self.forward(state, constants + damping * step)
                if lower < misfit or (change < SAFE_ESTIMATE_STEP and np.isfinite(lower)):
                    break
            else:
                break
            constants, state, misfit = constants + damping * step, reached, lower
        return constants, state, False

    def estimated_fit(
        self, network: Callable[[Array], Array], first: Array, start: ConservingFit | None
    ) -> EstimatedFit:
        """From the weights `first`, and from the constants of `start` or else the guesses."""
        guesses = np.array(list(self.guesses.values()), dtype=float)
        constants = guesses if start is None else start.beta[-len(guesses) :]
        constants, state, is_settled = self.descended(first[..., None], constants)

        self.newton.scope = self.scope_of(constants)
        fit = self.newton.settled_fit(network, state[..., 0], persist=False)
        fit = replace(fit, beta=np.append(fit.beta, constants))
        fit = fit if is_settled else replace(fit, warnings=(DIVERGED,))

        state = fit.field.weights[..., None]
        moves, jacobian = self.slopes(state, constants)
        misses = [own[:, 0] for own in self.misses(state, constants)]
        return EstimatedFit(
            **vars(fit), data=self.data, misses=misses, jacobian=jacobian, sensitivities=moves
        )
