"""What the data leave uncertain, when the fields have factors and only constants are sought."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.factors.product_inverse import SENSITIVITY_ACCURACY
from pielmc.solution.product_network import ProductNetwork
from pielmc.tuning.attempt import Attempt, DataEvidence
from pielmc.tuning.error.distance import relative_change
from pielmc.tuning.inverse.goodness_of_fit import is_noise, unexplained
from pielmc.tuning.inverse.standard_errors import LEAST_FREEDOM, named_errors

# Columns of the Jacobian that are nearer to dependent than this many of its errors may be so.
DEPENDENCE_MARGIN = 10


class _Samples(NamedTuple):
    residual: Array
    data: list[Any]

    def data_sets(self) -> list[tuple[str, Array, Array]]:
        ends = np.cumsum([len(each.table) for each in self.data])
        pairs = zip(self.data, np.split(self.residual, ends[:-1]), strict=True)
        return [(each.name, each.table, misses) for each, misses in pairs]


def add_factored_uncertainty(analysis: Analysis, attempt: Attempt, fit: Any) -> None:
    """The standard errors are the jackknife's, as they are with one matrix."""
    jacobian = fit.estimate.jacobian
    misses = fit.estimate.trial.misses
    count, sought = jacobian.shape

    lengths = np.linalg.norm(jacobian, axis=0) + TINY_DIVISOR
    patterns, sizes, directions = np.linalg.svd(np.nan_to_num(jacobian / lengths), False)
    if count < sought or sizes[-1] < DEPENDENCE_MARGIN * SENSITIVITY_ACCURACY:
        attempt.has_free_mode = True
        return

    # How the constants would change if each sample were left out, in a column for each constant.
    left_out = misses / np.maximum(1 - np.sum(patterns**2, axis=1), LEAST_FREEDOM)
    changes = np.linalg.qr(left_out[:, None] * patterns / sizes @ directions / lengths, mode="r")

    network = attempt.network
    assert isinstance(network, ProductNetwork)
    fields = [
        replace(network, weights=weights).values(attempt.quadrature.points)[:, 0]
        for weights in np.tensordot(changes, fit.estimate.sensitivities, 1)
    ]
    spreads = np.linalg.norm(fields, axis=0), np.linalg.norm(changes, axis=0)

    scatter = 0.0
    if count > sought:  # with no sample to spare, nothing shows how large the noise is
        attempt.standard_errors = named_errors(analysis, attempt, *spreads)
        scatter = relative_change(analysis, attempt, *spreads)

    samples = _Samples(attempt.plan.data_weight * misses, fit.data)
    attempt.evidence = DataEvidence(
        scatter=scatter,
        noisy=is_noise(analysis, attempt, samples),
        unexplained=unexplained(analysis, attempt, samples),
    )
