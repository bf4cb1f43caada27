"""The next patches: more frequencies where the solution is smooth, cuts where it is not."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pielmc.compiler.plan.partition import affordable, patch_at, too_rich
from pielmc.compiler.plan.terrain import Terrain
from pielmc.harness.arrays import Array
from pielmc.harness.patches import Patch
from pielmc.tuning import grading
from pielmc.tuning.attempt import Attempt, volume_weights
from pielmc.tuning.needs import Detail, Spectrum, degrees_for, spectrum_in, widened

# New degrees aim this far below a patch's share of the goal, so that one round is enough.
MARGIN = 5.0
# Least squares spreads one patch's misfit over its neighbours. Coefficients that end this far
# below a patch's misfit show that it came from elsewhere.
OWN_SHARE = 1e-2
# What a level of grading gains at a re-entrant right angle; it is more at milder corners.
GAIN_PER_LEVEL = 6.0


class Needs(NamedTuple):
    degrees: Array
    spectrum: Spectrum
    level: float  # of the coefficients that may be left out
    singular: bool = False  # the misfit is the patch's own, and more degrees will not help


class Remesher:
    """Decides, patch by patch, what brings an attempt's misfit to `goal`.

    `goal` may differ from patch to patch. Only `axes` are cut, and a patch has at most about `most`
    neurons.
    """

    def __init__(
        self, terrain: Terrain, attempt: Attempt, goal: Any, axes: tuple[int, ...], most: float
    ) -> None:
        self.terrain, self.attempt, self.axes, self.most = terrain, attempt, axes, most
        self.patches, weights = attempt.plan.patches, volume_weights(attempt.network.boxes)
        self.allowed = goal / np.sqrt(weights * len(weights))
        self.gains = attempt.by_patch / self.allowed + 1e-30

    @property
    def excess(self) -> float:
        """How many times the misfit is above the goal."""
        return float(np.sqrt(np.mean(self.gains**2)))

    def needs(self, index: int) -> Needs:
        patch, misfit, gain = self.patches[index], self.attempt.by_patch[index], self.gains[index]
        degrees = np.array(patch.degrees, dtype=float)
        spectrum = self.spectrum(index, np.array(patch.box))
        tail, culprit = spectrum.tail(degrees), gain > 1 and self._is_worst_nearby(index)
        tail = tail if culprit else max(tail, OWN_SHARE * misfit)
        level = max(tail / (MARGIN * gain), 1e-17)
        wanted = degrees_for(self.terrain, spectrum, level, self.allowed[index] / MARGIN)
        if culprit and not (spectrum.resolved and (wanted > degrees).any()):
            wanted = widened(spectrum, degrees, wanted)
        return Needs(wanted, spectrum, level, culprit and gain > 2 and spectrum.is_stalled(degrees))

    def shortcomings(self) -> dict[int, Needs]:
        """The needs of the patches that are too coarse, and of those that are much too fine."""
        coarse = self.gains > max(0.7, 0.01 * self.gains.max())
        found = {int(i): self.needs(int(i)) for i in np.flatnonzero(coarse | (self.gains < 1e-3))}
        for index, needs in found.items():
            kept = np.ceil((0.9 if coarse[index] else 0.7) * np.array(self.patches[index].degrees))
            np.maximum(needs.degrees, kept, out=needs.degrees)
        return found

    def refined(self, needs: dict[int, Needs]) -> list[Patch]:
        corners, patches = self.singular_corners(needs), []
        at_fault = [
            i for i, p in enumerate(self.patches) for c, _ in corners if grading.touches(p, c)
        ]
        # Until a singular corner is graded, the misfit around it is not its neighbours' own.
        excused = {int(i) for index in at_fault for i in self._around(index)} - set(at_fault)
        needs = {index: own for index, own in needs.items() if index not in excused}
        for index, patch in enumerate(self.patches):
            parts = [patch]
            for corner, widths in corners:
                parts = [
                    finer
                    for part in parts
                    for finer in grading.around_corner(self.terrain, part, corner, widths)
                    if grading.touches(patch, corner)
                ] or parts
            parts = self._balanced(index, needs) if parts == [patch] else parts
            if parts != [patch]:
                own = needs.get(index) or self.needs(index)
                patches += [self._sized(index, own, part, graded=True) for part in parts]
            else:
                patches += self.parts(index, needs[index]) if index in needs else parts
        return patches

    def _balanced(self, index: int, needs: dict[int, Needs]) -> list[Patch]:
        """The patch, graded toward a far smaller neighbour whose misfit is high.

        Around a spot, such as a narrow source, the solution varies as fast as it is near. A large
        patch cannot follow that, but the misfit shows on the small one.
        """
        patch, boxes, space = self.patches[index], self.attempt.network.boxes, self.terrain.space
        extent = np.ptp(self.terrain.box[:space], axis=1)
        for other in (i for i in self._around(index) if i in needs and self.gains[i] > 1):
            widths = np.ptp(boxes[other, :space], axis=1)
            dwarfed = (np.ptp(boxes[index, :space], axis=1) / extent).max(initial=0)
            spot = space > 1 and dwarfed > 16 * (widths / extent).max()
            if spot and not len(self.terrain.corners_in(boxes[other])):
                nearest = boxes[other].mean(axis=1).clip(*boxes[index].T)
                place = {axis: float(nearest[axis]) for axis in self.axes if axis < space}
                reach = (widths / extent).max() * extent
                return grading.around_corner(self.terrain, patch, place, reach)
        return [patch]

    def for_check(self) -> list[Patch]:
        """Richer patches, and much smaller ones wherever the solution may be singular.

        Least squares gives up accuracy around a singularity to lower the misfit on it. More degrees
        hardly change that trade, so alone they would confirm the same error.
        """
        return enriched(part for index in range(len(self.patches)) for part in self._probed(index))

    def _probed(self, index: int) -> list[Patch]:
        patch, terrain = self.patches[index], self.terrain
        box, detail = np.array(patch.box), grading.misfit_detail(self.attempt, index)
        corner = grading.corner_with(terrain, detail, box, 0)
        corner = {axis: at for axis, at in corner.items() if axis in self.axes}
        graded = corner and terrain.is_small(box)
        if not graded and not self._may_be_singular(index):
            return [patch]
        if corner:
            return grading.around_corner(terrain, patch, corner, np.ptp(box, axis=1) / 16)
        parts = [patch]
        peak = detail.points[detail.shares.argmax()]
        for axis in (a for a in self.axes if grading.can_be_cut(terrain, patch, a)):
            (low, high), width = box[axis], np.ptp(box[axis])
            for at in peak[axis] - width / 16, peak[axis] + width / 16:
                if low + width / 32 < at < high - width / 32:
                    parts = grading.all_cut(terrain, parts, axis, float(at))
        return parts

    def _may_be_singular(self, index: int) -> bool:
        patch = self.patches[index]
        narrow = (8 * np.ptp(patch.box, axis=1) < np.ptp(self.terrain.box, axis=1)).any()
        if not narrow or self.gains[index] < 1e-3 or not self._is_worst_nearby(index, by=0.7):
            return False
        spectrum = self.spectrum(index, np.array(patch.box))
        return spectrum.is_stalled(np.array(patch.degrees))

    def singular_corners(self, needs: dict[int, Needs]) -> list[tuple[grading.Place, Array]]:
        """Each with the widths to grade down to. All the patches around it shrink together."""
        found: dict[tuple[float, ...], tuple[grading.Place, Array]] = {}
        for index in sorted(needs, key=lambda i: self.gains[i]):
            # While a worse singularity pollutes this one's misfit, it says little of the levels.
            if self.gains[index] > max(1, 0.05 * self.gains.max()):
                corner, widths = self._corner_of(index, needs[index])
                found |= {tuple(corner.values()): (corner, widths)} if corner else {}
        return list(found.values())

    def _corner_of(self, index: int, needs: Needs) -> tuple[grading.Place, Array]:
        patch, lost = self.patches[index], not needs.spectrum.resolved
        box, detail = np.array(patch.box), grading.misfit_detail(self.attempt, index)
        # With nothing resolved, only a misfit that is well gathered tells a jump from short waves.
        share = 0.3 if lost else 0.2
        # A small patch that is far worse than those around it needs no more evidence.
        if self.terrain.is_small(box) and self._is_worst_nearby(index, by=4):
            share, needs = 0, needs._replace(singular=True)
        corner = grading.corner_with(self.terrain, detail, box, share)
        if not set(corner) <= set(self.axes):
            return {}, box
        if any(grading.is_within(patch, corner, axis) for axis in corner):
            # No smooth function goes round a corner, so if a cut is due, that is the place for it.
            due = needs.singular or lost or too_rich(needs.degrees, self.most)
            return corner if due else {}, np.ptp(box, axis=1) * grading.RATIO**needs.singular / 2
        # Most corners are mild, and done after two levels.
        severe = self.terrain.is_small(box) or (corner and self.terrain.is_reentrant(corner))
        levels = min(self._levels(index), 4 if severe and not lost else 2)
        return corner if needs.singular or lost else {}, np.ptp(box, axis=1) * grading.RATIO**levels

    def parts(self, index: int, needs: Needs) -> list[Patch]:
        """What a patch becomes, corners aside."""
        patch, terrain, wanted = self.patches[index], self.terrain, needs.degrees
        box, degrees = np.array(patch.box), np.array(patch.degrees, dtype=float)
        axes = [a for a in self.axes if grading.can_be_cut(terrain, patch, a)]
        details, rich = needs.spectrum.details, too_rich(wanted, self.most)
        short = [a for a in axes if wanted[a] > max(1.25 * degrees[a], 9) or rich]
        if needs.singular:
            details, short = [grading.misfit_detail(self.attempt, index)] * len(box), axes
        places = {a: grading.place_of_detail(details[a], box, a, self.axes) for a in short}
        places = {
            a: at for a, at in places.items() if at and (wanted[a] > degrees[a] or needs.singular)
        }
        if places:
            # Only on the boundary can the solution be singular, and worth several levels at once.
            outer = all(grading.is_on_boundary(terrain, place) for place in places.values())
            parts = grading.graded(terrain, patch, places, min(self._levels(index), 1 + outer))
        else:
            parts = self._halved(patch, needs, {axis: details[axis] for axis in short})
        if parts == [patch]:
            limited = affordable(np.minimum(wanted, 2 * degrees), self.axes, self.most)
            return [patch_at(box, limited, patch.side)]
        return [self._sized(index, needs, part, bool(places)) for part in parts]

    def _halved(self, patch: Patch, needs: Needs, details: dict[int, Detail]) -> list[Patch]:
        """Cut at a front, or else in the middle until the parts are affordable."""
        box, wanted, parts = np.array(patch.box), needs.degrees.copy(), [patch]
        for axis in sorted(details, key=lambda a: -wanted[a]):
            growing = wanted[axis] > 1.25 * patch.degrees[axis] or needs.singular
            at = grading.front_inside(details[axis], box, axis) if growing else None
            if at is not None or (too_rich(wanted, self.most) and wanted[axis] > 10):
                middle = float(box[axis].mean())
                parts = grading.all_cut(self.terrain, parts, axis, middle if at is None else at)
                wanted[axis] *= 0.65 if at is None else 0.4
        return parts

    def _levels(self, index: int) -> int:
        return max(int(np.ceil(np.log(2 * self.gains[index]) / np.log(GAIN_PER_LEVEL))), 1)

    def _sized(self, index: int, needs: Needs, part: Patch, graded: bool) -> Patch:
        """A part of a patch, with the degrees that the solution shows it to need."""
        parent, box, allowed = self.patches[index], np.array(part.box), self.allowed[index]
        shares = np.ptp(box, axis=1) / np.ptp(parent.box, axis=1)
        present, allowed = np.array(parent.degrees), allowed / shares.prod() ** 0.35 / MARGIN
        seen = degrees_for(self.terrain, self.spectrum(index, box), needs.level, allowed)
        if graded:  # the solve has smoothed the singularity over, so its spectrum says too little
            least = degrees_for(self.terrain, needs.spectrum, 1e300, allowed) + 1
            least = np.maximum(least, np.ceil(-0.6 * np.log(allowed)))
            degrees = np.where(shares > 0.7, np.clip(seen, least, None), least)
            degrees = np.minimum(degrees, np.maximum(present, least))
        else:
            degrees = np.clip(seen, np.ceil(0.8 * needs.degrees * shares**0.8), needs.degrees)
        degrees = np.where(shares > 0.99, np.minimum(needs.degrees, 1.4 * present), degrees)
        return patch_at(box, affordable(np.ceil(degrees), self.axes, self.most), part.side)

    def spectrum(self, index: int, box: Array) -> Spectrum:
        patch, misfit = self.patches[index], self.attempt.by_patch[index]
        degrees = np.array(patch.degrees)
        return spectrum_in(self.terrain, self.attempt, box, patch.side, degrees, misfit)

    def _around(self, index: int) -> Array:
        """The other patches that touch this one."""
        boxes = self.attempt.network.boxes
        low, high = boxes[index].T
        touching = np.flatnonzero(((boxes[:, :, 0] <= high) & (low <= boxes[:, :, 1])).all(axis=1))
        return touching[touching != index]

    def _is_worst_nearby(self, index: int, by: float = 0.7) -> bool:
        misfits = self.attempt.by_patch
        return bool(misfits[index] > by * misfits[self._around(index)].max(initial=0))


def enriched(patches: Iterable[Patch]) -> list[Patch]:
    """The same patches with a wider band along every axis, to check an answer against."""
    return [p._replace(degrees=tuple(round(1.12 * n + 1.1) for n in p.degrees)) for p in patches]
