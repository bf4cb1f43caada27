"""What the data leave uncertain, by sending their own residuals through the solve."""

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan.cost_model.memory import noise_columns
from pielmc.harness.arrays import Array
from pielmc.tuning.attempt import Attempt, DataEvidence
from pielmc.tuning.error.distance import relative_change
from pielmc.tuning.inverse.goodness_of_fit import is_noise, unexplained
from pielmc.tuning.inverse.identifiability import undetermined
from pielmc.tuning.inverse.samples import Samples
from pielmc.tuning.networks import network_of

# Random columns, and patterns of the data, beyond one for each number that is sought. The spare
# ones show whether the fit follows more than it should.
SPARE_COLUMNS = 20
SPARE_PATTERNS = 8
LEAST_FREEDOM = 1e-4  # one minus a sample's leverage, below which rounding would be magnified

# The data decide a pattern if their say in it is above the first, and wholly if above the second.
DECIDING_SAY = 0.5
WHOLE_SAY = 0.8
LEAST_SAY = 1e-12


def add_uncertainty(analysis: Analysis, attempt: Attempt) -> None:
    """Standard errors, the constants that are not determined, and the errors of the data's weight.

    Standard errors are the jackknife's, which hold also when the noise differs between samples.
    """
    samples = Samples(attempt.fits[0], len(analysis.constants))
    sought = sought_weights(analysis, attempt)
    mix = _mixing(len(samples.residual), sought)
    followed = samples.predicted(samples.answer(mix))

    # Changes of the weights: by the noise in the data, and then by bending and by neglect.
    patterns = np.linalg.svd(followed, full_matrices=False)[0][:, : sought + SPARE_PATTERNS]
    says, drifts = _drifts(analysis, samples, patterns, sought)
    scatters = samples.answer(_left_out(samples, mix, followed)[:, None] * mix)
    changes = np.hstack([scatters, drifts])

    # What those do to the fields and the constants.
    network = network_of(analysis, attempt.plan, samples.pieces, changes)
    fields = network.values(attempt.quadrature.points)
    constants = changes[len(changes) - len(analysis.constants) :]
    spreads = np.linalg.norm(fields[:, :-2], axis=1), np.linalg.norm(constants[:, :-2], axis=1)

    scatter = 0.0
    if len(mix) > sought:  # with no sample to spare, nothing shows how large the noise is
        attempt.standard_errors = named_errors(analysis, attempt, *spreads)
        scatter = relative_change(analysis, attempt, *spreads)

    attempt.evidence = DataEvidence(
        share=samples.share,
        bending=relative_change(analysis, attempt, fields[:, -2], constants[:, -2]),
        neglect=relative_change(analysis, attempt, fields[:, -1], constants[:, -1]),
        say=float(says[:sought].min(initial=1)),
        scatter=scatter,
        overfitted=int(np.count_nonzero(says > WHOLE_SAY)) > sought,
        noisy=is_noise(analysis, attempt, samples),
        unexplained=unexplained(analysis, attempt, samples),
    )
    attempt.undetermined = undetermined(analysis, attempt, samples)


def sought_weights(analysis: Analysis, attempt: Attempt) -> int:
    """How many numbers the data are to decide: the constants, and the unknown fields' weights."""
    pairs = zip(analysis.fields, attempt.network.expansions[0], strict=True)
    return len(analysis.constants) + sum(len(own.weights) for f, own in pairs if f.from_data)


def _mixing(samples: int, sought: int) -> Array:
    """A right-hand side for each sample; or, for very many, fewer with random signs."""
    columns = max(noise_columns(samples), sought + SPARE_COLUMNS)
    if samples <= columns:
        return np.eye(samples)
    return np.random.default_rng(4).choice([-1.0, 1.0], (samples, columns)) / np.sqrt(columns)


def _left_out(samples: Samples, mix: Array, followed: Array) -> Array:
    """What each sample would miss by if the fit had not seen it."""
    leverages = np.sum(mix * followed, axis=1)
    if mix.shape[1] < len(mix):  # random signs give only their mean well
        leverages[:] = leverages.mean()
    return samples.residual / np.maximum(1 - leverages, LEAST_FREEDOM)


def _drifts(
    analysis: Analysis, samples: Samples, patterns: Array, sought: int
) -> tuple[Array, Array]:
    """The data's say in what they decide, most first, and the errors by bending and by neglect.

    The fit follows each eigenvector of its hat matrix by a part, the data's say in it. That should
    be 1 for as many as are sought, and 0 for the rest; the residual in each shows the error.
    """
    answers = samples.answer(np.column_stack([patterns, samples.residual]))
    to_patterns = answers[:, :-1]
    to_residual = answers[:, -1]
    says, vectors = np.linalg.eigh(patterns.T @ samples.predicted(to_patterns))

    # A corner makes equations seem to decide a constant, since only one value leaves it smooth.
    # On a line, or with a constraint, a spare condition may really decide it.
    decided = says > DECIDING_SAY
    seeks_a_field = sought > len(analysis.constants)
    if seeks_a_field or (len(analysis.box) > 1 and not analysis.of_kind("constraint")):
        decided[max(len(says) - sought, 0) :] = True
    vectors = vectors[:, decided]
    says = np.clip(says[decided], LEAST_SAY, 1)

    drifts = to_patterns @ vectors * (samples.residual @ patterns @ vectors)
    bending = to_residual - drifts.sum(axis=1)
    neglect = drifts @ (1 / says)
    return says[::-1], np.column_stack([bending, neglect])


def named_errors(
    analysis: Analysis, attempt: Attempt, of_fields: Array, of_constants: Array
) -> dict[str, float]:
    errors: dict[str, float] = {}
    for field, spread in zip(analysis.fields, attempt.quadrature.norm(of_fields), strict=True):
        errors[field.unknown] = float(np.hypot(errors.get(field.unknown, 0.0), spread))

    names = (constant.symbol.name for constant in analysis.constants)
    return errors | dict(zip(names, of_constants.tolist(), strict=True))
