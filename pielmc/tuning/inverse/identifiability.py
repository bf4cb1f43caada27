"""Whether the data determine the constants."""

from itertools import combinations

import numpy as np
from scipy.linalg import null_space
from sympy import Expr, S, Symbol

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import Array, rms
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.inverse.samples import Samples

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
