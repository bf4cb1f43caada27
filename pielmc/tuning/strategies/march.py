"""One pass over the time span, with every slab refined until its misfit is at a goal."""

from collections.abc import Generator

import numpy as np

from pielmc.compiler.plan import Plan
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.patches.patch import Patch
from pielmc.methods.verdict import Reason, Status, Stop
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.error.growth import FOLLOWED_GROWTH, e_folds_by_slab
from pielmc.tuning.mesh.next_slab import next_slab
from pielmc.tuning.mesh.patch_errors import Appraisal
from pielmc.tuning.mesh.refinement import refined
from pielmc.tuning.mesh.slab_length import shortening
from pielmc.tuning.search import Search
from pielmc.tuning.strategies.cutting import first_level
from pielmc.tuning.strategy import SolveSlab, Step

Marching = Generator[Step, Attempt, list[Attempt]]

# Tries on one slab that do not lower its excess to this share, after which the best must do.
PATIENCE = 5
PROGRESS = 0.8
# No slab can beat the first misfit. If one stalls below the second, rounding is the limit, and the
# later slabs are allowed this much more than it reached.
LEAST_MISFIT = 1e-14
ROUNDING_MISFIT = 1e-11
ROUNDING_LEEWAY = 1.5
LARGEST_STARTING_MISFIT = 1e-2  # of a try that starts the next one's iteration
LARGEST_TELLING_MISFIT = 0.3  # of an earlier solve, whose size is to be believed

SHORTEST = 1e-13  # of the whole span
FIRST_NONLINEAR_SHARE = 1 / 8  # of it: the data say little of how fast such a problem evolves
AFTER_DIVERGENCE = 4  # times shorter
# After a slab that was cut below this share of its length, the next is at most so much longer.
SHORTENED = 0.9
CAUTIOUS_STRETCH = 1.4
# A slab in which a disturbance grows too much is shortened by this much more than it need be. Below
# this share of the span, the bound on that growth is taken to be far too large.
GROWTH_MARGIN = 1.5
BRIEFEST = 1e-3
REACH = 1.05  # a slab stretches this far to reach a stop, so as to leave no sliver

# A patch is brief or narrow below this share of the domain. Its goal then rises as these powers.
FLEETING_SHARE = 1 / 30
BRIEF_POWER = 0.3
NARROW_POWER = 0.6
LEAST_SHARE = 1e-15
# Once the solution is below this share of its largest size, the goal rises as it falls.
DECAYED_SHARE = 0.1
MOST_DECAY = 1e12


def append_slab(slabs: list[Attempt], slab: Attempt) -> None:
    if slabs:
        slabs[-1].release_factors()  # only the latest can serve again
    slabs.append(slab)


