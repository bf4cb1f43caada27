"""Whether the data determine the constants, and whether the fit explains the data."""

from itertools import combinations

import numpy as np
from scipy.linalg import null_space
from scipy.spatial import KDTree
from sympy import S, Symbol

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import Array, rms
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.samples import Samples

PROBES = 8
# How many times more freely a constant moves than it would if nothing could make up for it. Past
# the first it is undetermined unless the data hold it; past the second, whatever holds it.
LOOSE, FREE = 1e3, 1e7
PATTERN = 0.6  # neighbours whose misses are more alike than this do not miss by chance
# Numerical error of this part of the standard error adds a twentieth to the total.
NEGLIGIBLE = 1 / 3


def is_enough(before: Attempt, attempt: Attempt) -> bool:
    """Whether the attempt meets the tolerance, or has stalled far inside the data's own noise."""
    evidence, estimate = attempt.evidence, attempt.estimate
    cornered = len(attempt.plan.degrees) > 1 and attempt.misfit > before.misfit / 3
    stalled = cornered or estimate > before.estimate / 3
    leeway = NEGLIGIBLE * min(evidence.scatter, 0.1) * (stalled and evidence.noisy)
    return estimate <= max(attempt.plan.tolerance, leeway) and not attempt.undetermined


def undetermined(analysis: Analysis, attempt: Attempt, samples: Samples) -> list[str]:
    if (names := scaling_together(analysis)) or not analysis.constants:
        return names
    weights = samples.system.weights[:, None]
    noise = np.random.default_rng(3).standard_normal((len(weights), PROBES)) / weights
    both = samples.system.solve(np.hstack([noise, noise * samples.is_data[:, None]]))
    rows, resolved = both[-len(analysis.constants) :], attempt.misfit < 1e-3 * samples.share
    norms = np.linalg.norm(samples.constant_columns, axis=0)
    # Constants that stand in for each other exactly, as in a + b, leave a probe nothing to excite.
    alike = (
        null_space(np.linalg.qr(np.nan_to_num(samples.constant_columns / norms), "r"), 1e-12) ** 2
    )
    for constant, norm, row, twins in zip(analysis.constants, norms, rows, alike, strict=True):
        limit = LOOSE if resolved and rms(row[PROBES:]) < 0.3 * rms(row[:PROBES]) else FREE
        if twins.sum() > 1e-6 or not rms(row[:PROBES]) * norm * samples.share < limit:
            names.append(constant.symbol.name)
    return names


def scaling_together(analysis: Analysis) -> list[str]:
    """Constants and unknown fields of which only the ratios matter, as in  a u'' = b f."""
    symbols: dict[str, list[Symbol]] = {c.symbol.name: [c.symbol] for c in analysis.constants}
    for symbol, jet in analysis.jets.items():
        if jet.field.from_data:
            symbols.setdefault(jet.field.unknown, []).append(symbol)
    residuals = [condition.residual for condition in analysis.conditions]
    integrands = [term.integrand for term in analysis.integrals.values()]
    for names in (each for size in range(1, 5) for each in combinations(symbols, size)):
        group = [symbol for name in names for symbol in symbols[name]]
        holders = [residual for residual in residuals if residual.has(*group)]
        zero, doubled = dict.fromkeys(group, S.Zero), {symbol: 2 * symbol for symbol in group}
        if not any(integrand.has(*group) for integrand in integrands) and all(
            each.xreplace(zero) == 0 and (each.xreplace(doubled) - 2 * each).expand() == 0
            for each in holders
        ):
            return list(names)
    return []


def is_noise(analysis: Analysis, attempt: Attempt, samples: Samples) -> bool:
    """Whether most samples are missed, by more than the equations are, and in no pattern."""
    missed = samples.residual / attempt.plan.data_weight
    everywhere = len(missed) > 7 and np.median(np.abs(missed)) > 0.1 * rms(missed)
    alike = (_likeness(analysis, *each) for _, *each in _data_sets(samples))
    return bool(everywhere and rms(missed) > 3 * attempt.misfit and max(alike) < PATTERN)


def unexplained(analysis: Analysis, attempt: Attempt, samples: Samples) -> tuple[str, ...]:
    """The data sets that are missed widely in a pattern, or by nearly all of their size."""
    names, size = [], attempt.plan.data_weight  # the size of every set's weighted values
    for name, table, missed in _data_sets(samples):
        spread = np.std(table[:, -1]) / (rms(table[:, -1]) or 1.0)
        patterned = len(missed) > 7 and _likeness(analysis, table, missed) > PATTERN
        # A pattern that is left over by an unknown field is detail of it that was not found.
        allowed = attempt.plan.tolerance if attempt.plan.recovered else max(0.2 * spread, 1e-3)
        if rms(missed) > size * (allowed if patterned else 0.7):
            names.append(name)
    return tuple(names)


def _data_sets(samples: Samples) -> list[tuple[str, Array, Array]]:
    rows = {name: samples.names == name for name in dict.fromkeys(samples.names.tolist())}
    return [(name, samples.table[own], samples.residual[own]) for name, own in rows.items()]


def _likeness(analysis: Analysis, table: Array, missed: Array) -> float:
    """The correlation of each sample's miss with that of its nearest neighbour."""
    where = table[:, :-1] / np.ptp(analysis.box, axis=1)
    pairs = KDTree(where).query(where, k=[1, min(2, len(where))])[1]
    nearest = np.where(pairs[:, 1] == np.arange(len(where)), *pairs.T)  # a repeat may come first
    return float(missed @ missed[nearest] / (missed @ missed + 1e-300))
