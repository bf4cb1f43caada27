"""Eigenvalues on patches: those of  A u = λ B u  that are nearest to a shift.

The solve at the shift maps u to (A - shift B)⁻¹ B u, and has the eigenvalues 1 / (λ - shift). What
the patches cannot resolve it damps, so spurious modes do not come out on top.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.corrector import StateCorrector
from pielmc.harness.conserving.fit import ConservingFit
from pielmc.harness.conserving.krylov import KrylovSpace
from pielmc.harness.conserving.law import EigenvalueScope
from pielmc.harness.conserving.sites import LawSites, PointLoads
from pielmc.harness.results.fit import Modes
from pielmc.harness.solvers.eigen import largest_first, normalised, real_parts, told_apart

SPARE_MODES = 2  # which show whether the last that is wanted has a twin
MOST_MODE_BLOCKS = 40  # a well-placed shift needs under ten
LEAST_MODE_BLOCKS = 3  # from a random start, fewer may not yet show the nearest eigenvalue
# An eigenvalue below this share of the others, or of the shift, is the zero of a free body.
ZERO_POWER_SHARE = 1e-9
UNSETTLED_MODES = "The eigenvalues did not settle: they lie too close together for this shift."


class SoughtModes(NamedTuple):
    name: str  # of the eigenvalue in the formulas
    power: int  # to which they hold it; λ is that power of it
    wanted: int
    shift: float
    accuracy: float


class PatchSpectrum(Modes):
    """The arrays and `candidates` have the spare modes too."""

    warnings: tuple[str, ...]
    candidates: list[ConservingFit]
    powers: Array  # each λ. Its imaginary part is rounding, unless the problem has complex ones.
    shift: float
    misses: Array  # how far each is from an eigenpair of the solve, as a share of it


def nearest_patch_modes(
    network: Callable[[Array], Array],
    sites: LawSites,
    sought: SoughtModes,
    rng: np.random.Generator,
    factorise: Callable,
) -> PatchSpectrum:
    count = sites.count
    scope = EigenvalueScope(sites.law.scope, sought.name, sought.power, count)
    corrector = StateCorrector(sites, scope, sought.shift, factorise)
    of_rates = sites.linear_map(scope, range(count, 2 * count))

    def loads(state: Array) -> PointLoads:
        return of_rates(np.hstack([state, state]))

    def answer(state: Array) -> Array:
        return corrector.applied(loads(state), sought.accuracy)

    # A block as wide as the count finds every copy of a multiple eigenvalue.
    width = sought.wanted + SPARE_MODES
    noise = rng.standard_normal((len(sites.inside.points), count * width))
    block = answer(sites.projected(noise).reshape(-1, count, width))
    scales = corrector.field_scales(block)[:, None]
    space = KrylovSpace(answer, lambda own: scales * sites.measured(own), block)
    if space.size < sought.wanted:
        raise FloatingPointError("the patches hold fewer modes than are wanted")
    mu, mixes, misses = settled_pairs(space, sought)

    # One more solve gives each mode with its residuals.
    last = corrector.solve(loads(space.vectors(mixes) / np.abs(mu)), sought.accuracy)
    homes, points, weights = sites.layout.sample
    roots = np.sqrt(weights / weights.mean())
    powers = sought.shift + 1 / mu
    powers[np.abs(powers) < ZERO_POWER_SHARE * np.abs([*powers, sought.shift]).max()] = 0
    values = np.emath.sqrt(powers.real) if sought.power == 2 else powers.real
    scopes = [sites.law.scope.given({sought.name: each.real}) for each in values]

    candidates = []
    for fit in corrector.fits(network, scopes, last.state, last):
        factor = normalised(np.ones(1), roots * fit.field.values_on(homes, points)).item()
        candidates.append(scaled_fit(fit, factor))

    found = PatchSpectrum(values[: sought.wanted], list(candidates[: sought.wanted]))
    found.candidates, found.powers, found.misses = candidates, powers, misses
    found.shift = sought.shift
    found.warnings = () if misses[: sought.wanted].max() <= sought.accuracy else (UNSETTLED_MODES,)
    return found


def settled_pairs(space: KrylovSpace, sought: SoughtModes) -> tuple[Array, Array, Array]:
    """The solve's largest eigenvalues, their vectors in the space, and their relative residuals."""
    for blocks in range(1, MOST_MODE_BLOCKS + 1):
        space.grow()
        square, beyond = np.split(space.matrix, [space.applied])
        mu, mixes = largest_first(square, sought.wanted + SPARE_MODES)
        misses = np.linalg.norm(beyond @ mixes, axis=0) / (np.abs(mu) + TINY_DIVISOR)
        is_settled = misses[: sought.wanted].max() <= sought.accuracy
        if space.is_closed or (is_settled and blocks >= LEAST_MODE_BLOCKS):
            break
    return mu, told_apart(mu, real_parts(mu, mixes)), misses


def scaled_fit(fit: ConservingFit, factor: float) -> ConservingFit:
    return replace(
        fit,
        field=replace(fit.field, weights=factor * fit.field.weights, derivatives={}),
        beta=factor * fit.beta,
        residuals=factor * fit.residuals,
        imbalances=factor * fit.imbalances,
        correction=factor * fit.correction,
    )
