"""What a fit of constants on patches leaves uncertain, and how its own error moves them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.conserving.equilibrium import LEAST_OF_A_GUESS, EstimatedFit
from pielmc.harness.conserving.fit import summed_forms
from pielmc.harness.conserving.law import KNOWN_TERM, LinearForm
from pielmc.methods.patches.outputs import Output
from pielmc.methods.reporting import LEAST_FREEDOM, allowed_miss
from pielmc.methods.verdict import Cause, Reason, Status

# A mix of the constants is free if it moves the data by less than this share of what each alone
# does. So is one constant, if a change of its own size moves them by less than that of theirs.
LEAST_EFFECT = 1e-6
LEAST_SHARE_OF_A_MIX = 0.1  # for a constant to be named as part of it


class Uncertainty(NamedTuple):
    constants: Array
    standard_errors: dict[str, float]  # empty with no sample to spare
    shares: dict[str, float]  # the same, relative
    fault: tuple[Status, Cause] | None


def _sizes(analysis: Analysis, constants: Array) -> Array:
    guesses = np.abs([each.guess or 1.0 for each in analysis.constants])
    return np.where(np.abs(constants) < LEAST_OF_A_GUESS**2 * guesses, guesses, np.abs(constants))


def _inverse(fit: EstimatedFit) -> Array:
    """By constant and sample: how the best fit follows the misses."""
    lengths = np.linalg.norm(fit.jacobian, axis=0) + TINY_DIVISOR
    return -np.linalg.pinv(fit.jacobian / lengths, LEAST_EFFECT) / lengths[:, None]


def constant_goals(analysis: Analysis, fit: EstimatedFit) -> Iterator[tuple[str, Output]]:
    """An error of the fields at the samples moves the constants as an error of the data would."""
    constants = fit.beta[-len(analysis.constants) :]
    patches = fit.layout.patches
    by_set = np.split(_inverse(fit), np.cumsum([len(own) for own in fit.misses])[:-1], axis=1)

    slopes = np.zeros((len(constants), len(fit.field.weights), fit.bases.fields))
    for rule, shares in zip(fit.data, by_set, strict=True):
        points, values = rule.table[:, :-1], rule.table[:, -1]
        (form,) = fit.scope.given({rule.measured: values}).forms(rule.formula, points)
        terms = {k: c for k, c in form.terms.items() if k != KNOWN_TERM and k[0] < fit.bases.fields}
        forms = [LinearForm(terms) * (row / (rms(values) or 1.0)) for row in shares]
        weights = np.ones(len(points))
        slopes += summed_forms(fit.bases, forms, patches.patch_of(points), points, weights)

    rows = zip(analysis.constants, constants, _sizes(analysis, constants), slopes, strict=True)
    for constant, value, size, own in rows:
        yield f"{constant.symbol}[]", Output(value, 0.0, size, own, least=size)


def uncertainty_of(analysis: Analysis, fit: EstimatedFit) -> Uncertainty:
    """Standard errors are the jackknife's, which hold also when the noise differs by sample."""
    constants = fit.beta[-len(analysis.constants) :]
    misses, inverse = np.concatenate(fit.misses), _inverse(fit)
    fault = _fault(analysis, fit, constants)
    if len(misses) <= len(constants):
        return Uncertainty(constants, {}, {}, fault)

    leverages = -np.einsum("sc,cs->s", fit.jacobian, inverse)
    clean = analysis.noise_free_data
    is_noisy = np.concatenate([[rule.name not in clean] * len(rule.table) for rule in fit.data])
    left_out = is_noisy * misses / np.maximum(1 - leverages, LEAST_FREEDOM)
    scatters = np.transpose(np.linalg.qr((inverse * left_out).T, "r"))

    sites = fit.bases.sites  # type: ignore[attr-defined]
    root_volume = np.sqrt(fit.layout.volumes.sum())
    of_fields = np.linalg.norm(sites.norms(fit.sensitivities @ scatters), axis=1) / root_volume
    field_sizes = sites.norms(fit.field.weights) / root_volume

    errors, sizes = {}, {}
    unknowns = np.array([field.unknown for field in analysis.fields])
    for name in dict.fromkeys(unknowns.tolist()):
        errors[name] = float(np.linalg.norm(of_fields[unknowns == name]))
        sizes[name] = np.linalg.norm(field_sizes[unknowns == name]) + TINY_DIVISOR
    names = [constant.symbol.name for constant in analysis.constants]
    errors |= zip(names, np.linalg.norm(scatters, axis=1).tolist(), strict=True)
    sizes |= zip(names, _sizes(analysis, constants), strict=True)
    return Uncertainty(constants, errors, {n: e / sizes[n] for n, e in errors.items()}, fault)


def _fault(analysis: Analysis, fit: EstimatedFit, constants: Array) -> tuple[Status, Cause] | None:
    lengths = np.linalg.norm(fit.jacobian, axis=0)
    guesses = np.abs([each.guess or 1.0 for each in analysis.constants])
    effects = lengths * np.maximum(np.abs(constants), guesses) / np.sqrt(len(fit.jacobian))
    scaled = fit.jacobian / (lengths + TINY_DIVISOR)
    squares, mixes = np.linalg.eigh(scaled.T @ scaled)
    is_free = (np.abs(mixes[:, squares < LEAST_EFFECT**2]) > LEAST_SHARE_OF_A_MIX).any(axis=1)
    if (is_free := is_free | (effects < LEAST_EFFECT)).any():
        names = [c.symbol.name for c, free in zip(analysis.constants, is_free, strict=True) if free]
        return Status.ILL_POSED, Reason.UNDETERMINED(names=" and ".join(sorted(names)))

    for rule, missed in zip(fit.data, fit.misses, strict=True):
        if rms(missed) > allowed_miss(analysis, rule.table, missed):
            return Status.STALLED, Reason.UNEXPLAINED_DATA(name=rule.name)
    return None
