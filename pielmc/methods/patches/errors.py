"""What a fit shows of its error and of where that comes from, and the estimate from two fits.

There is a goal for the field and one for each output. One more solve on the same factors gives the
goal's slope along every row of H, as in the dual-weighted residual method. A face's share of
the error is the sum of its residuals times those slopes, without their signs.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.printing import to_function
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.cutting import PatchPoints
from pielmc.harness.conserving.fit import ConservingFit, summed_forms
from pielmc.harness.conserving.law import ConservationLaw, LinearForm
from pielmc.harness.conserving.leftovers import local_errors
from pielmc.harness.conserving.measures import pooled_energies, pooled_residuals
from pielmc.harness.conserving.piecewise import PatchFrames, PiecewiseField
from pielmc.methods.patches.outputs import Output
from pielmc.methods.patches.uncertainty import Uncertainty

# What one fit shows of its own error, and which patches that comes from.

LEAST_EXTENT = 1e-12  # of a face's variance: along an axis with less, it lies flat
SHUFFLES = 3  # of the residuals; one alone may happen to miss the largest error
# Zero has no relative error. An unknown counts as zero if it is within so many of its errors of it,
# and this small beside the others. It is then measured against those.
ZERO_IN_ERRORS = 10
ZERO_FIELD_SHARE = 1e-2
# A component of a displacement is measured against at least this share of the whole. How small it
# is depends on the axes, and a beam's sideways bulge would need a thousand times the accuracy.
LEAST_COMPONENT = 0.1
# Likewise an output, beside its own terms. Any larger one may be a small number that is wanted.
ZERO_OUTPUT_SHARE = 1e-11
EARLIER_SHARE = 0.5  # of the field's error over all times, that an output at the end is given
MOST_EARLIER = 10  # times that, for an output that is small beside its terms


class ErrorSources(NamedTuple):
    """The faces that have rows, and the patches that have rows inside. Each has two sides."""

    patches: Array
    blames: Array  # the share of each side
    centres: Array
    spreads: Array  # the variance of its points along each axis

    @classmethod
    def of(cls, fit: ConservingFit) -> "ErrorSources":
        layout = fit.layout
        batches = fit.system.H.batches
        patches = np.concatenate([batch.patches[:, [0, -1]] for batch in batches])
        faces = np.concatenate(
            [np.full(len(b.rhs), -1) if b.faces is None else b.faces for b in batches]
        )

        widths = np.ptp(layout.patches.boxes, axis=2)[patches]
        is_face = faces[:, None] >= 0
        centres = np.where(is_face, layout.face_centres[faces], layout.anchors[patches[:, 0]])
        spreads = np.where(is_face, layout.face_spreads[faces], widths[:, 0] ** 2 / 12)

        # A jump is the fault of the side that is coarser along the face. Refining the other side
        # would only follow that one's error more closely.
        along = spreads / (spreads.sum(axis=1, keepdims=True) + TINY_DIVISOR) > LEAST_EXTENT
        along |= ~along.any(axis=1, keepdims=True)
        coarseness = (widths * along[:, None]).max(axis=2) / layout.patches.degrees[patches]
        blames = (coarseness / coarseness.max(axis=1, keepdims=True)) ** 2
        return cls(patches, blames / blames.sum(axis=1, keepdims=True), centres, spreads)

    def by_patch(self, values: Array) -> Array:
        return np.bincount(self.patches.ravel(), (self.blames * values[:, None]).ravel())


def _by_source(fit: ConservingFit, rows: Array) -> Array:
    return np.concatenate([own.sum(axis=1) for own in fit.system.H.by_batch(rows)])


class Observation(NamedTuple):
    """A solve's answer, as fits on the same factors: one, or one for each mode or snapshot."""

    fits: list[ConservingFit]
    shares: Array  # of each in a norm
    outputs: dict[str, Output]
    kept: Any  # what gives the answer's values, without the factors
    unsettled: float = 0.0  # the relative error that the iteration around the solve has left
    times: Array | None = None  # of the fits
    failure: str | None = None  # why the iteration did not get to its end
    uncertainty: Uncertainty | None = None  # of constants that were fitted


