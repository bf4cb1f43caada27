"""How a mode's size changes across the domain, when a drift makes its operator far from normal.

The modes of -u'' + 2c u' are exp(c x) times those of a symmetric operator. Their eigenvalues are
well conditioned only against errors that are small beside that factor, everywhere. So the domain is
cut into patches, and each counts its rows by the factor's size there.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from sympy import Expr, S

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan.frozen_operator import FrozenOperator
from pielmc.compiler.terms import terms_of
from pielmc.harness.arrays import Array
from pielmc.harness.patches.patch import Patch
from pielmc.rounding import rounded

# A patch's rows share one weight, so the factor's range over it, e⁴ ≈ 50, is lost in accuracy.
E_FOLDS_A_PATCH = 4
# A patch that cannot follow the factor closely acts as a wall. The mode then avoids it, and its
# small residual never asks for more. This degree follows four e-folds to about 1e-11.
LEAST_DEGREE = 14
MOST_E_FOLDS = 300  # so that squares of the factor stay within double precision
LINE_POINTS = 400  # at which the drift is read: several for each patch, even with the most e-folds


class Gauge(NamedTuple):
    places: Array  # a row along each axis
    exponents: Array  # at those places. They add up over the axes, and are at most 0.

    def of(self, box: Array) -> float:
        rows = zip(box.mean(axis=1), self.places, self.exponents, strict=True)
        return rounded(np.exp(sum(np.interp(*row) for row in rows)), 2)

    def applied_to(self, patch: Patch) -> Patch:
        travelled = np.abs(np.diff(self.exponents)).sum(axis=1)
        least = np.where(travelled >= E_FOLDS_A_PATCH, LEAST_DEGREE, 0)
        degrees = tuple(np.maximum(patch.degrees, least).tolist())
        return patch._replace(gauge=self.of(np.array(patch.box)), degrees=degrees)

    def cuts(self, axis: int) -> list[float]:
        travelled = np.append(0, np.cumsum(np.abs(np.diff(self.exponents[axis]))))
        steps = np.linspace(0, travelled[-1], int(travelled[-1] / E_FOLDS_A_PATCH) + 2)[1:-1]
        return np.interp(steps, travelled, self.places[axis]).tolist()


def gauge_of(operator: FrozenOperator) -> Gauge | None:
    """None unless it is an eigenproblem of one second-order equation, with a drift that matters."""
    analysis = operator.analysis
    region = operator.region
    if analysis.spectrum is None or len(analysis.fields) > 1 or max(analysis.fields[0].orders) != 2:
        return None

    if analysis.frame and analysis.frame.far_faces:  # the map itself makes a drift
        return None

    places = np.linspace(region.box[:, 0], region.box[:, 1], LINE_POINTS, axis=1)
    rates = [_growth_rates(operator, axis, along) for axis, along in enumerate(places)]
    exponents = cumulative_trapezoid(rates, places, initial=0)
    exponents -= exponents.max(axis=1, keepdims=True)

    e_folds = -exponents.min(axis=1).sum()
    return Gauge(places, exponents) if 2 * E_FOLDS_A_PATCH < e_folds < MOST_E_FOLDS else None


def _growth_rates(operator: FrozenOperator, axis: int, places: Array) -> Array:
    """The c of -u'' + 2c u', on the line along this axis through the middle of the domain."""
    analysis = operator.analysis
    drift = _coefficient(analysis, axis, order=1)
    diffusion = _coefficient(analysis, axis, order=2)
    if drift == 0 or diffusion == 0 or analysis.coordinates[axis] in analysis.periodic:
        return np.zeros(len(places))

    line = np.tile(operator.region.box.mean(axis=1), (len(places), 1))
    line[:, axis] = places
    rates = operator.region.function(-drift / diffusion / 2)(*line.T)
    return np.nan_to_num(rates + 0 * places, posinf=0, neginf=0)


def _coefficient(analysis: Analysis, axis: int, order: int) -> Expr:
    """Of one derivative along an axis, in the equation without its eigenvalue."""
    assert analysis.spectrum is not None
    equation, *_ = analysis.of_kind("equation")
    residual = equation.residual.xreplace({analysis.spectrum.symbol: S.Zero})
    for symbol, slope in terms_of(analysis, residual).slopes.items():
        jet = analysis.jets.get(symbol)
        if jet and jet.orders[axis] == sum(jet.orders) == order:
            return slope
    return S.Zero
