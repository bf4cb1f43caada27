"""Refinement of time slabs, one after another, each with patches of its own."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.planner import level_for
from pielmc.harness.arrays import Array
from pielmc.harness.patches.patch import Patch
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.mesh.enrichment import enriched
from pielmc.tuning.mesh.grading import CONCENTRATED, end_with_detail, misfit_detail
from pielmc.tuning.mesh.next_slab import next_slab
from pielmc.tuning.mesh.patch_errors import Appraisal, Needs
from pielmc.tuning.mesh.refinement import refined
from pielmc.tuning.search import Search
from pielmc.tuning.strategies.cutting import cutting_helps, plan_to_cut
from pielmc.tuning.strategy import JoinSlabs, SolveSlab, Step, Steps
from pielmc.tuning.verdict import Reason, Status, Stop

# Tries on one slab without a better misfit, after which the best of them will have to do.
PATIENCE = 5
SHORTEST = 1e-13  # of the whole span


Marching = Generator[Step, Attempt, list[Attempt]]


class TimeSlabs:
    def applies(self, search: Search) -> bool:
        return search.region.can_march and cutting_helps(search)

    def steps(self, search: Search) -> Steps:
        base = replace(plan_to_cut(search), continuation=False)
        goal, best = search.tolerance / 3, np.inf
        for _ in range(4):
            slabs = yield from _March(search, base, goal).run()
            attempt = yield JoinSlabs(_plan_of(search, base, slabs), "slabs", slabs)
            for _ in range(2):
                slabs = yield from _enriched_march(search, base, slabs)
                last = attempt
                attempt = yield JoinSlabs(
                    _plan_of(search, base, slabs), "check", slabs, coarser=last, conclusive=True
                )
                if attempt.estimate * attempt.misfit / last.misfit > search.tolerance:
                    break  # another check as good as this one would still fall short

            if attempt.estimate > best / 2 or goal < 1e-14:
                return
            best = attempt.estimate
            goal = min(goal / 3, attempt.misfit * search.tolerance / attempt.estimate)
            goal = max(goal, 3e-15)


def _plan_of(search: Search, base: Plan, slabs: list[Attempt]) -> Plan:
    patches = [patch for slab in slabs for patch in slab.plan.patches]
    return search.planner.patched(base, patches, marching=True)


def _enriched_march(search: Search, base: Plan, slabs: list[Attempt]) -> Marching:
    richer: list[Attempt] = []
    for slab in slabs:
        plan = search.planner.patched(base, enriched(slab.plan.patches), marching=True)
        previous = richer[-1] if richer else None
        _append(richer, (yield SolveSlab(plan, "check", previous, slab)))
    return richer


def _append(slabs: list[Attempt], slab: Attempt) -> None:
    if slabs:
        slabs[-1].release_factors()  # only the latest can serve again
    slabs.append(slab)


class _March:
    """One pass over the time span, with every slab refined until its misfit is at `goal`."""

    def __init__(self, search: Search, base: Plan, goal: float) -> None:
        self.search, self.base, self.goal, self.region = search, base, goal, search.region
        self.axes = tuple(axis for axis in self.region.free_axes if axis < self.region.space)
        self.start, self.end = self.region.box[-1]
        self.stops = sorted({*self.region.kinks(self.region.space), self.end})
        self.most = search.planner.slab_degree
        self.slabs: list[Attempt] = []
        # A solution that starts from zero is judged by the size that earlier solves saw it reach.
        self.expected = min((a.size for a in search.kept if a.misfit < 0.3), default=0.0)

    def run(self) -> Marching:
        planner, level = self.search.planner, 30 * level_for(self.search.tolerance)
        box = planner.first_slab(level)
        if not self.search.analysis.linear:  # the data say little of how fast this will evolve
            box[-1, 1] = min(box[-1, 1], self.start + (self.end - self.start) / 8)
        patches = self._over(planner.first_patches(box, level, True), self.start, np.ptp(box[-1]))
        while True:
            tried = np.ptp(patches[0].box[-1])
            slab = yield from self._settle(patches)
            _append(self.slabs, slab)
            if slab.plan.patches[0].box[-1][1] == self.end:
                return self.slabs
            patches, stretch = next_slab(
                self._appraisal(slab), self.most, self.search.analysis.linear
            )
            start, end = slab.plan.patches[0].box[-1]
            stretch = stretch if end - start > 0.9 * tried else min(stretch, 1.4)
            patches = self._over(patches, end, stretch * (end - start))

    def _appraisal(self, slab: Attempt) -> Appraisal:
        most = self.search.planner.patch_limit
        return Appraisal(self.region, slab, self._goals_for(slab), self.axes, most)

    def _goals_for(self, slab: Attempt) -> Array:
        """Errors count for less where the solution is small, or where they are fleeting.

        An error in a wide patch lasts, however short the slab. Small patches on a short slab are
        there for something as small and as brief, such as a clash of the initial and boundary data.
        """
        shares = np.ptp(slab.network.boxes, axis=2) / np.ptp(self.region.box, axis=1)
        brief = np.clip(30 * shares[:, -1], 1e-15, 1) ** -0.3
        narrow = np.clip(30 * shares[:, :-1].min(axis=1, initial=1), 1e-15, 1) ** -0.6
        largest = max(self.expected, *(each.size for each in [*self.slabs, slab]))
        decayed = np.clip(0.1 * largest / (slab.size + 1e-300), 1, 1e12)
        return self.goal * decayed * np.minimum(brief, narrow)

    def _settle(self, patches: list[Patch]) -> Generator[Step, Attempt, Attempt]:
        previous = self.slabs[-1] if self.slabs else None
        best, least, idle, guess = None, np.inf, 0, None
        while best is None or idle < PATIENCE:
            plan = self.search.planner.patched(self.base, patches, marching=True)
            slab = yield SolveSlab(plan, "slabs", previous, guess)
            now, length = patches[0].box[-1][0], np.ptp(patches[0].box[-1])
            if not slab.settled or not np.isfinite(slab.misfit):
                patches, guess = self._over(patches, now, length / 4), None
                continue
            appraisal = self._appraisal(slab)
            excess = appraisal.excess
            if excess <= 1 or slab.misfit < 1e-14:
                return slab
            idle = 0 if excess < 0.8 * least else idle + 1
            best, least = (slab, excess) if excess < least else (best, least)
            changes = appraisal.shortcomings()
            length /= max(self._shortening(slab, changes), 2 if idle > 1 else 1)
            for needs in changes.values():
                needs.degrees[-1] = min(needs.degrees[-1], self.most)
            patches = self._over(refined(appraisal, changes), now, length)
            guess = slab if slab.misfit < 1e-2 else None
        if best.misfit < 1e-11:  # rounding is the limit, so the later slabs need not try either
            self.goal *= 1.5 * least
        return best

    def _shortening(self, slab: Attempt, changes: dict[int, Needs]) -> float:
        """What time needs beyond its share of the neurons, a shorter slab gives instead."""
        for index in (i for i, needs in changes.items() if needs.singular and self.axes):
            box, detail = slab.network.boxes[index], misfit_detail(slab, index)
            if end_with_detail(detail, box, len(box) - 1, CONCENTRATED) == box[-1, 0]:
                return 64  # patches shrink 16 times: waves would ask as much, and diffusion 256
        index = max(changes, key=lambda i: changes[i].degrees[-1])
        patch, needs = slab.plan.patches[index], changes[index]
        in_time, growth = needs.degrees[-1] / self.most, needs.degrees / patch.degrees
        if needs.singular and not self.axes:
            return 4
        at_most = patch.degrees[-1] >= self.most
        if in_time <= (1 if at_most else 1.1) or in_time < 0.6 * min(growth[:-1].max(initial=0), 3):
            return 1
        box, axis = np.array(patch.box), self.region.space
        if end_with_detail(needs.spectrum.details[-1], box, axis, CONCENTRATED) == box[-1, 0]:
            return 8  # the start itself is singular
        return 1.5 if in_time < 1.25 else 2 if in_time < 2 else 4

    def _over(self, patches: list[Patch], now: float, length: float) -> list[Patch]:
        """The patches on a slab of about this length, which stops at any kink in time."""
        stop = next(stop for stop in self.stops if stop > now)
        if length < SHORTEST * (self.end - self.start):
            analysis = self.search.analysis
            reason = Reason.NO_STEP if analysis.linear else Reason.NO_STEP_NONLINEAR
            raise Stop(Status.STALLED, reason(time=analysis.coordinates[-1].name, now=now))
        end = stop if now + 1.05 * length >= stop else now + length
        return [
            p._replace(
                box=(*p.box[:-1], (float(now), float(end))),
                degrees=(*p.degrees[:-1], min(p.degrees[-1], self.most)),
            )
            for p in patches
        ]
