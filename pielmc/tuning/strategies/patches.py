"""Refinement of patches that are all solved together."""

from dataclasses import replace
from functools import partial

import numpy as np

from pielmc.compiler.plan.record import Reliefs
from pielmc.compiler.plan.resolution.first_patches import affordable, natural_patches, patch_at
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.estimate import ROUNDING
from pielmc.tuning.mesh.enrichment import for_check
from pielmc.tuning.mesh.patch_errors import Appraisal
from pielmc.tuning.mesh.refinement import refined
from pielmc.tuning.search import Search
from pielmc.tuning.strategies.cutting import cutting_helps, first_level, plan_to_cut
from pielmc.tuning.strategies.reliefs import reliefs_of
from pielmc.tuning.strategies.rescaling import rescaled_by
from pielmc.tuning.strategy import Solve, Steps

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
        region = search.region
        degrees = affordable(planner.degrees(BASELINE_LEVEL), region.free_axes, planner.patch_limit)
        boxes = natural_patches(region, region.box, {})
        patches = [patch_at(patch.box, degrees, patch.side) for patch in boxes]
        yield Solve(planner.patched(planner.base, patches), "patches")


class Patches:
    def applies(self, search: Search) -> bool:
        return cutting_helps(search) and not search.region.can_march

    def steps(self, search: Search) -> Steps:
        planner = search.planner
        region = search.region
        appraise = partial(Appraisal, region, axes=region.free_axes, most=planner.patch_limit)

        base = plan_to_cut(search)
        last = search.best if search.kept else None
        patches = planner.first_patches(region.box, first_level(search))
        goal = search.tolerance
        least_misfit = np.inf
        idle_rounds = 0

        while idle_rounds < PATIENCE:
            attempt = yield Solve(planner.patched(base, patches), "patches", last)
            reliefs = reliefs_of(region, attempt)
            if _is_flatter(reliefs, base.reliefs):
                base = replace(base, reliefs=reliefs)
                continue

            if attempt.misfit <= goal or (idle_rounds == PATIENCE - 1 and attempt.settled):
                richer = planner.patched(attempt.plan, for_check(appraise(attempt, goal)))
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
