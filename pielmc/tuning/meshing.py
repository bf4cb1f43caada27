"""The next patches: more frequencies where the solution is smooth, cuts where it is not."""

from typing import NamedTuple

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

    Only `axes` are cut, and a patch has at most about `most` neurons.
    """

    def __init__(
        self, terrain: Terrain, attempt: Attempt, goal: float, axes: tuple[int, ...], most: float
    ) -> None:
        self.terrain, self.attempt, self.axes, self.most = terrain, attempt, axes, most
        self.patches, weights = attempt.plan.patches, volume_weights(attempt.network.boxes)
        self.allowed = goal / np.sqrt(weights * len(weights))
        self.gains = attempt.by_patch / self.allowed + 1e-30

    def needs(self, index: int) -> Needs:
        patch, misfit, gain = self.patches[index], self.attempt.by_patch[index], self.gains[index]
        degrees = np.array(patch.degrees, dtype=float)
        spectrum = self.spectrum(index, np.array(patch.box))
        tail, culprit = spectrum.tail(degrees), gain > 1 and self._is_worst_nearby(index)
        tail = tail if culprit else max(tail, OWN_SHARE * misfit)
        level = max(tail / (MARGIN * gain), 1e-17)
        wanted = degrees_for(self.terrain, spectrum, level, self.allowed[index] / MARGIN)
        if culprit and not spectrum.resolved:
            wanted = widened(spectrum, degrees, wanted)
        wanted = np.maximum(wanted, np.ceil((0.85 if gain > 0.1 else 0.7) * degrees))
        return Needs(wanted, spectrum, level, culprit and gain > 2 and spectrum.is_stalled(degrees))

    def shortcomings(self) -> dict[int, Needs]:
        """The needs of the patches that are too coarse, and of those that are much too fine."""
        coarse = self.gains > max(0.7, 0.01 * self.gains.max())
        return {int(i): self.needs(int(i)) for i in np.flatnonzero(coarse | (self.gains < 1e-3))}

    def refined(self, needs: dict[int, Needs]) -> list[Patch]:
        corners, patches = self._singular_corners(needs), []
        for index, patch in enumerate(self.patches):
            parts = [patch]
            for corner, widths in corners:
                parts = [
                    finer
                    for part in parts
                    for finer in grading.around_corner(self.terrain, part, corner, widths)
                    if grading.touches(patch, corner)
                ] or parts
            if parts != [patch]:
                own = needs.get(index) or self.needs(index)
                patches += [self._sized(index, own, part, graded=True) for part in parts]
            else:
                patches += self.parts(index, needs[index]) if index in needs else parts
        return patches

    def _singular_corners(self, needs: dict[int, Needs]) -> list[tuple[grading.Place, Array]]:
        """Each with the widths to grade down to. All the patches around it shrink together."""
        found: dict[tuple[float, ...], tuple[grading.Place, Array]] = {}
        for index in sorted(needs, key=lambda i: self.gains[i]):
            patch, own = self.patches[index], needs[index]
            box, detail = np.array(patch.box), grading.misfit_detail(self.attempt, index)
            # While a worse singularity pollutes this one's misfit, it says little of the levels.
            pressing = self.gains[index] > max(1, 0.05 * self.gains.max())
            corner = grading.corner_with(self.terrain, detail, box) if pressing else {}
            if not corner or not set(corner) <= set(self.axes):
                continue
            inside = any(grading.is_within(patch, corner, axis) for axis in corner)
            # No smooth function goes round a corner, so if a cut is due, that is the place for it.
            due = too_rich(own.degrees, self.most) or not own.spectrum.resolved
            if own.singular or (inside and due):
                levels = min(self._levels(index), 1 + (not inside) * 3) if own.singular else 0
                widths = np.ptp(box, axis=1) * grading.RATIO**levels / (1 + inside)
                found[tuple(corner.values())] = corner, widths
        return list(found.values())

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
            least = np.maximum(least, np.ceil(-0.7 * np.log(allowed)))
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

    def _is_worst_nearby(self, index: int) -> bool:
        boxes, misfits = self.attempt.network.boxes, self.attempt.by_patch
        low, high = boxes[index].T
        touching = ((boxes[:, :, 0] <= high) & (low <= boxes[:, :, 1])).all(axis=1)
        return bool(misfits[index] > 0.7 * misfits[touching].max())


def enriched(patches: tuple[Patch, ...]) -> list[Patch]:
    """The same patches with a wider band along every axis, to check an answer against."""
    return [p._replace(degrees=tuple(round(1.12 * n + 1.1) for n in p.degrees)) for p in patches]