@dataclass(frozen=True, eq=False)
class Appraisal:
    """Arrays by goal have the field first, and then the outputs. Errors are relative."""

    kept: Any
    patches: PatchFrames
    times: Array | None
    sample: PatchPoints
    weights: Array  # by fit and point of the sample
    values: Array  # by field, fit and point of the sample
    sizes: Array  # against which each field's error is measured
    outputs: dict[str, Output]
    output_sizes: Array
    energies: Array  # of each field
    misfit: float
    misses: Array  # of each patch, as the root of an energy
    sources: ErrorSources
    shares: Array  # by goal and source: the error from there, if nothing cancelled
    defects: Array  # of each patch's rules, as a share of the whole domain
    floors: Array  # by goal: the error from those, from rounding, and from a search for an extreme
    amplification: float  # how large a field the worst residual of unit energy makes
    is_zero: Array  # by field
    unknown_of: Array  # which fields are parts of one unknown

    @property
    def bounds(self) -> Array:
        return self.shares.sum(axis=1)

    def worst_box(self, goal: int) -> Array:
        """Of the patch that most of the goal's error comes from."""
        return self.patches.boxes[self.sources.by_patch(self.shares[goal]).argmax()]

    def changes_from(self, other: "Appraisal", values: Array) -> Array:
        """By goal. The `values` are the other's, in the place of ours."""
        of_field = np.max(_norms(values - self.values, self.weights, self.unknown_of) / self.sizes)
        pairs = zip(self.outputs.values(), other.outputs.values(), strict=True)
        of_outputs = np.array([abs(ours.value - theirs.value) for ours, theirs in pairs])
        return np.nan_to_num(np.append(of_field, of_outputs / self.output_sizes), nan=np.inf)


def _norms(values: Array, weights: Array, unknown_of: Array) -> Array:
    """For each field, the root mean square of its unknown."""
    squares = np.average(values.reshape(len(values), -1) ** 2, axis=1, weights=weights.ravel())
    return np.sqrt(unknown_of[: len(values), : len(values)] @ squares)


def at_the_sample(fit: ConservingFit, betas: Array) -> Array:
    """The change that each column of changes in β makes: by column, field and point."""
    homes, points, _ = fit.layout.sample
    weights = fit.bases.combined(betas).swapaxes(1, 2)
    field = PiecewiseField(fit.layout.patches, weights.reshape(len(weights), -1))
    return field.values_on(homes, points).reshape(*weights.shape[1:], -1)


def _shuffled_signs(fit: ConservingFit, rng: np.random.Generator) -> Array:
    """By row of H and shuffle. Every face has the same, so a symmetric part is refined so too."""
    shapes = [batch.rhs.shape for batch in fit.system.H.batches]
    signs = rng.choice([-1, 1], (max(rows for _, rows in shapes), SHUFFLES))
    return np.vstack([np.tile(signs[:rows], (faces, 1)) for faces, rows in shapes])


