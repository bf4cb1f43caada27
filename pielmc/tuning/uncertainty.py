"""What the data leave uncertain, by sending their own residuals through the solve."""

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import Array
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.estimate import relative_change
from pielmc.tuning.evidence import Evidence
from pielmc.tuning.identifying import is_noise, undetermined, unexplained
from pielmc.tuning.networks import network_of
from pielmc.tuning.samples import Samples

# Up to this many samples each gets a right-hand side of its own; more share random signs.
MOST_COLUMNS = 200


def add_uncertainty(analysis: Analysis, attempt: Attempt) -> None:
    """Standard errors, the constants that are not determined, and the errors of the data's weight.

    Standard errors are the jackknife's, which hold also when the noise differs between samples.
    """
    samples = Samples(attempt.results[0], len(analysis.constants))
    sought = sought_weights(analysis, attempt)
    mix = _mixing(len(samples.residual), sought)
    followed = samples.predicted(samples.answer(mix))
    leverages = np.sum(mix * followed, axis=1)
    if mix.shape[1] < len(mix):  # random signs give only their mean well
        leverages[:] = leverages.mean()
    # What each sample would miss by if the fit had not seen it.
    left_out = samples.residual / np.maximum(1 - leverages, 1e-4)
    patterns = np.linalg.svd(followed, full_matrices=False)[0][:, : sought + 8]
    says, drifts = _drifts(analysis, samples, patterns, sought)
    columns = np.hstack([samples.answer(left_out[:, None] * mix), drifts])
    network = network_of(analysis, attempt.plan, samples.pieces, columns)
    values = network.values(attempt.quadrature.points)
    constants = columns[len(columns) - len(analysis.constants) :]
    spreads = np.linalg.norm(values[:, :-2], axis=1), np.linalg.norm(constants[:, :-2], axis=1)
    spare = len(mix) > sought  # with no sample to spare, nothing shows how large the noise is
    if spare:
        attempt.standard_errors = _standard_errors(analysis, attempt, *spreads)
    attempt.evidence = Evidence(
        share=samples.share,
        bending=relative_change(analysis, attempt, values[:, -2], constants[:, -2]),
        neglect=relative_change(analysis, attempt, values[:, -1], constants[:, -1]),
        say=float(says[:sought].min(initial=1)),
        scatter=relative_change(analysis, attempt, *spreads) * spare,
        overfitted=int(np.count_nonzero(says > 0.8)) > sought,
        noisy=is_noise(analysis, attempt, samples),
        unexplained=unexplained(analysis, attempt, samples),
    )
    attempt.undetermined = undetermined(analysis, attempt, samples)


def sought_weights(analysis: Analysis, attempt: Attempt) -> int:
    """How many numbers the data are to decide: the constants, and the unknown fields' weights."""
    pairs = zip(analysis.fields, attempt.network.expansions[0], strict=True)
    return len(analysis.constants) + sum(len(own.weights) for f, own in pairs if f.from_data)


def _drifts(
    analysis: Analysis, samples: Samples, patterns: Array, sought: int
) -> tuple[Array, Array]:
    """The data's say in what they decide, most first, and the errors by bending and by neglect.

    The fit follows each eigenvector of its hat matrix by a part, the data's say in it. That should
    be 1 for as many as are sought, and 0 for the rest; the residual in each shows the error.
    """
    answers = samples.answer(np.column_stack([patterns, samples.residual]))
    says, turned = np.linalg.eigh(patterns.T @ samples.predicted(answers[:, :-1]))
    decided = says > 0.5
    # A corner makes equations seem to decide a constant, since only one value leaves it smooth.
    # On a line, or with a constraint, a spare condition may really decide it.
    if sought > len(analysis.constants) or (
        len(analysis.box) > 1 and not analysis.of_kind("constraint")
    ):
        decided[max(len(says) - sought, 0) :] = True
    turned, says = turned[:, decided], np.clip(says[decided], 1e-12, 1)
    drifts = answers[:, :-1] @ turned * (samples.residual @ patterns @ turned)
    errors = np.column_stack([answers[:, -1] - drifts.sum(axis=1), drifts @ (1 / says)])
    return says[::-1], errors


def _mixing(samples: int, sought: int) -> Array:
    columns = max(int(np.clip(2e7 // samples, 30, MOST_COLUMNS)), sought + 20)
    if samples <= columns:
        return np.eye(samples)
    return np.random.default_rng(4).choice([-1.0, 1.0], (samples, columns)) / np.sqrt(columns)


def _standard_errors(
    analysis: Analysis, attempt: Attempt, of_fields: Array, of_constants: Array
) -> dict[str, float]:
    errors: dict[str, float] = {}
    for field, spread in zip(analysis.fields, attempt.quadrature.norm(of_fields), strict=True):
        errors[field.unknown] = float(np.hypot(errors.get(field.unknown, 0.0), spread))
    names = (constant.symbol.name for constant in analysis.constants)
    return errors | dict(zip(names, of_constants.tolist(), strict=True))
