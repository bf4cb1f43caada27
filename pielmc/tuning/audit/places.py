"""The places where each kind of claim is to hold, and its balance over each."""

from collections.abc import Iterator

import numpy as np
from sympy import DiracDelta, Expr, Integral

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.language.trees import holds
from pielmc.tuning.audit import sampling
from pielmc.tuning.audit.balances import Balance, Terms
from pielmc.tuning.audit.calculus import Calculus, true_row
from pielmc.tuning.audit.candidate import Candidate
from pielmc.tuning.audit.jumps import Sides, flux_jumps, value_jumps
from pielmc.tuning.audit.landmarks import (
    closing_in,
    is_amid_narrow,
    landmarks_of,
    levels_in,
    walked,
    wall_marks,
)
from pielmc.tuning.audit.point_sources import around_sources
from pielmc.tuning.audit.probes import at_probes
from pielmc.tuning.audit.sampling import Effort, Sample
from pielmc.tuning.audit.statements import Claim, pinned_in

STARTS = 2  # of the walks, in each replicate
WALL_DRAWS = 2  # each squares the distance by which a tangent misses a curve
COUNT_WITH_INTEGRALS = 4  # points in each replicate, since each takes a whole rule
# Of the mapped box, toward a side at infinity. Each step reaches a hundred times as far.
FAR_GAPS = 0.5 * 0.01 ** np.arange(6)
LONGEST_MOMENT = 1e-4  # of the span; in a longer one, a fast wave would hide a wrong start
MOMENT_PARTS = (1, 1 / 30)  # two, since a value may come back to where it was
NEAR_GAPS = (1e-10, 0)  # from any other side, on which the map itself may have a kink
WHOLLY_UNMET = 0.1  # of the terms at its point, which no ripple of a converged solve reaches
LEAST_GAP_SHARE = 1e-6  # for a seam at zero
STILL_FALLING = 0.5  # over the last step, as even a tail like 1 / r^0.2 does


