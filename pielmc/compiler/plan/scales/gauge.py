"""How a mode's size changes across the domain, when a drift makes its operator far from normal.

The modes of -u'' + 2c u' are exp(c x) times those of a symmetric operator. Their eigenvalues are
well conditioned only against errors that are small beside that factor, everywhere. So the domain is
cut into patches, and each counts its rows by the factor's size there.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from sympy import S

from pielmc.compiler.plan.frozen_operator import FrozenOperator
from pielmc.compiler.terms import terms_of
from pielmc.harness.arrays import Array
from pielmc.harness.patches.patch import Patch
from pielmc.rounding import rounded

LINE_POINTS = 400
E_FOLDS_A_PATCH = 4
# A patch that cannot follow the factor closely acts as a wall. The mode then avoids it, and its
# small residual never asks for more. This degree follows four e-folds to about 1e-11.
LEAST_DEGREE = 14
MOST_E_FOLDS = 300  # so that squares of the factor stay within double precision


class Gauge(NamedTuple):
    places: Array  # a row along each axis
    exponents: Array  # at those places. They add up over the axes, and are at most 0.

    def of(self, box: Array) -> float:
        rows = zip(box.mean(axis=1), self.places, self.exponents, strict=True)
        return rounded(np.exp(sum(np.interp(*row) for row in rows)), 2)

    def applied_to(self, patch: Patch) -> Patch:
        least = [LEAST_DEGREE if self.cuts(axis) else 0 for axis in range(len(patch.box))]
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

    equation, *_ = analysis.of_kind("equation")
    residual = equation.residual.xreplace({analysis.spectrum.symbol: S.Zero})
    slopes = terms_of(analysis, residual).slopes
    by_orders = {
        analysis.jets[s].orders: slope for s, slope in slopes.items() if s in analysis.jets
    }

    places = np.linspace(region.box[:, 0], region.box[:, 1], LINE_POINTS, axis=1)
    exponents = np.zeros(places.shape)
    for axis, along in enumerate(np.eye(len(places), dtype=int)):
        drift, diffusion = (by_orders.get(tuple(n * along)) for n in (1, 2))
        if drift is None or diffusion is None or analysis.coordinates[axis] in analysis.periodic:
            continue

        line = np.tile(region.box.mean(axis=1), (LINE_POINTS, 1))
        line[:, axis] = places[axis]
        rates = np.nan_to_num(region.function(-drift / diffusion / 2)(*line.T), posinf=0, neginf=0)
        exponents[axis] = cumulative_trapezoid(rates, places[axis], initial=0)

    exponents -= exponents.max(axis=1, keepdims=True)
    e_folds = -exponents.min(axis=1).sum()
    return Gauge(places, exponents) if 2 * E_FOLDS_A_PATCH < e_folds < MOST_E_FOLDS else None
