"""How far each patch is from its share of a goal, and the degrees that would get it there."""

from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.results.misfit import volume_weights
from pielmc.methods.collocation.detail import Spectrum, degrees_for, spectrum_in, widened
from pielmc.methods.collocation.plan import Attempt
from pielmc.methods.collocation.region import SampledRegion

# New degrees aim this far below a patch's share of the goal, so that one round is enough.
MARGIN = 5.0
# Least squares spreads one patch's misfit over its neighbours. Coefficients that end this far
# below a patch's misfit show that it came from elsewhere.
OWN_SHARE = 1e-2
# What a level of grading gains at a re-entrant right angle; it is more at milder corners.
GAIN_PER_LEVEL = 6.0
LEAST_LEVEL = 1e-17
LEAST_GAIN = 1e-30  # so that a patch with no misfit has a logarithm
SINGULAR_GAIN = 2  # a patch that is nearer to its share than this may just lack a few degrees
NEARLY_WORST = 0.7  # of the largest misfit around it

# A patch is too coarse above this gain, unless it is below this share of the largest. It is much
# too fine below the next. Each kind keeps at least this share of its degrees.
COARSE_GAIN = 0.7
NEGLIGIBLE_SHARE = 0.01
FINE_GAIN = 1e-3
KEPT_IF_COARSE = 0.9
KEPT_IF_FINE = 0.7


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
        self,
        region: SampledRegion,
        attempt: Attempt,
        goal: Array | float,
        axes: tuple[int, ...],
        most: float,
    ) -> None:
        self.region = region
        self.attempt = attempt
        self.axes = axes
        self.most = most
        self.patches = attempt.plan.patches

        weights = volume_weights(attempt.network.boxes)
        self.allowed = goal / np.sqrt(weights * len(weights))
        self.gains = attempt.by_patch / self.allowed + LEAST_GAIN  # that each still needs

    @property
    def excess(self) -> float:
        """How many times the misfit is above the goal."""
        return float(np.sqrt(np.mean(self.gains**2)))

    def needs(self, index: int) -> Needs:
        patch = self.patches[index]
        gain = self.gains[index]
        degrees = np.array(patch.degrees, dtype=float)
        spectrum = self.spectrum(index, np.array(patch.box))

        tail = spectrum.tail(degrees)
        is_culprit = gain > 1 and self.is_worst_nearby(index)
        if not is_culprit:
            tail = max(tail, OWN_SHARE * self.attempt.by_patch[index])

        level = max(tail / (MARGIN * gain), LEAST_LEVEL)
        wanted = degrees_for(self.region, spectrum, level, self.allowed[index] / MARGIN)
        if is_culprit and not (spectrum.resolved and (wanted > degrees).any()):
            wanted = widened(spectrum, degrees, wanted)

        is_singular = is_culprit and gain > SINGULAR_GAIN and spectrum.is_stalled(degrees)
        return Needs(wanted, spectrum, level, is_singular)

    def shortcomings(self) -> dict[int, Needs]:
        """The needs of the patches that are too coarse, and of those that are much too fine."""
        is_coarse = self.gains > max(COARSE_GAIN, NEGLIGIBLE_SHARE * self.gains.max())

        found = {}
        for index in np.flatnonzero(is_coarse | (self.gains < FINE_GAIN)).tolist():
            share = KEPT_IF_COARSE if is_coarse[index] else KEPT_IF_FINE
            kept = np.ceil(share * np.array(self.patches[index].degrees))
            needs = self.needs(index)
            found[index] = needs._replace(degrees=np.maximum(needs.degrees, kept))
        return found

    def levels(self, index: int) -> int:
        return max(int(np.ceil(np.log(2 * self.gains[index]) / np.log(GAIN_PER_LEVEL))), 1)

    def spectrum(self, index: int, box: Array) -> Spectrum:
        patch = self.patches[index]
        misfit = self.attempt.by_patch[index]
        return spectrum_in(
            self.region, self.attempt, box, patch.side, np.array(patch.degrees), misfit
        )

    def around(self, index: int) -> Array:
        """The other patches that touch this one."""
        boxes = self.attempt.network.boxes
        low, high = boxes[index].T
        touching = np.flatnonzero(((boxes[:, :, 0] <= high) & (low <= boxes[:, :, 1])).all(axis=1))
        return touching[touching != index]

    def is_worst_nearby(self, index: int, by: float = NEARLY_WORST) -> bool:
        misfits = self.attempt.by_patch
        return bool(misfits[index] > by * misfits[self.around(index)].max(initial=0))
