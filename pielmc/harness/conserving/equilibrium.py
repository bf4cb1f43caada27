"""Steady states that one linear fit does not give: Newton's method on patches."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.corrector import StateCorrector
from pielmc.harness.conserving.fit import ConservingFit
from pielmc.harness.conserving.forms import FormulaScope
from pielmc.harness.conserving.law import LinearFormula
from pielmc.harness.conserving.piecewise import PiecewiseField
from pielmc.harness.conserving.scopes import TangentScope
from pielmc.harness.conserving.sites import LawSites, PointLoads
from pielmc.harness.solvers.newton import DIVERGED, MOST_NEWTON_STEPS, DampedNewton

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
