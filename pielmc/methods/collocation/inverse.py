"""What measurements decide, and how firmly: from their own residuals, sent through the solve."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Protocol

import numpy as np
from scipy.linalg import null_space
from sympy import Expr, S, Symbol

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import TINY_DIVISOR, Array, as_columns, in_blocks, rms
from pielmc.harness.conditions import Condition, Piece, by_piece
from pielmc.harness.results.misfit import Solved, measure
from pielmc.harness.solvers.inverse import influences
from pielmc.methods.collocation.estimate import (
    ZERO_CONSTANT_IN_CHANGES,
    relative_change,
    unknown_sizes,
)
from pielmc.methods.collocation.inspection import network_of
from pielmc.methods.collocation.plan import Attempt, DataEvidence
from pielmc.methods.reporting import (
    FEWEST_SAMPLES,
    LEAST_FREEDOM,
    PATTERN,
    allowed_miss,
    has_a_pattern,
    likeness,
    scatter_warnings,
)

# Patterns of the data that are sent through the solve, beyond one for each number that is sought.
# The spare ones show whether the fit follows more than it should.
SPARE_PATTERNS = 12


class Samples:
    def __init__(self, fit: Solved, constants: int, exact: Collection[str] = ()) -> None:
        assert fit.system is not None
        self.system = fit.system
        self.pieces = [replace(piece, constants=constants) for piece in fit.pieces]
        self.share, self.constant_columns = influences(self.pieces, fit.beta)

        conditions = [condition for piece in self.pieces for condition in piece.conditions]
        self.is_data = np.concatenate([np.full(len(c.points), c.measured) for c in conditions])
        self.weights = self.system.weights[self.is_data]

        # For each sample: the name of its data set, its row of the table, and its weighted miss.
        measured = self._measured(fit.beta)
        self.names = np.concatenate([np.full(len(c.points), c.name) for c, _, _ in measured])
        self.is_noisy = ~np.isin(self.names, list(exact))
        self.table = np.vstack([condition.points for condition, _, _ in measured])
        misses = [measure(c, piece.features, piece.scales, own)[0] for c, piece, own in measured]
        self.residual = self.weights * np.concatenate(misses)

    def data_sets(self) -> list[tuple[str, Array, Array]]:
        """The name, the table and the weighted misses of each that may be noisy."""
        names = dict.fromkeys(self.names[self.is_noisy].tolist())
        rows = {name: self.names == name for name in names}
        return [(name, self.table[own], self.residual[own]) for name, own in rows.items()]

    def answer(self, misses: Array) -> Array:
        """How the weights change when the data change by each column."""
        sides = np.zeros((len(self.is_data), misses.shape[1]))
        sides[self.is_data] = misses / self.weights[:, None]
        return self.system.solve(sides)

    def predicted(self, changes: Array) -> Array:
        """How what is measured changes when the weights change by each column."""

        def block(condition: Condition, piece: Piece, own: Array, at: slice) -> Array:
            return condition.rows(*as_columns(condition.points[at]), piece.features) @ own

        blocks = []
        for condition, piece, own in self._measured(changes):
            work = partial(block, condition, piece, own)
            blocks += in_blocks(work, len(condition.points), len(own))
        return self.weights[:, None] * np.vstack(blocks)

    def _measured(self, beta: Array) -> list[tuple[Condition, Piece, Array]]:
        return [
            (condition, piece, own)
            for piece, own in by_piece(self.pieces, beta)
            for condition in piece.conditions
            if condition.measured and len(condition.points)
        ]


# Noise misses most samples: its median is not far below its root mean square, as an outlier's is.
LEAST_MEDIAN_SHARE = 0.1
ABOVE_MISFIT = 3  # smaller misses than this many misfits may be the solve's own error


class Residuals(Protocol):
    """Their misses are shares of each data set's size, times the plan's `data_weight`."""

    def data_sets(self) -> list[tuple[str, Array, Array]]:
        """The name, the table and the misses of each."""


def is_noise(analysis: Analysis, attempt: Attempt, samples: Residuals) -> bool:
    """Whether most samples are missed, by more than the equations are, and in no pattern."""
    missed = np.concatenate([own for *_, own in samples.data_sets()]) / attempt.plan.data_weight
    if len(missed) < FEWEST_SAMPLES or not rms(missed) > ABOVE_MISFIT * attempt.misfit:
        return False

    everywhere = np.median(np.abs(missed)) > LEAST_MEDIAN_SHARE * rms(missed)
    alike = max(likeness(analysis, table, own) for _, table, own in samples.data_sets())
    return bool(everywhere and alike < PATTERN)


def unexplained(analysis: Analysis, attempt: Attempt, samples: Residuals) -> tuple[str, ...]:
    """The data sets that are missed widely in a pattern, or by nearly all of their size."""
    size = attempt.plan.data_weight  # of every set's weighted values
    names = []
    for name, table, missed in samples.data_sets():
        allowed = allowed_miss(analysis, table, missed)
        if attempt.plan.recovered and has_a_pattern(analysis, table, missed):
            allowed = attempt.plan.tolerance  # it is detail of the unknown field, not yet found

        if rms(missed) > size * allowed:
            names.append(name)
    return tuple(names)


PROBES = 8  # random right-hand sides, which give a constant's freedom to a quarter or so
# How many times more freely a constant moves than it would if nothing could make up for it. Past
# the first it is undetermined unless the data hold it; past the second, whatever holds it.
LOOSE = 1e3
FREE = 1e7
HELD_BY_DATA = 0.3  # the share of a constant's movement that comes from the data's rows alone
RESOLVED = 1e-3  # of the data's weight: a smaller misfit leaves the say to them

DEPENDENT = 1e-12  # a singular value of the constants' unit columns that is only rounding
INVOLVED = 1e-6  # a constant with a smaller squared part in a dependence is not in it
LARGEST_GROUP = 4  # of unknowns that are tried for a common scale; the work grows combinatorially


def undetermined(analysis: Analysis, attempt: Attempt, samples: Samples) -> list[str]:
    if (names := scaling_together(analysis)) or not analysis.constants:
        return names

    # How far each constant moves under noise in all the rows, and in the data's alone.
    weights = samples.system.weights[:, None]
    noise = np.random.default_rng(3).standard_normal((len(weights), PROBES)) / weights
    answers = samples.system.solve(np.hstack([noise, noise * samples.is_data[:, None]]))
    moves = answers[-len(analysis.constants) :]

    lengths = np.linalg.norm(samples.constant_columns, axis=0)
    is_twin = _interchangeable(samples.constant_columns / lengths)
    resolved = attempt.misfit < RESOLVED * samples.share

    for index, constant in enumerate(analysis.constants):
        by_all = rms(moves[index, :PROBES])
        by_data = rms(moves[index, PROBES:])
        limit = LOOSE if resolved and by_data < HELD_BY_DATA * by_all else FREE
        if is_twin[index] or not by_all * lengths[index] * samples.share < limit:
            names.append(constant.symbol.name)
    return names


def _interchangeable(columns: Array) -> Array:
    """Constants that stand in for each other exactly, as in a + b. No probe can excite those."""
    triangle = np.linalg.qr(np.nan_to_num(columns), "r")
    return np.sum(null_space(triangle, DEPENDENT) ** 2, axis=1) > INVOLVED


def scaling_together(analysis: Analysis) -> list[str]:
    """Constants and unknown fields of which only the ratios matter, as in  a u'' = b f."""
    symbols: dict[str, list[Symbol]] = {c.symbol.name: [c.symbol] for c in analysis.constants}
    for symbol, jet in analysis.jets.items():
        if jet.field.from_data:
            symbols.setdefault(jet.field.unknown, []).append(symbol)

    residuals = [condition.residual for condition in analysis.conditions]
    for size in range(1, LARGEST_GROUP + 1):
        for names in combinations(symbols, size):
            group = [symbol for name in names for symbol in symbols[name]]
            if any(term.integrand.has(*group) for term in analysis.integrals.values()):
                continue
            if all(_is_proportional(each, group) for each in residuals if each.has(*group)):
                return list(names)
    return []


def _is_proportional(residual: Expr, group: list[Symbol]) -> bool:
    at_zero = residual.xreplace(dict.fromkeys(group, S.Zero))
    doubled = residual.xreplace({symbol: 2 * symbol for symbol in group})
    return at_zero == 0 and (doubled - 2 * residual).expand() == 0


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


def uncertainty_warnings(analysis: Analysis, attempt: Attempt) -> list[str]:
    if not attempt.standard_errors:
        return []
    shares = _relative_uncertainties(analysis, attempt)
    return scatter_warnings(analysis, shares, attempt.plan.tolerance)


def _relative_uncertainties(analysis: Analysis, attempt: Attempt) -> dict[str, float]:
    errors = attempt.standard_errors
    tolerance = attempt.plan.tolerance
    sizes = zip(analysis.fields, unknown_sizes(analysis, attempt.sizes), strict=True)
    shares = {field.unknown: errors[field.unknown] / (size + TINY_DIVISOR) for field, size in sizes}
    data_are_exact = max(shares.values()) <= tolerance

    for constant, value in zip(analysis.constants, np.abs(attempt.constants), strict=True):
        error = errors[constant.symbol.name]
        guess = abs(constant.guess or 1.0)

        # A constant that is zero has no relative error. Noisy data get no such excuse, since a
        # guess may be far too large.
        is_zero = value < ZERO_CONSTANT_IN_CHANGES * error and error <= tolerance * guess
        scale = guess if is_zero and data_are_exact else value + TINY_DIVISOR
        shares[constant.symbol.name] = error / scale
    return shares