class March:
    def __init__(self, search: Search, base: Plan, goal: float) -> None:
        self.search = search
        self.base = base
        self.goal = goal
        self.region = search.region
        self.axes = tuple(axis for axis in self.region.free_axes if axis < self.region.space)
        self.start, self.end = self.region.box[-1]
        self.stops = sorted({*self.region.kinks(self.region.space), self.end})
        self.most_degree = search.planner.slab_degree
        self.slabs: list[Attempt] = []

        # A solution that starts from zero is judged by the size that earlier solves saw it reach.
        telling = [each for each in search.kept if each.misfit < LARGEST_TELLING_MISFIT]
        self.expected_size = min((each.size for each in telling), default=0.0)

    def run(self) -> Marching:
        patches = self._first_patches()
        while True:
            tried = np.ptp(patches[0].box[-1])
            slab = yield from self._settle(patches)
            append_slab(self.slabs, slab)

            start, end = slab.plan.patches[0].box[-1]
            if end == self.end:
                return self.slabs

            is_linear = self.search.analysis.linear
            patches, stretch = next_slab(self._appraisal(slab), self.most_degree, is_linear)
            if end - start <= SHORTENED * tried:
                stretch = min(stretch, CAUTIOUS_STRETCH)
            patches = self._over(patches, end, stretch * (end - start))

    def _first_patches(self) -> list[Patch]:
        planner = self.search.planner
        level = first_level(self.search)
        box = planner.first_slab(level)
        if not self.search.analysis.linear:
            box[-1, 1] = min(
                box[-1, 1], self.start + FIRST_NONLINEAR_SHARE * (self.end - self.start)
            )
        patches = planner.first_patches(box, level, marching=True)
        return self._over(patches, self.start, np.ptp(box[-1]))

    def _appraisal(self, slab: Attempt) -> Appraisal:
        most = self.search.planner.patch_limit
        return Appraisal(self.region, slab, self._goals_for(slab), self.axes, most)

    def _goals_for(self, slab: Attempt) -> Array:
        """Errors count for less where the solution is small, or where they are fleeting.

        An error in a wide patch lasts, however short the slab. Small patches on a short slab are
        there for something as small and as brief, such as a clash of the initial and boundary data.
        """
        shares = np.ptp(slab.network.boxes, axis=2) / np.ptp(self.region.box, axis=1)
        shares = np.clip(shares / FLEETING_SHARE, LEAST_SHARE, 1)
        brief = shares[:, -1] ** -BRIEF_POWER
        narrow = shares[:, :-1].min(axis=1, initial=1) ** -NARROW_POWER

        largest = max(self.expected_size, *(each.size for each in [*self.slabs, slab]))
        decayed = np.clip(DECAYED_SHARE * largest / (slab.size + TINY_DIVISOR), 1, MOST_DECAY)
        return self.goal * decayed * np.minimum(brief, narrow)

    def _settle(self, patches: list[Patch]) -> Generator[Step, Attempt, Attempt]:
        previous = self.slabs[-1] if self.slabs else None
        guess = None
        best = None
        least_excess = np.inf
        idle_tries = 0

        while best is None or idle_tries < PATIENCE:
            plan = self.search.planner.patched(self.base, patches, marching=True)
            slab = yield SolveSlab(plan, "slabs", previous, guess)
            now, end = patches[0].box[-1]
            if not slab.settled or not np.isfinite(slab.misfit):
                patches = self._over(patches, now, (end - now) / AFTER_DIVERGENCE)
                guess = None
                continue

            e_folds = e_folds_by_slab(self.region, slab).max()
            if e_folds > FOLLOWED_GROWTH and end - now > BRIEFEST * (self.end - self.start):
                shorter = min(GROWTH_MARGIN * e_folds / FOLLOWED_GROWTH, AFTER_DIVERGENCE)
                patches = self._over(patches, now, (end - now) / shorter)
                continue

            appraisal = self._appraisal(slab)
            if appraisal.excess <= 1 or slab.misfit < LEAST_MISFIT:
                return slab
            idle_tries = 0 if appraisal.excess < PROGRESS * least_excess else idle_tries + 1
            if appraisal.excess < least_excess:
                best = slab
                least_excess = appraisal.excess

            patches = self._refined(appraisal, is_stuck=idle_tries > 1)
            guess = slab if slab.misfit < LARGEST_STARTING_MISFIT else None

        if best.misfit < ROUNDING_MISFIT:
            self.goal *= ROUNDING_LEEWAY * least_excess
        return best

    def _refined(self, appraisal: Appraisal, is_stuck: bool) -> list[Patch]:
        now, end = appraisal.patches[0].box[-1]
        changes = appraisal.shortcomings()
        shorter = max(shortening(appraisal, changes, self.most_degree), 2 if is_stuck else 1)
        for needs in changes.values():
            needs.degrees[-1] = min(needs.degrees[-1], self.most_degree)
        return self._over(refined(appraisal, changes), now, (end - now) / shorter)

    def _over(self, patches: list[Patch], now: float, length: float) -> list[Patch]:
        """The patches on a slab of about this length, which stops at any kink in time."""
        if length < SHORTEST * (self.end - self.start):
            analysis = self.search.analysis
            reason = Reason.NO_STEP if analysis.linear else Reason.NO_STEP_NONLINEAR
            raise Stop(Status.STALLED, reason(time=analysis.coordinates[-1].name, now=now))

        stop = next(stop for stop in self.stops if stop > now)
        end = stop if now + REACH * length >= stop else now + length
        return [
            patch._replace(
                box=(*patch.box[:-1], (float(now), float(end))),
                degrees=(*patch.degrees[:-1], min(patch.degrees[-1], self.most_degree)),
            )
            for patch in patches
        ]
