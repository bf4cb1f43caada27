"""Refinement of time slabs, one after another, each with patches of its own."""

from dataclasses import replace

import numpy as np

from pielmc.compiler.plan import Plan
from pielmc.compiler.plan.partition import patch_at
from pielmc.compiler.plan.planner import level_for
from pielmc.harness.newton import DIVERGED
from pielmc.harness.patches import Patch
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.budget import Exhausted
from pielmc.tuning.diagnosis import require_well_posed
from pielmc.tuning.inspection import joined
from pielmc.tuning.meshing import changes_for, enriched, gains_of, merged, refined
from pielmc.tuning.needs import needs_of
from pielmc.tuning.runner import Runner

# Tries on one slab without a better misfit, after which the best of them will have to do.
PATIENCE = 5
SHORTEST = 1e-13  # of the whole span


def refine_slabs(runner: Runner, base: Plan) -> bool:
    base, goal, best = replace(base, continuation=False), runner.tolerance / 3, np.inf
    for _ in range(4):
        slabs = _March(runner, base, goal).run()
        attempt = _keep(runner, base, slabs, "slabs", None)
        for _ in range(2):
            slabs = _enriched_march(runner, base, slabs)
            last, attempt = attempt, _keep(runner, base, slabs, "check", attempt)
            if attempt.estimate <= runner.tolerance:
                return True
            require_well_posed(runner, last, attempt)
            if attempt.estimate * attempt.misfit / last.misfit > runner.tolerance:
                break  # another check as good as this one would still fall short
        if attempt.estimate > best / 2 or goal < 1e-14:
            return False
        best = attempt.estimate
        goal = min(goal / 3, attempt.misfit * runner.tolerance / attempt.estimate)
        goal = max(goal, 3e-15)
    return False


def _keep(
    runner: Runner, base: Plan, slabs: list[Attempt], stage: str, after: Attempt | None
) -> Attempt:
    patches = [patch for slab in slabs for patch in slab.plan.patches]
    slabs[-1].results[0].system = None
    plan = runner.planner.patched(base, patches, marching=True)
    return runner.keep(joined(plan, runner.terrain, slabs), stage, after)


def _enriched_march(runner: Runner, base: Plan, slabs: list[Attempt]) -> list[Attempt]:
    richer: list[Attempt] = []
    for slab in slabs:
        previous = richer[-1] if richer else None
        _append(
            runner,
            richer,
            runner.run_slab(base, enriched(slab.plan.patches), previous, slab),
            "check",
        )
    return richer


def _append(runner: Runner, slabs: list[Attempt], slab: Attempt, stage: str) -> None:
    if slabs:
        slabs[-1].results[0].system = None  # only the latest factors can serve again
    slabs.append(slab)
    reached = f"{runner.analysis.coordinates[-1].name} = {slab.plan.patches[0].box[-1][1]:.4g}"
    runner.note(slab, stage, reached, lasting=False)


