"""Refinement of patches that are all solved together."""

from functools import partial

from pielmc.compiler.plan.planner import level_for
from pielmc.compiler.plan.resolution.first_patches import affordable, natural_patches, patch_at
from pielmc.tuning.mesh.enrichment import for_check
from pielmc.tuning.mesh.patch_errors import Appraisal, Needs
from pielmc.tuning.mesh.refinement import refined
from pielmc.tuning.mesh.singular_corners import singular_corners
from pielmc.tuning.search import Search
from pielmc.tuning.strategies.cutting import cutting_helps, plan_to_cut
from pielmc.tuning.strategies.rescaling import rescaled_by
from pielmc.tuning.strategy import Solve, Steps

# Rounds without a better misfit, after which refinement has stopped helping.
PATIENCE = 6
# Within a hundredth of the domain from a singular re-entrant corner, the error is this many times
# the mean. Users look there, and grading is cheap.
POLLUTION = 30.0
BASELINE_LEVEL = 1e-2  # enough to show the solution's shape


class QuickPatches:
    """One coarse solve over all the time span, to return if the march is cut short."""

    def applies(self, search: Search) -> bool:
        return search.region.can_march and not search.kept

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
        planner, region, tolerance = search.planner, search.region, search.tolerance
        appraise = partial(Appraisal, region, axes=region.free_axes, most=planner.patch_limit)
        base = plan_to_cut(search)
        last = search.best if search.kept else None
        patches = planner.first_patches(region.box, 30 * level_for(tolerance))
        goal, least, idle = tolerance, 1e300, 0
        while idle < PATIENCE:
            attempt = yield Solve(planner.patched(base, patches), "patches", last)
            if attempt.misfit <= goal or (idle == PATIENCE - 1 and attempt.settled):
                richer = planner.patched(attempt.plan, for_check(appraise(attempt, goal)))
                check = yield Solve(richer, "check", coarser=attempt, conclusive=True)
                # So large an estimate is no measure of how much is missing.
                least_step = 0.2 if check.estimate > 0.1 else 1e-3
                goal = attempt.misfit * max(tolerance / check.estimate / 4, least_step)

            better = attempt.misfit < 0.75 * least and attempt.settled
            least, idle = (attempt.misfit, 0) if better else (least, idle + 1)
            idle += 2 * (attempt.misfit < 1e-13 or not attempt.settled)

            appraisal = appraise(attempt, goal)
            needs = appraisal.shortcomings()
            if goal == tolerance and _pollutes(appraisal, needs):
                goal = min(max(tolerance / POLLUTION, 1e-11), tolerance / 2)
            patches = refined(appraisal, needs)
            base = rescaled_by(search.analysis, attempt)
            last = attempt


def _pollutes(appraisal: Appraisal, needs: dict[int, Needs]) -> bool:
    singular = {index: own for index, own in needs.items() if own.singular}
    return any(appraisal.region.is_reentrant(at) for at, _ in singular_corners(appraisal, singular))
