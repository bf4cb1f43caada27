"""Refinement of subdomains that are all solved together."""

from functools import partial

import numpy as np

from pielmc.methods.collocation.estimate import ROUNDING
from pielmc.methods.collocation.plan import Attempt
from pielmc.methods.collocation.region import SampledRegion
from pielmc.methods.collocation.rescaling import rescaled_by
from pielmc.methods.collocation.scales import contrasts
from pielmc.methods.collocation.search import Search
from pielmc.methods.collocation.strategy import Solve, Steps
from pielmc.methods.subdomains.appraisal import Appraisal
from pielmc.methods.subdomains.cutting import cutting_helps, first_level, plan_to_cut
from pielmc.methods.subdomains.grading import affordable, natural_patches, patch_at
from pielmc.methods.subdomains.mesher import Mesher
from pielmc.methods.subdomains.plan import Reliefs
from pielmc.methods.subdomains.refinement import for_check, refined

LARGEST_RELIEF = 1e-3  # above this, ordinary rows lose too few digits to matter


def reliefs_of(region: SampledRegion, attempt: Attempt) -> Reliefs:
    """Each side with its change across the domain, as a power of ten of the solution's size."""
    analysis = region.analysis
    if not analysis.interfaces or analysis.time or analysis.constants or len(analysis.fields) > 1:
        return ()

    points = attempt.quadrature.points
    contrast = contrasts(region, points)
    if contrast.max() < 1 / LARGEST_RELIEF or attempt.size == 0:
        return ()

    along_axes = np.eye(len(region.box), dtype=int).tolist()
    slopes = np.array([attempt.network.values(points, tuple(own))[0, 0] for own in along_axes])
    changes = np.linalg.norm(slopes.T * np.ptp(region.box, axis=1), axis=1) / attempt.sizes[0]

    # However little flows through it, a material's own fluxes need count no more than others'.
    sides = region.side_of(points)
    reliefs = np.maximum(changes, 1 / contrast)
    by_side = {side: reliefs[sides == side].max() for side in np.unique(sides).tolist()}
    return tuple(
        (side, 10.0 ** round(np.log10(relief)))
        for side, relief in by_side.items()
        if relief < LARGEST_RELIEF
    )


# Rounds that do not lower the misfit to this share, after which refinement has stopped helping. One
# that is lost, or down to rounding, counts as so many more.
PATIENCE = 6
PROGRESS = 0.75
HOPELESS_ROUNDS = 2

# After a check, the goal aims this far past the tolerance, but falls by no more than this at once.
# A large estimate is no measure of how much is missing.
OVERSHOOT = 4
LEAST_TIGHTENING = 1e-3
FAR_ESTIMATE = 0.1
LEAST_TIGHTENING_IF_FAR = 0.2

BASELINE_LEVEL = 1e-2  # enough to show the solution's shape
NOTABLY_FLATTER = 30  # more than a relief changes by rounding to another power of ten


class QuickPatches:
    """One coarse solve over all the time span, to return if refinement is cut short."""

    def applies(self, search: Search) -> bool:
        region = search.region
        is_rough = region.has_narrow_data or region.space > 1
        return (region.can_march or (is_rough and region.can_cut)) and not search.kept

    def steps(self, search: Search) -> Steps:
        planner = search.planner
        mesher = planner.once(Mesher)
        region = search.region
        degrees = affordable(planner.degrees(BASELINE_LEVEL), region.free_axes, mesher.patch_limit)
        boxes = natural_patches(region, region.box, {})
        patches = [patch_at(patch.box, degrees, patch.side) for patch in boxes]
        yield Solve(mesher.patched(planner.base, patches), "patches")


class Patches:
    def applies(self, search: Search) -> bool:
        return cutting_helps(search) and not search.region.can_march

    def steps(self, search: Search) -> Steps:
        mesher = search.planner.once(Mesher)
        region = search.region
        appraise = partial(Appraisal, region, axes=region.free_axes, most=mesher.patch_limit)

        base = plan_to_cut(search)
        last = search.best if search.kept else None
        patches = mesher.first_patches(region.box, first_level(search))
        goal = search.tolerance
        least_misfit = np.inf
        idle_rounds = 0
        reliefs: Reliefs = ()

        while idle_rounds < PATIENCE:
            attempt = yield Solve(mesher.patched(base, patches, reliefs=reliefs), "patches", last)
            if _is_flatter(found := reliefs_of(region, attempt), reliefs):
                reliefs = found
                continue

            if attempt.misfit <= goal or (idle_rounds == PATIENCE - 1 and attempt.settled):
                richer = mesher.patched(base, for_check(appraise(attempt, goal)), reliefs=reliefs)
                check = yield Solve(richer, "check", coarser=attempt, conclusive=True)
                goal = attempt.misfit * _tightening(check)

            if attempt.settled and attempt.misfit < PROGRESS * least_misfit:
                least_misfit = attempt.misfit
                idle_rounds = 0
            else:
                idle_rounds += 1
            if attempt.misfit < ROUNDING or not attempt.settled:
                idle_rounds += HOPELESS_ROUNDS

            appraisal = appraise(attempt, goal)
            patches = refined(appraisal, appraisal.shortcomings())
            base = rescaled_by(search.analysis, attempt)
            last = attempt


def _tightening(check: Attempt) -> float:
    """The share of the misfit that should be left, by how far the check fell short."""
    least = LEAST_TIGHTENING_IF_FAR if check.estimate > FAR_ESTIMATE else LEAST_TIGHTENING
    return max(check.plan.tolerance / check.estimate / OVERSHOOT, least)


def _is_flatter(found: Reliefs, known: Reliefs) -> bool:
    return any(relief < dict(known).get(side, 1) / NOTABLY_FLATTER for side, relief in found)