class _March:
    """One pass over the time span, with every slab refined until its misfit is at `goal`."""

    def __init__(self, runner: Runner, base: Plan, goal: float) -> None:
        self.runner, self.base, self.goal, self.terrain = runner, base, goal, runner.terrain
        self.axes = tuple(axis for axis in self.terrain.free_axes if axis < self.terrain.space)
        self.start, self.end = self.terrain.box[-1]
        self.stops = sorted({*self.terrain.kinks(self.terrain.space), self.end})
        # Time takes a share of each patch's neurons; an ODE has them all to itself.
        self.most = {0: 44, 1: 18}.get(self.terrain.space, 11)
        self.slabs: list[Attempt] = []

    def run(self) -> list[Attempt]:
        planner, level = self.runner.planner, 30 * level_for(self.runner.tolerance)
        box = planner.first_slab(level)
        patches = self._over(planner.first_patches(box, level, True), self.start, np.ptp(box[-1]))
        while True:
            slab = self._settle(patches)
            _append(self.runner, self.slabs, slab, "slabs")
            if slab.plan.patches[0].box[-1][1] == self.end:
                return self.slabs
            patches = self._following(slab)

    def _goal_for(self, slab: Attempt) -> float:
        """A short slab, or one where the solution has decayed, adds less to the whole error."""
        share = np.ptp(slab.network.boxes[0, -1]) / (self.end - self.start)
        largest = max(each.size for each in [*self.slabs, slab])
        small = min(max(0.1 * largest / (slab.size + 1e-300), 1), 1e12)
        return (
            self.goal * max(30 * share, 1e-12) ** -0.3 * small
            if share < 1 / 30
            else self.goal * small
        )

    def _settle(self, patches: list[Patch]) -> Attempt:
        previous = self.slabs[-1] if self.slabs else None
        best, least, idle, guess = None, np.inf, 0, None
        while best is None or idle < PATIENCE:
            slab = self.runner.run_slab(self.base, patches, previous, guess)
            now, length = patches[0].box[-1][0], np.ptp(patches[0].box[-1])
            if not slab.settled or not np.isfinite(slab.misfit):
                patches, guess = self._over(patches, now, length / 4), None
                continue
            excess = slab.misfit / self._goal_for(slab)
            if excess <= 1 or slab.misfit < 1e-14:
                return slab
            idle = 0 if excess < 0.8 * least else idle + 1
            best, least = (slab, excess) if excess < least else (best, least)
            changes = changes_for(self.terrain, slab, self._goal_for(slab))
            # What time needs beyond its share, a shorter slab gives instead.
            in_time = max([needs.degrees[-1] for needs in changes.values()], default=0)
            in_space = max(
                [(n.degrees / patches[i].degrees)[:-1].max(initial=0) for i, n in changes.items()],
                default=0,
            )
            shorten = in_time > self.most and in_time / self.most > 0.6 * min(in_space, 3)
            for needs in changes.values():
                needs.degrees[-1] = min(needs.degrees[-1], self.most)
            factor = 1 if not shorten else 2 if in_time < 2.5 * self.most else 4
            patches = self._over(
                refined(self.terrain, slab, changes, self.axes), now, length / factor
            )
            guess = slab if slab.misfit < 1e-2 else None
        if best.misfit < 1e-11:  # rounding is the limit, so the later slabs need not try either
            self.goal *= 1.5 * least
        return best

    def _following(self, slab: Attempt) -> list[Patch]:
        """The next slab: each patch as fine as it had to be, and longer if time had degrees to spare."""
        gains, patches = gains_of(slab, self._goal_for(slab)), list(slab.plan.patches)
        needed = [
            needs_of(
                self.terrain, slab, index, np.array(patch.degrees, dtype=float), 8 * gain
            ).degrees
            for index, (patch, gain) in enumerate(zip(patches, gains, strict=True))
        ]
        longer = max(degrees[-1] for degrees in needed) * 1.35 <= self.most
        now, length = patches[0].box[-1][1], np.ptp(patches[0].box[-1])
        # While the patches serve, they stay as they are, so that the factors may serve again.
        if longer or not self.runner.analysis.linear or gains.min() < 1e-3 or gains.max() > 0.9:
            for index, degrees in enumerate(needed):
                present = np.array(patches[index].degrees)
                degrees[-1] *= 1.35 if longer else 1
                kept = np.ceil(np.clip(degrees, 0.8 * present, 1.35 * present))
                patches[index] = patch_at(
                    np.array(patches[index].box), np.minimum(kept, 64), patches[index].side
                )
            patches = merged(patches, self.terrain, self.axes, [True] * len(patches))
        return self._over(patches, now, length * (2 if longer else 1))

    def _over(self, patches: list[Patch], now: float, length: float) -> list[Patch]:
        """The patches on a slab of about this length, which stops at any kink in time."""
        stop = next(stop for stop in self.stops if stop > now)
        if length < SHORTEST * (self.end - self.start):
            raise Exhausted(
                f"No step gets past {self.runner.analysis.coordinates[-1].name} = {now:.6g}: the "
                f"solution may blow up there. {DIVERGED * (not self.runner.analysis.linear)}".strip()
            )
        end = stop if now + 1.05 * length >= stop else now + length
        return [
            p._replace(
                box=(*p.box[:-1], (float(now), float(end))),
                degrees=(*p.degrees[:-1], min(p.degrees[-1], self.most)),
            )
            for p in patches
        ]
