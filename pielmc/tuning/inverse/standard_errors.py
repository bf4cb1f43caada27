"""What the data leave uncertain, by sending their own residuals through the solve."""

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.plan.cost_model.memory import SPARE_PATTERNS
from pielmc.harness.arrays import Array
from pielmc.methods.data_fit import LEAST_FREEDOM
from pielmc.tuning.attempt import Attempt, DataEvidence
from pielmc.tuning.error.distance import relative_change
from pielmc.tuning.inverse.goodness_of_fit import is_noise, unexplained
from pielmc.tuning.inverse.identifiability import undetermined
from pielmc.tuning.inverse.samples import Samples
from pielmc.tuning.networks import network_of

MOST_PATTERN_ENTRIES = 1e6  # which take no memory to speak of

# The data decide a pattern if their say in it is above the first, and wholly if above the second.
DECIDING_SAY = 0.5
WHOLE_SAY = 0.8
LEAST_SAY = 1e-12


def add_uncertainty(analysis: Analysis, attempt: Attempt) -> None:
    """Standard errors, the constants that are not determined, and the errors of the data's weight.

    Standard errors are the jackknife's, which hold also when the noise differs between samples.
    """
    samples = Samples(attempt.fits[0], len(analysis.constants), analysis.noise_free_data)
    sought = sought_weights(analysis, attempt)
    patterns = _patterns(samples, sought)
    answers = samples.answer(np.column_stack([patterns, samples.residual]))
    followed = samples.predicted(answers[:, :-1])

    # Changes of the weights: by the noise in the data, and then by bending and by neglect.
    left_out = _left_out(samples, patterns, followed)
    scatters = answers[:, :-1] @ np.transpose(np.linalg.qr(left_out[:, None] * patterns, "r"))
    says, drifts = _drifts(analysis, samples, patterns, answers, followed, sought)
    changes = np.hstack([scatters, drifts])

    # What those do to the fields and the constants.
    network = network_of(analysis, attempt.plan, samples.pieces, changes)
    fields = network.values(attempt.quadrature.points)
    constants = changes[len(changes) - len(analysis.constants) :]
    spreads = np.linalg.norm(fields[:, :-2], axis=1), np.linalg.norm(constants[:, :-2], axis=1)

    scatter = 0.0
    if len(patterns) > sought:  # with no sample to spare, nothing shows how large the noise is
        attempt.standard_errors = named_errors(analysis, attempt, *spreads)
        attempt.spreads = spreads[0]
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


def _patterns(samples: Samples, sought: int) -> Array:
    """Orthonormal changes of the data, which span those that the fit follows.

    Those are more than are sought if the data also stand in for a condition that is not given.
    """
    count = len(samples.residual)
    columns = sought + SPARE_PATTERNS
    while columns < count:
        noise = np.random.default_rng(4).standard_normal((count, columns))
        followed = samples.predicted(samples.answer(noise))

        # Of such noise, each pattern takes a square of about its say.
        has_spare = np.sum(noise * followed) / columns < columns - SPARE_PATTERNS / 2
        if has_spare or 2 * columns * count > MOST_PATTERN_ENTRIES:
            return np.linalg.qr(followed)[0]
        columns *= 2
    return np.eye(count)


def _left_out(samples: Samples, patterns: Array, followed: Array) -> Array:
    """What each sample would miss by if the fit had not seen it."""
    leverages = np.sum(patterns * followed, axis=1)
    return samples.is_noisy * samples.residual / np.maximum(1 - leverages, LEAST_FREEDOM)


def _drifts(
    analysis: Analysis,
    samples: Samples,
    patterns: Array,
    answers: Array,
    followed: Array,
    sought: int,
) -> tuple[Array, Array]:
    """The data's say in what they decide, most first, and the errors by bending and by neglect.

    The fit follows each eigenvector of its hat matrix by a part, the data's say in it. That should
    be 1 for as many as are sought, and 0 for the rest; the residual in each shows the error.
    """
    to_patterns = answers[:, :-1]
    to_residual = answers[:, -1]
    says, vectors = np.linalg.eigh(patterns.T @ followed)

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
