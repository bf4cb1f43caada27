"""The first subdomains and slabs, from the problem alone, and the plans that hold them."""

from collections.abc import Callable
from itertools import pairwise
from time import perf_counter

import numpy as np

from pielmc.errors import UnsupportedError
from pielmc.harness.arrays import Array
from pielmc.harness.subdomains.patch import Patch, rescaled
from pielmc.language.method import DEFAULT_SECONDS
from pielmc.methods.collocation.plan import BasePlan
from pielmc.methods.collocation.planner import Planner
from pielmc.methods.subdomains.grading import (
    FIRST_PATCHES,
    around_spots,
    natural_patches,
    opened,
    partition,
    patch_at,
    with_slack,
)
from pielmc.methods.subdomains.plan import Reliefs, SubdomainPlan, sizes_of

# Past these sizes a patch is cut: two halves then cost less than the whole.
NEURONS_PER_PATCH = {1: 60, 2: 560, 3: 1500}
NEURONS_PER_PATCH_BEYOND = 3000
# Newton's method solves each slab many times, so at these digits its patches get these shares.
MARCHING_SHARES = ((0, 14), (0.1, 0.8))
MOST_UNCUT_DEGREE = 200  # of a patch, along an axis that cannot be cut
# A slab has a degree for each digit, and so many more. More are cheap if each solve is.
SLAB_DEGREES = 4
CHEAP_SLAB_DEGREES = 10
ODE_SLAB_DEGREE = 44
MOST_SLAB_HALVINGS = 24
CUTTING_SHARE = 0.05  # of the time limit; each round of cuts can take as long as all before it
SAME_TIME = 1e-12  # of the span


class Mesher:
    def __init__(self, planner: Planner) -> None:
        self.planner = planner
        self.analysis = planner.analysis
        self.region = planner.region
        self.required = planner.required

    @property
    def patch_limit(self) -> float:
        """The most neurons that a patch should have. Fewer digits are cheapest on small ones."""
        most: float = NEURONS_PER_PATCH.get(len(self.region.box), NEURONS_PER_PATCH_BEYOND)
        if self.region.can_march and self.region.space and not self.analysis.linear:
            most *= np.interp(self._digits, *MARCHING_SHARES)
        return most / np.sqrt(len(self.analysis.fields))

    @property
    def slab_degree(self) -> int:
        """The highest degree in time on a slab. An ODE has all the neurons to spend on it."""
        if not self.region.space:
            return ODE_SLAB_DEGREE
        is_cheap = self.analysis.linear and self.region.space == 1
        spare = CHEAP_SLAB_DEGREES if is_cheap else SLAB_DEGREES
        return round(spare + max(self._digits, SLAB_DEGREES))

    @property
    def _digits(self) -> float:
        return float(-np.log10(self.planner.base.tolerance))

    def patched(
        self, base: BasePlan, patches: list[Patch], marching: bool = False, reliefs: Reliefs = ()
    ) -> SubdomainPlan:
        if gauge := self.planner.gauge:
            patches = [gauge.applied_to(patch) for patch in patches]
        sizes = sizes_of([with_slack(self.region, patch) for patch in patches], base.reserve)
        return base.with_features(SubdomainPlan, is_marched=marching, reliefs=reliefs, **sizes)

    def first_patches(self, box: Array, level: float, marching: bool = False) -> list[Patch]:
        region = self.region
        if self.analysis.interfaces and len(region.free_axes) < len(box):
            raise UnsupportedError(
                "an interface or point load cannot be combined with an unknown field, an unknown "
                "of fewer coordinates, or a term taken at another point."
            )
        axes = tuple(a for a in region.free_axes if a < region.space or not marching)

        def wanted(part: Array, side: int) -> Array:
            degrees = self.required.degrees(part, level, side)
            if marching:
                degrees[-1] = min(degrees[-1], self.slab_degree)
            fixed = [axis for axis in range(len(box)) if axis not in axes]
            degrees[fixed] = np.minimum(degrees[fixed], MOST_UNCUT_DEGREE)
            return degrees

        cuts = {axis: region.kinks(axis) + self.required.layer_cuts(axis) for axis in axes}
        if gauge := self.planner.gauge:
            cuts = {axis: own + gauge.cuts(axis) for axis, own in cuts.items()}

        patches = natural_patches(region, box, cuts)
        if set(range(region.space)) <= set(axes):
            patches = around_spots(region, patches)
        parts = [part for patch in patches for part in opened(region, patch, axes)]
        return partition(region, parts, axes, wanted, self.patch_limit, self._timer())

    def _timer(self) -> Callable[[], bool]:
        """Tells when cutting has had its share of the time."""
        end = perf_counter() + CUTTING_SHARE * (self.planner.method.max_seconds or DEFAULT_SECONDS)
        return lambda: perf_counter() > end

    def first_slab(self, level: float) -> Array:
        """The box from the start to the first kink in time, halved until the data allow it."""
        box = self.region.box.copy()
        box[-1, 1] = min([box[-1, 1], *self.region.kinks(len(box) - 1)])
        for _ in range(MOST_SLAB_HALVINGS):
            if self.required.degrees(box, level)[-1] <= self.slab_degree:
                break
            box[-1, 1] = box[-1].mean()
        return box

    def first_slabs(self, level: float) -> list[Patch]:
        """Slabs like the first, all the way to the end."""
        first = self.first_slab(level)
        pattern = self.first_patches(first, level, marching=True)
        start, end = self.region.box[-1]

        count = round((end - start) / np.ptp(first[-1]))
        count = int(np.clip(count, 1, max(FIRST_PATCHES // len(pattern), 1)))
        times = sorted({*np.linspace(start, end, count + 1), *self.region.kinks(len(first) - 1)})
        return [
            patch_at(np.array([*patch.box[:-1], span]), patch.degrees, patch.side)
            for span in pairwise(times)
            if span[1] - span[0] > SAME_TIME * (end - start)
            for patch in pattern
        ]

    def forecast(self, level: float) -> SubdomainPlan:
        """For a module that no solve will refine."""
        base, marching = self.planner.base, self.region.can_march
        patches = (
            self.first_slabs(level) if marching else self.first_patches(self.region.box, level)
        )
        if neurons := self.planner.method.neurons:
            patches = rescaled(patches, neurons / self.patched(base, patches, marching).neurons)
        return self.patched(base, patches, marching)
