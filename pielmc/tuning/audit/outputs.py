"""Each output once more, from its typed formula and by random points of the audit's own."""

from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np
from sympy import Expr

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.language.operators import Quantity
from pielmc.language.trees import holds, walk
from pielmc.tuning.audit import sampling
from pielmc.tuning.audit.calculus import Calculus, Unreadable
from pielmc.tuning.audit.candidate import Candidate
from pielmc.tuning.audit.landmarks import landmarks_of
from pielmc.tuning.audit.sampling import Effort, Sample

# The solution's error has no finite total. So within this share of the mapped box from a side at
# infinity, what is below so many errors is left out.
LAST_GAP = 1e-3
NOISE_IN_ERRORS = 30
LAST_SHELL = 3  # such gaps from that side
SHELLS_BEYOND = 6  # what lies further adds at most so many of the last shell, even as 1 / x^1.2


class Recount(NamedTuple):
    value: complex
    excess: float  # the share by which the report differs, beyond what chance explains


def recounted(
    candidate: Candidate,
    formula: Expr,
    reported: complex,
    effort: Effort,
    standard_errors: float,
    unmet_terms: float,
) -> Recount:
    """A random search only bounds an extreme, so one counts only if it is the whole output."""
    is_extreme = isinstance(formula, Quantity) and formula.kind in ("largest", "smallest")
    within = walk(formula.args[0] if is_extreme else formula)
    if any(isinstance(n, Quantity) and n.kind in ("largest", "smallest") for n in within):
        raise Unreadable

    candidate.reduced = _Sums(candidate, effort, unmet_terms)
    points = np.tile(candidate.extent.interior[0], (effort.replicates, 1))
    points[:, len(candidate.space) :] = candidate.box[len(candidate.space) :, 1]
    rows = np.broadcast_to(candidate.at(points)(formula), (candidate.rows, effort.replicates))

    value = rows[0].mean()
    changes = np.abs(rows - rows[0]).mean(axis=1)
    doubt = changes[-1] + standard_errors * rows[0].std() / np.sqrt(effort.replicates - 1)
    missed = abs(value - reported) - doubt
    if is_extreme:
        sign = 1 if formula.kind == "largest" else -1
        value = sign * np.max(sign * rows[0].real)
        missed = sign * (value - reported.real) - changes[-1]
    size = max(abs(value), abs(reported)) + TINY_DIVISOR
    return Recount(value, float(np.nan_to_num(missed / size)))


class _Sums:
    """Gives a quantity at each of a calculus's times, with other points for each."""

    def __init__(self, candidate: Candidate, effort: Effort, unmet_terms: float) -> None:
        self.candidate = candidate
        self.unmet_terms = unmet_terms
        self.effort = effort
        self.space = space = len(candidate.space)
        self.cells = np.unique(sampling.cells_of(candidate)[:, :space], axis=0)

        # The same solution, for drawing points of space alone.
        self.section = copy(candidate)
        self.section.box = candidate.box[:space]

    def __call__(self, calculus: Calculus, quantity: Quantity) -> Array:
        candidate = self.candidate
        count = max(map(np.size, calculus.variables.values()))
        is_mapped = bool(candidate.frame and candidate.frame.faces)
        is_plain = calculus.variables.keys() <= set(candidate.coordinates)
        if count > self.effort.replicates or not is_plain or holds(quantity.args[0], Quantity):
            raise Unreadable
        has_sources = bool(candidate.frame and candidate.frame.sources)
        if is_mapped if quantity.parts else has_sources:  # a release may be narrow anywhere
            raise Unreadable

        sample, normals = self._sample(quantity, self.effort._replace(replicates=count))
        times = [calculus(name) + np.zeros(count) for name in candidate.mapped[self.space :]]
        points = np.column_stack([sample.points, *(each[sample.replicates] for each in times)])
        inner = candidate.at(points, list(normals.T))
        rows = np.broadcast_to(inner(quantity.args[0]), (candidate.rows, len(points)))
        weights = sample.weights * (self._stretch(inner) if is_mapped else 1)
        gaps = self._far_gaps(sample.points) if quantity.kind == "total" else np.inf
        sizes = np.abs(rows[0])
        is_noise = sizes < NOISE_IN_ERRORS * candidate.solution.error_estimate * np.nanmax(sizes)
        weights = np.where(is_noise & (gaps < LAST_GAP), 0, weights)
        beyond = SHELLS_BEYOND * (gaps < LAST_SHELL * LAST_GAP) * sizes
        rows = np.vstack([rows[:-1], rows[0] + np.abs(rows[-1] - rows[0]) + beyond])

        by_replicate = (sample.replicates == replicate for replicate in range(count))
        is_defined = np.isfinite(rows[0] * weights)
        owns = [own & is_defined for own in by_replicate]
        if not all(own.any() for own in owns):
            raise Unreadable
        summed = partial(_summed, quantity.kind, self.unmet_terms)
        return np.column_stack([summed(rows[:, own], weights[own]) for own in owns])

    def _sample(self, quantity: Quantity, effort: Effort) -> tuple[Sample, Array]:
        candidate = self.candidate
        starts = candidate.extent.interior[: effort.replicates]
        marks = landmarks_of(candidate, quantity.args[0], starts)[:, : self.space]
        if not quantity.parts:
            sample = sampling.inside(self.section, effort, marks, self.cells)
            return sample, np.empty((len(sample.points), 0))

        assert candidate.checked.domain is not None
        parts = candidate.checked.domain.parts if "all" in quantity.parts else quantity.parts
        if not set(parts) <= set(candidate.checked.domain.parts):
            raise Unreadable
        sample, normals = sampling.on_boundary(
            self.section, effort, list(parts), np.vstack([marks, self.cells])
        )
        return sample._replace(weights=effort.replicates * sample.weights), normals

    def _far_gaps(self, points: Array) -> Array:
        """From the nearest side at infinity."""
        frame, box = self.candidate.frame, self.candidate.box
        gaps = np.full(len(points), np.inf)
        for face in frame.far_faces if frame else ():
            side = box[face.axis, int(face.outward > 0)]
            gaps = np.minimum(gaps, np.abs(points[:, face.axis] - side))
        return gaps

    def _stretch(self, calculus: Calculus) -> Array:
        """The stated volume of a unit of mapped volume."""
        names = self.candidate.mapped[: self.space]
        slopes = np.array([self.candidate.gradient(calculus, name)[: self.space] for name in names])
        return 1 / np.abs(np.linalg.det(slopes.transpose(2, 0, 1)))


def _summed(kind: str, unmet_terms: float, rows: Array, weights: Array) -> Array:
    """An entry for each row. The last is off by as much as the true one may be."""
    if kind in ("largest", "smallest"):
        return rows[:, np.argmax(rows[0].real if kind == "largest" else -rows[0].real)]
    weights = weights / weights.sum() if kind == "average" else weights
    sums = np.full(len(rows), rows[0] @ weights)
    terms = np.abs(rows[0]) * weights
    standing_out = max(terms.max() - 2 * np.quantile(terms, 0.9), 0)
    sums[-1] += np.abs(rows[-1] - rows[0]) @ weights + unmet_terms * standing_out
    return sums
