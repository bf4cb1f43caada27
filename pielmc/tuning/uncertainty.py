"""What noise in the data leaves uncertain, by sending the data's own residuals through the solve."""

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import Array
from pielmc.harness.fit import measure, rms
from pielmc.harness.pieces import by_piece
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.networks import fitted_pieces, network_of

# Up to this many samples each gets a right-hand side of its own; more share random signs.
MOST_COLUMNS = 200
# A constant that moves this many times more than the data do is not determined by them.
UNDETERMINED = 1e6


def add_uncertainty(analysis: Analysis, attempt: Attempt) -> None:
    """Sandwich standard errors, which hold also when the noise differs from sample to sample."""
    result = attempt.results[0]
    pieces = fitted_pieces(result)
    residual, data = np.hstack(
        [
            measure(c, piece.features, piece.scales, own)[:2]
            if c.weight != 1
            else np.full((2, len(c.points)), np.nan)
            for piece, own in by_piece(pieces, result.beta)
            for c in piece.conditions
        ]
    )
    rows = np.flatnonzero(np.isfinite(residual))
    if not len(rows):
        return
    mix = _mixing(len(rows))
    noise = np.zeros((len(residual), mix.shape[1] + 1))
    noise[rows, :-1] = residual[rows, None] * mix
    noise[rows, -1] = rms(data[rows]) * np.random.default_rng(3).standard_normal(len(rows))
    responses = result.system.solve(noise)
    recovered = [
        len(e.weights)
        for f, e in zip(analysis.fields, attempt.network.expansions[0], strict=True)
        if f.from_data
    ]
    # The fit has absorbed part of the noise, the more so the more it is free to choose.
    inflation = len(rows) / max(len(rows) - len(analysis.constants) - sum(recovered), 1)
    values = network_of(analysis, attempt.plan, pieces, responses[:, :-1]).values(
        attempt.quadrature.points
    )
    for field, each in zip(analysis.fields, values, strict=True):
        spread = inflation * np.linalg.norm(attempt.quadrature.norm(each))
        before = attempt.standard_errors.get(field.unknown, 0.0)
        attempt.standard_errors[field.unknown] = float(np.hypot(before, spread))
    tail = responses[len(responses) - len(analysis.constants) :]
    for constant, value, row in zip(analysis.constants, attempt.constants, tail, strict=True):
        attempt.standard_errors[constant.symbol.name] = float(inflation * np.linalg.norm(row[:-1]))
        if abs(row[-1]) > UNDETERMINED * max(abs(value), abs(constant.guess)):
            attempt.undetermined.append(constant.symbol.name)


def _mixing(samples: int) -> Array:
    if samples <= MOST_COLUMNS:
        return np.eye(samples)
    columns = int(np.clip(2e7 // samples, 30, MOST_COLUMNS))
    return np.random.default_rng(4).choice([-1.0, 1.0], (samples, columns)) / np.sqrt(columns)