class Places:
    """One draw of points, which all the equations share."""

    def __init__(
        self, candidate: Candidate, equations: list[Expr], effort: Effort, doubted: list[Array]
    ) -> None:
        """`doubted` are the points at which an earlier look saw a defect."""
        self.candidate = candidate
        self.effort = effort
        self.nowhere = np.empty((0, *candidate.box.shape))
        self.even = sampling.inside(candidate, effort, self.nowhere, self.nowhere)
        some = candidate.rng.permutation(len(self.even.points))[: STARTS * effort.replicates]
        self.starts = self.even.points[some]

        marks = np.vstack([landmarks_of(candidate, each, self.starts) for each in equations])
        cells = sampling.cells_of(candidate)
        own = self._effort_for(*equations)
        suspects = closing_in(candidate, np.reshape(doubted, (-1, len(candidate.box))))
        self.inside = sampling.inside(candidate, own, np.unique(marks, axis=0), cells, suspects)
        self.calculus = candidate.at(self.inside.points)
        self.seams, self.across_seams = self._seams()

    def balances(self, claim: Claim) -> Iterator[Balance]:
        if claim.kind == "equation":
            yield from self._inside(claim.residual)
            yield from self._on_interfaces(claim.residual)
            yield from self._on_periodic_sides(claim.residual)
            yield from around_sources(self.candidate, claim.residual, self.even, self.effort)
        elif claim.kind == "boundary":
            yield from self._on_boundary(claim)
            yield from at_probes(self.candidate, claim, self.effort)
        else:
            yield from self._at_its_place(claim)

    def _effort_for(self, *residuals: Expr) -> Effort:
        if not any(holds(each, Integral) for each in residuals):
            return self.effort
        return self.effort._replace(points=COUNT_WITH_INTEGRALS)

    # Equations.

    def _seams(self) -> tuple[Sample, Sides]:
        sample, axes = sampling.on_seams(self.candidate, self.effort)

        # On a long span, a gap of its roundings would be a visible time near the start.
        places = np.abs(sample.points) / np.abs(self.candidate.box).max(axis=1)
        steps = np.diag(sampling.gaps_of(self.candidate))[axes] * places.clip(LEAST_GAP_SHARE)
        before, after = sample.points - steps, sample.points + steps
        is_inside = self.candidate.extent.holds(before) & self.candidate.extent.holds(after)
        sides = self._across_axes(before[is_inside], after[is_inside], axes[is_inside])
        return sample.where(is_inside), sides

    def _across_axes(self, before: Array, after: Array, axes: Array) -> Sides:
        candidate = self.candidate
        first, second = candidate.at(before), candidate.at(after)
        gradients = np.array([candidate.gradient(first, name) for name in candidate.mapped])
        return Sides(first, second, gradients[axes, :, np.arange(len(axes))].T)

    def _inside(self, residual: Expr) -> Iterator[Balance]:
        """What leaks at the seams of the solution's patches counts as a source."""
        count, on_seams = len(self.inside.points), len(self.seams.points)
        terms = Terms.of(self.calculus(residual), count)
        waves = self._waves(self.calculus, count)
        if (is_narrow := is_amid_narrow(self.candidate, residual, self.inside.points)).any():
            yield Balance("in the domain", self.inside, _unmet(terms, is_narrow), is_squared=True)
        if not on_seams:
            yield Balance("in the domain", self.inside, terms, waves)
            return

        leaks = flux_jumps(self.candidate, residual, self.across_seams)
        yield Balance(
            "in the domain",
            sampling.joined([self.inside, self.seams]),
            Terms(*map(np.concatenate, zip(terms, leaks, strict=True))),
            np.vstack([waves, self._waves(self.across_seams.before, on_seams)]),
            np.arange(count + on_seams) < count,
        )

    def _waves(self, calculus: Calculus, count: int) -> Array:
        """The unknowns about their means. With them, a balance is one of energy."""
        columns = []
        for name in self.candidate.checked.unknowns:
            unknown = self.candidate.applied(name)
            mean = np.nanmean(true_row(self.calculus(unknown)))
            columns.append(np.conj(true_row(calculus(unknown)) - mean) + np.zeros(count))
        return np.column_stack(columns)

    def _on_interfaces(self, residual: Expr) -> Iterator[Balance]:
        candidate = self.candidate
        for level in levels_in(candidate, residual):
            points, slopes = walked(candidate, level, self.starts)
            directions = slopes / (np.abs(slopes).max(axis=1, keepdims=True) + TINY_DIVISOR)
            steps = directions * sampling.gaps_of(candidate)
            before, after = candidate.at(points - steps), candidate.at(points + steps)
            is_on = np.sign(true_row(before(level))) * np.sign(true_row(after(level))) < 0
            is_on &= candidate.extent.holds(points - steps) & candidate.extent.holds(points + steps)
            if is_on.any():
                points, steps = points[is_on], steps[is_on]
                before, after = candidate.at(points - steps), candidate.at(points + steps)
                normals = candidate.gradient(after, level)
                sides = Sides(before, after, normals / np.linalg.norm(normals, axis=0))
                yield from self._across("across an interface", residual, points, sides)

    def _on_periodic_sides(self, residual: Expr) -> Iterator[Balance]:
        candidate = self.candidate
        gaps = sampling.gaps_of(candidate)
        for axis in self._periodic_axes():
            before, after = self.even.points[::2].copy(), self.even.points[::2].copy()
            after[:, axis], before[:, axis] = candidate.box[axis] + [gaps[axis], -gaps[axis]]
            is_on = candidate.extent.holds(before) & candidate.extent.holds(after)
            sides = self._across_axes(before[is_on], after[is_on], np.full(is_on.sum(), axis))
            yield from self._across("across the periodic sides", residual, after[is_on], sides)

    def _periodic_axes(self) -> list[int]:
        candidate = self.candidate
        axes = [candidate.coordinates.index(x.name) for x in candidate.checked.periodic]
        is_polar = candidate.frame and candidate.frame.is_polar
        return [*axes, len(candidate.space) - 1] if is_polar else axes

    def _across(self, where: str, residual: Expr, points: Array, sides: Sides) -> Iterator[Balance]:
        """The two faces of a layer have opposite normals, so those keep them from cancelling."""
        sample = self._plain(points)
        fluxes = flux_jumps(self.candidate, residual, sides)
        for terms in (fluxes, *value_jumps(self.candidate, residual, sides)):
            yield Balance(where, sample, terms, sides.normals.T)

    def _plain(self, points: Array) -> Sample:
        return Sample(points, np.ones(len(points)), np.arange(len(points)) % self.effort.replicates)

    # Conditions.

    def _on_boundary(self, claim: Claim) -> Iterator[Balance]:
        candidate = self.candidate
        effort = self._effort_for(claim.residual)
        where = f"on {', '.join(claim.parts)}"
        if not (candidate.frame and candidate.frame.faces):
            sample, normals = self._on_parts(claim.residual, list(claim.parts), effort)
            is_free = self._is_off_periodic_sides(sample.points)
            sample = sample.where(is_free)
            terms = self._terms(claim, sample.points, list(normals[is_free].T))
            yield Balance(where, sample, terms)
            return

        for face in (face for part in claim.parts for face in candidate.faces_of(part)):
            if face.axis in self._periodic_axes():
                continue
            sample, _ = self._on_parts(claim.residual, [face.name], effort)
            steps = []
            for gap in NEAR_GAPS if face.distance is None else FAR_GAPS:
                points = sample.points.copy()
                points[:, face.axis] -= face.outward * gap
                slopes = candidate.gradient(candidate.at(points), candidate.mapped[face.axis])
                slopes = face.outward * slopes[: len(candidate.space)]
                steps.append(
                    self._terms(claim, points, list(slopes / np.linalg.norm(slopes, axis=0)))
                )
            yield Balance(where, sample, _in_the_limit(steps))

    def _on_parts(self, residual: Expr, parts: list[str], effort: Effort) -> tuple[Sample, Array]:
        """Each draw shows the next one more nearly where the landmarks are."""
        sample, normals = sampling.on_boundary(self.candidate, effort, parts, self.nowhere)
        for _ in range(WALL_DRAWS if len(sample.points) else 0):
            marks = wall_marks(self.candidate, residual, sample.points, normals)
            if not len(marks):
                break
            sample, normals = sampling.on_boundary(self.candidate, effort, parts, marks)
        return sample, normals

    def _is_off_periodic_sides(self, points: Array) -> Array:
        axes = self._periodic_axes()
        distances = np.abs(points[:, axes, None] - self.candidate.box[axes])
        return np.all(distances > self.candidate.extent.rounding[axes, None], axis=(1, 2))

    def _at_its_place(self, claim: Claim) -> Iterator[Balance]:
        """An initial condition, or a constraint, which says itself where it is taken."""
        candidate = self.candidate
        marks = landmarks_of(candidate, claim.residual, self.starts)
        sample = sampling.inside(candidate, self._effort_for(claim.residual), marks, self.nowhere)
        if claim.kind != "initial" or candidate.checked.span is None:
            yield Balance("as a constraint", sample, self._terms(claim, sample.points, []))
            return

        sides = (each.left - each.right for each in candidate.checked.statements)
        has_kicks = any(holds(each, DiracDelta) for each in sides)
        sample.points[:, -1] = candidate.box[-1, 0] - has_kicks * sampling.gaps_of(candidate)[-1]
        if not candidate.is_empty_at(sample.points):
            terms = self._terms(claim, sample.points, [])
            yield Balance(
                "at the start", sample, terms if has_kicks else self._lasting(claim, sample, terms)
            )

    def _lasting(self, claim: Claim, sample: Sample, terms: Terms) -> Terms:
        """What changes within a moment is in doubt, since it counts for nothing over the span."""
        share = min(self.candidate.solution.report["tolerance"], LONGEST_MOMENT)
        moment = share * self.candidate.lengths * np.eye(len(self.candidate.box))[-1]
        later = [self._terms(claim, sample.points + part * moment, []) for part in MOMENT_PARTS]
        changes = np.nan_to_num(np.abs([each.residual - terms.residual for each in later]))
        fleeting = np.minimum(changes.max(axis=0), np.abs(terms.residual))
        return terms._replace(doubt=terms.doubt + fleeting)

    def _terms(self, claim: Claim, points: Array, normals: list[Array]) -> Terms:
        pinned = pinned_in(claim.residual, self.candidate.arguments)
        calculus = self.candidate.at(points, normals)
        value = (
            calculus.substituted(claim.residual, pinned, ()) if pinned else calculus(claim.residual)
        )
        return Terms.of(value, len(points))


def _unmet(terms: Terms, is_narrow: Array) -> Terms:
    """Squares, with only the residual that shows a narrow part to be wholly unmet.

    In a plain sum a peak in a conductivity would cancel, and a thin source would count by its
    width, where its error may count by the root of that.
    """
    missed = np.abs(terms.residual)
    counted = missed * (is_narrow & (missed > WHOLLY_UNMET * terms.own))
    return Terms(counted**2, terms.own**2, terms.possible**2, terms.doubt**2)


def _in_the_limit(steps: list[Terms]) -> Terms:
    """The least residual on the way out, or none if it is still falling, against the near terms."""
    residuals = np.array([step.residual for step in steps])
    sizes = np.nan_to_num(np.abs(residuals), nan=np.inf)
    least = np.take_along_axis(residuals, sizes.argmin(axis=0)[None], axis=0)[0]
    is_falling = len(steps) > 1 and sizes[-1] < STILL_FALLING * sizes[-2]
    return steps[0]._replace(residual=np.where(is_falling, 0, least))
