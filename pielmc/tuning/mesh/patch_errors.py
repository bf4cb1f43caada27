"""How far each patch is from its share of a goal, and the degrees that would get it there."""

from typing import Any, NamedTuple

import numpy as np

from pielmc.compiler.plan.sampled_region import SampledRegion
from pielmc.harness.arrays import Array
from pielmc.harness.results.misfit import volume_weights
from pielmc.tuning.attempt import Attempt
from pielmc.tuning.mesh.coefficient_decay import Spectrum, degrees_for, spectrum_in, widened
from pielmc.tuning.mesh.grading import CONCENTRATED, end_with_detail, misfit_detail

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


class Appraisal:
    """Patch by patch, what it would take to bring an attempt's misfit to `goal`.

    `goal` may differ from patch to patch. Only `axes` are cut, and a patch has at most about `most`
    neurons.
    """

    def __init__(
        self, region: SampledRegion, attempt: Attempt, goal: Any, axes: tuple[int, ...], most: float
    ) -> None:
        self.region, self.attempt, self.axes, self.most = region, attempt, axes, most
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
        tail, culprit = spectrum.tail(degrees), gain > 1 and self.is_worst_nearby(index)
        tail = tail if culprit else max(tail, OWN_SHARE * misfit)
        level = max(tail / (MARGIN * gain), 1e-17)
        wanted = degrees_for(self.region, spectrum, level, self.allowed[index] / MARGIN)
        if culprit and not (spectrum.resolved and (wanted > degrees).any()):
            wanted = widened(spectrum, degrees, wanted)
        singular = (
            culprit and gain > 2 and (spectrum.is_stalled(degrees) or self._jumps(index, spectrum))
        )
        return Needs(wanted, spectrum, level, singular)

    def _jumps(self, index: int, spectrum: Spectrum) -> bool:
        """With nothing resolved, a misfit that sits on one vertex of the patch shows a jump."""
        box, detail = np.array(self.patches[index].box), misfit_detail(self.attempt, index)
        ends = [end_with_detail(detail, box, axis, CONCENTRATED) for axis in range(len(box))]
        return not spectrum.resolved and len(box) > 1 and None not in ends

    def shortcomings(self) -> dict[int, Needs]:
        """The needs of the patches that are too coarse, and of those that are much too fine."""
        coarse = self.gains > max(0.7, 0.01 * self.gains.max())
        found = {int(i): self.needs(int(i)) for i in np.flatnonzero(coarse | (self.gains < 1e-3))}
        for index, needs in found.items():
            kept = np.ceil((0.9 if coarse[index] else 0.7) * np.array(self.patches[index].degrees))
            np.maximum(needs.degrees, kept, out=needs.degrees)
        return found

    def levels(self, index: int) -> int:
        return max(int(np.ceil(np.log(2 * self.gains[index]) / np.log(GAIN_PER_LEVEL))), 1)

    def spectrum(self, index: int, box: Array) -> Spectrum:
        patch, misfit = self.patches[index], self.attempt.by_patch[index]
        degrees = np.array(patch.degrees)
        return spectrum_in(self.region, self.attempt, box, patch.side, degrees, misfit)

    def around(self, index: int) -> Array:
        """The other patches that touch this one."""
        boxes = self.attempt.network.boxes
        low, high = boxes[index].T
        touching = np.flatnonzero(((boxes[:, :, 0] <= high) & (low <= boxes[:, :, 1])).all(axis=1))
        return touching[touching != index]

    def is_worst_nearby(self, index: int, by: float = 0.7) -> bool:
        misfits = self.attempt.by_patch
        return bool(misfits[index] > by * misfits[self.around(index)].max(initial=0))