def appraised(analysis: Analysis, observation: Observation, rng: np.random.Generator) -> Appraisal:
    fits, fit_shares, outputs, *_ = observation
    fit = fits[-1]
    system, bases, sample = fit.system, fit.bases, fit.layout.sample
    names = np.array([field.unknown for field in analysis.fields])
    unknown_of = names[:, None] == names
    weights = np.outer(fit_shares, sample.weights)
    columns = np.dstack([each.field.weights[:, : len(names)] for each in fits])
    fields = PiecewiseField(fit.layout.patches, columns.reshape(len(columns), -1))
    values = fields.values_on(sample.patches, sample.points).reshape(len(names), *weights.shape)

    # The answer to the residuals, with their signs shuffled, has the shape that errors tend to.
    residuals = fit.residuals if len(fits) == 1 else pooled_residuals(fits, fit_shares)
    shuffled = residuals[:, None] * _shuffled_signs(fit, rng)
    responses, _ = system.solve(shuffled, np.zeros((len(system.C.rhs), SHUFFLES)), most_steps=1)
    *noises, correction = at_the_sample(fit, np.column_stack([responses, fit.correction]))
    noise_sizes = _norms(np.sqrt(np.mean(np.square(noises), axis=0)), sample.weights, unknown_of)

    stated = values + _of_point_sources(analysis, sample.points)[:, None]
    norms, of_lumped = np.split(_norms(stated, weights, unknown_of), [bases.fields])
    units = 1 / np.exp(np.log(bases.scales.value).mean(axis=0))
    sizes, is_zero = _field_sizes(bases.law, norms, noise_sizes, units)
    output_sizes = _output_sizes(outputs)

    # Each goal's slope along the features' weights, along β, and along the rows of H.
    slopes = _slopes_along(fit, np.array(noises), sizes)
    slopes += [
        each.slopes / size for each, size in zip(outputs.values(), output_sizes, strict=True)
    ]
    pulls = np.column_stack([bases.reduced(np.nan_to_num(each))[0] for each in slopes])
    Y, D = (np.zeros((len(rows.rhs), len(slopes))) for rows in (system.H, system.C))
    adjoints, _ = system.solve(Y, D, pull=pulls, most_steps=1)
    along_rows = system.H.times(adjoints).T

    of_shuffles = np.linalg.norm(along_rows[:SHUFFLES], axis=0)
    of_the_field = of_shuffles * np.abs(residuals) + local_errors(fit, residuals, sizes)
    misses = [of_the_field]
    for output, size, slope in zip(
        outputs.values(), output_sizes, along_rows[SHUFFLES:], strict=True
    ):
        if output.fit is not None:
            misses.append(np.abs(slope * fits[output.fit].residuals))
        else:  # what went wrong earlier and further off has had time to arrive
            own = np.abs(slope) * np.maximum(np.abs(fit.residuals), residuals)
            earlier = EARLIER_SHARE * of_the_field * min(output.size / size, MOST_EARLIER)
            misses.append(own + earlier)

    sources = ErrorSources.of(fit)
    volumes = fit.layout.volumes
    defects = fit.layout.rule_defects() * volumes / volumes.sum()
    corrected = np.abs(fit.correction @ pulls[:, SHUFFLES:])
    of_outputs = corrected + np.array([each.error for each in outputs.values()]) / output_sizes
    of_field = np.max(_norms(correction, sample.weights, unknown_of) / sizes)
    energies = pooled_energies(fits, fit_shares)
    return Appraisal(
        kept=observation.kept,
        patches=fit.layout.patches,
        times=observation.times,
        sample=sample,
        weights=weights,
        values=values,
        sizes=np.append(sizes, of_lumped + TINY_DIVISOR),
        outputs=outputs,
        output_sizes=output_sizes,
        energies=energies,
        misfit=float(np.linalg.norm(residuals) / np.sqrt(energies.sum() + TINY_DIVISOR)),
        misses=np.sqrt(sources.by_patch(_by_source(fit, residuals**2))),
        sources=sources,
        shares=np.array([_by_source(fit, own) for own in misses]),
        defects=defects,
        floors=np.append(of_field, of_outputs) + defects.sum() + observation.unsettled,
        amplification=float(np.linalg.norm(of_shuffles) * np.linalg.norm(sizes / units)),
        is_zero=is_zero,
        unknown_of=unknown_of,
    )


def _of_point_sources(analysis: Analysis, points: Array) -> Array:
    """What was subtracted from each field. Near a wall, what is left to solve for may cancel it."""
    rows = np.zeros((len(analysis.fields), len(points)))
    if frame := analysis.frame:
        for unknown, formula in frame.sources.items():
            values = np.nan_to_num(
                to_function(formula, frame.mapped)(*points.T), posinf=0, neginf=0
            )
            own = [index for index, field in enumerate(analysis.fields) if field.unknown == unknown]
            for index, part in zip(own, (np.real, np.imag), strict=False):
                rows[index] = part(values)
    return rows


def _field_sizes(
    law: ConservationLaw, norms: Array, noise_sizes: Array, units: Array
) -> tuple[Array, Array]:
    """Against which each field's error is measured; and whether the field counts as zero."""
    typical = units * (norms / units).max()
    is_moved = np.zeros(len(norms), dtype=bool)
    is_moved[: law.diffusing] = law.rotations.any(axis=(0, 2))
    sizes = np.maximum(norms, LEAST_COMPONENT * is_moved * np.linalg.norm(norms[is_moved]))

    is_zero = sizes < np.minimum(ZERO_IN_ERRORS * noise_sizes, ZERO_FIELD_SHARE * typical)
    is_zero |= sizes < ZERO_OUTPUT_SHARE * typical
    return np.where(is_zero, typical, sizes) + TINY_DIVISOR, is_zero


