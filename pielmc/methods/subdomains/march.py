"""Passes over the span in slabs of time, each refined to a goal and checked by a richer pass."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.subdomains.patch import Patch
from pielmc.methods.collocation.growth import FOLLOWED_GROWTH, e_folds_by_slab
from pielmc.methods.collocation.plan import Attempt, BasePlan, Plan
from pielmc.methods.collocation.planner import RESERVES
from pielmc.methods.collocation.runner import Runner
from pielmc.methods.collocation.search import Search
from pielmc.methods.collocation.strategy import Step, Steps
from pielmc.methods.subdomains.appraisal import Appraisal
from pielmc.methods.subdomains.cutting import cutting_helps, first_level, plan_to_cut
from pielmc.methods.subdomains.mesher import Mesher
from pielmc.methods.subdomains.next_slab import next_slab, shortening
from pielmc.methods.subdomains.refinement import enriched, refined
from pielmc.methods.verdict import Reason, Status, Stop


@dataclass(frozen=True)
class SolveSlab(Step):
    """One slab of a march. It is no answer by itself, so it is not kept."""

    plan: Plan
    stage: str
    previous: Attempt | None
    start: Attempt | None

    def take(self, runner: Runner) -> Attempt:
        return runner.run_part(self.plan, self.stage, self.previous, self.start)


@dataclass(frozen=True)
class JoinSlabs(Step):
    """The slabs of a whole march, as one answer."""

    plan: Plan
    stage: str
    slabs: list[Attempt]

    def take(self, runner: Runner) -> Attempt:
        attempt = self.plan.joined(runner.search.region, self.slabs)
        return runner.keep(attempt, self.stage, self.coarser)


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
    def __init__(self, search: Search, base: BasePlan, goal: float) -> None:
        self.search = search
        self.base = base
        self.goal = goal
        self.region = search.region
        self.mesher = search.planner.once(Mesher)
        self.axes = tuple(axis for axis in self.region.free_axes if axis < self.region.space)
        self.start, self.end = self.region.box[-1]
        self.stops = sorted({*self.region.kinks(self.region.space), self.end})
        self.most_degree = self.mesher.slab_degree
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
        level = first_level(self.search)
        box = self.mesher.first_slab(level)
        if not self.search.analysis.linear:
            box[-1, 1] = min(
                box[-1, 1], self.start + FIRST_NONLINEAR_SHARE * (self.end - self.start)
            )
        patches = self.mesher.first_patches(box, level, marching=True)
        return self._over(patches, self.start, np.ptp(box[-1]))

    def _appraisal(self, slab: Attempt) -> Appraisal:
        most = self.mesher.patch_limit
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
            plan = self.mesher.patched(self.base, patches, marching=True)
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


MOST_PASSES = 4
CHECKS_A_PASS = 2
TIGHTENING = 3  # the first goal is this far below the tolerance, and each later one below the last
# No misfit falls below the first, and no further pass follows one that aimed below the second.
LEAST_GOAL = 3e-15
LAST_GOAL = 1e-14


class TimeSlabs:
    def applies(self, search: Search) -> bool:
        return search.region.can_march and cutting_helps(search)

    def steps(self, search: Search) -> Steps:
        base = replace(plan_to_cut(search), continuation=False)
        e_folds = max((attempt.e_folds for attempt in search.kept), default=0)
        goal = search.tolerance / TIGHTENING
        if e_folds > FOLLOWED_GROWTH:  # a looser march could leave an unstable state the wrong way
            goal = min(max(goal * np.exp(-e_folds), ROUNDING_MISFIT), goal)
            base = replace(base, reserve=max(RESERVES))
        least_estimate = np.inf

        for _ in range(MOST_PASSES):
            slabs = yield from March(search, base, goal).run()
            attempt = yield JoinSlabs(_plan_of(search, base, slabs), "slabs", slabs)

            for _ in range(CHECKS_A_PASS):
                last = attempt
                slabs = yield from _enriched_march(search, base, slabs)
                plan = _plan_of(search, base, slabs)
                attempt = yield JoinSlabs(plan, "check", slabs, coarser=last, conclusive=True)
                if attempt.estimate * attempt.misfit / last.misfit > search.tolerance:
                    break  # another check as good as this one would still fall short

            if attempt.estimate > least_estimate / 2 or goal < LAST_GOAL:
                return
            least_estimate = attempt.estimate
            enough = attempt.misfit * search.tolerance / attempt.estimate
            goal = max(min(goal / TIGHTENING, enough), LEAST_GOAL)


def _plan_of(search: Search, base: BasePlan, slabs: list[Attempt]) -> Plan:
    patches = [patch for slab in slabs for patch in slab.plan.patches]
    return search.planner.once(Mesher).patched(base, patches, marching=True)


def _enriched_march(search: Search, base: BasePlan, slabs: list[Attempt]) -> Marching:
    richer: list[Attempt] = []
    for slab in slabs:
        plan = search.planner.once(Mesher).patched(base, enriched(slab.plan.patches), marching=True)
        previous = richer[-1] if richer else None
        append_slab(richer, (yield SolveSlab(plan, "check", previous, slab)))
    return richer
