"""Whether a steady problem in the plane can have poles, and its plans with them."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pielmc.compiler.plan.planner import RESERVES, Planner
from pielmc.compiler.plan.record import Plan
from pielmc.compiler.plan.resolution.pole_counts import PoleCounts
from pielmc.compiler.plan.resolution.singular_places import Void
from pielmc.harness.arrays import Array

MOST_POLE_COLUMNS = 4000  # past this, graded patches are cheaper


class PolePlans:
    def __init__(self, planner: Planner) -> None:
        self.planner = planner
        self.region = planner.region
        self.analysis = planner.analysis

    @cached_property
    def suit(self) -> bool:
        """Whether the problem is steady, in the plane, and smooth inside."""
        analysis = self.analysis
        if len(analysis.coordinates) != 2 or analysis.time is not None or analysis.periodic:
            return False
        if analysis.interfaces or analysis.integrals or analysis.warnings:
            return False
        if self.region.spots or self.planner.gauge:
            return False
        return analysis.shares_features and self.counts.can_serve

    @cached_property
    def counts(self) -> PoleCounts:
        assert self.analysis.domain is not None
        return PoleCounts(self.analysis, self.analysis.domain, self.region.singular_points)

    def plan(self, base: Plan, degrees: Array, digits: Array) -> Plan:
        corners, holes = self.counts.for_digits(digits)
        cosines = self.planner.whole(replace(base, reserve=max(RESERVES)), degrees)
        return replace(cosines, family="poles", corners=corners, holes=holes)

    def nearest_place(self, points: Array, plan: Plan) -> Array:
        """For each point, the place within a step of the cosines, or else their `count`."""
        step = np.mean(np.ptp(self.region.box, axis=1) / plan.degrees)
        centres = np.array([place.at for place in self.counts.places])
        radii = [place.radius if isinstance(place, Void) else 0 for place in self.counts.places]
        distances = np.linalg.norm(points[:, None] - centres, axis=2) - radii
        return np.where(distances.min(axis=1) < step, distances.argmin(axis=1), len(centres))


def columns_of(plan: Plan) -> int:
    return len(plan.units) * (plan.neurons + plan.pole_columns)