def _slopes_along(fit: ConservingFit, noises: Array, sizes: Array) -> list[Array]:
    """Of the part of a relative error that has each noise's shape."""
    sample = fit.layout.sample
    shares = sample.weights / sample.weights.sum()
    directions = noises / sizes[:, None]
    directions /= np.sqrt(np.sum(directions**2 @ shares)) + TINY_DIVISOR
    forms = [LinearForm({(n, ()): row / sizes[n] for n, row in enumerate(d)}) for d in directions]
    return list(summed_forms(fit.bases, forms, sample.patches, sample.points, shares))


def _output_sizes(outputs: dict[str, Output]) -> Array:
    """The parts of a complex output are judged by the whole, since one of them may be zero."""
    sizes = []
    for name, output in outputs.items():
        stem, _, part = name.rpartition("_")
        names = [f"{stem}_re", f"{stem}_im"]
        is_part = part in ("re", "im") and outputs.keys() >= set(names)
        modulus = np.linalg.norm([outputs[each].value for each in (names if is_part else [name])])
        modulus = np.maximum(modulus, output.least)
        sizes.append(output.size if modulus < ZERO_OUTPUT_SHARE * output.size else modulus)
    return np.array(sizes) + TINY_DIVISOR


# The error estimate, from how much each goal changed and how much its bound fell.
#
# A goal's bound is in proportion to its error. The change between two solves, over the fall in
# their bounds, gives that proportion. Two solves that share some boxes share those boxes' errors
# too, so an estimate counts only after a check, which gives every box more.

SAFETY = 2.0  # the error may fall more slowly than its bound
LEAST_SHARE_OF_CHANGE = 0.1  # however far the bound fell
SLOWEST_FALL = 0.8  # a bound that fell less has measured nothing: the same error may be in both
LEAST_UNMEASURED = 0.02  # the proportion to which such solves alone can lower it
# Of the error to its bound, in fits of random parts: half have less, and nine in ten have less.
USUAL_PROPORTION = 0.5
FIRST_PROPORTION = 1.5
# Two solves may agree by chance. So this share of the proportion before theirs still counts, by the
# number of axes. In the plane it stays near 1, but in a solid it may be a tenth of that.
CARRIED_SHARES = {1: 0.85, 2: 0.85, 3: 0.5}


@dataclass(frozen=True, eq=False)
class Trend:
    """Each array has an entry for each goal."""

    axes: int
    bounds: Array
    proportions: Array | float = FIRST_PROPORTION  # of the error to the bound
    errors: Array | None = None  # the estimate; None after the first solve
    is_checked: bool = False

    @property
    def likely_errors(self) -> Array:
        """What they are taken to be in choosing the next boxes."""
        if self.errors is None:
            return USUAL_PROPORTION * self.bounds
        return np.minimum(self.errors, SAFETY * self.bounds)

    def after(self, bounds: Array, changes: Array, is_check: bool, is_unbound: Array) -> "Trend":
        """The bound of a goal that `is_unbound` leaves errors out, so all its change counts."""
        ratios = bounds / (self.bounds + TINY_DIVISOR)
        falls = np.minimum(ratios, SLOWEST_FALL)
        still_to_come = falls / (1 - falls)  # the sum of a geometric series of such changes
        least_share = np.where(is_unbound, 1, LEAST_SHARE_OF_CHANGE)
        errors = changes * np.maximum(SAFETY * still_to_come, least_share)

        earlier = np.minimum(self.proportions, FIRST_PROPORTION)
        carried = CARRIED_SHARES[self.axes] * earlier
        errors = np.maximum(errors, carried * bounds)

        measured = changes / ((1 - falls) * self.bounds + TINY_DIVISOR)
        least = np.minimum(earlier, LEAST_UNMEASURED) * (ratios > SLOWEST_FALL)
        proportions = np.maximum(measured, np.maximum(carried, least))

        # After a check, the boxes that were left alone keep the errors that it found.
        if self.is_checked and not is_check and self.errors is not None:
            errors = np.maximum(errors, self.errors * np.minimum(ratios, 1))
        return Trend(self.axes, bounds, proportions, errors, is_check or self.is_checked)
