"""What one fit shows of its own error, and which patches that comes from.

There is a goal for the field and one for each output. One more solve on the same factors gives the
goal's slope along every row of H, as in the dual-weighted residual method. A face's share of
the error is the sum of its residuals times those slopes, without their signs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.cutting import PatchPoints
from pielmc.harness.conserving.fit import ConservingFit, summed_forms
from pielmc.harness.conserving.forms import LinearForm
from pielmc.harness.conserving.measures import field_energies
from pielmc.harness.conserving.piecewise import PiecewiseField
from pielmc.methods.patches.outputs import Output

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


@dataclass(frozen=True, eq=False)
class Appraisal:
    """Arrays by goal have the field first, and then the outputs. Errors are relative."""

    field: PiecewiseField
    sample: PatchPoints
    values: Array  # at the sample, by field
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
        return self.field.patches.boxes[self.sources.by_patch(self.shares[goal]).argmax()]

    def changes_from(self, other: "Appraisal") -> Array:
        """By goal."""
        moved = other.field.values_at(self.sample.points) - self.values
        of_field = np.max(_norms(moved, self.sample, self.unknown_of) / self.sizes)
        pairs = zip(self.outputs.values(), other.outputs.values(), strict=True)
        of_outputs = np.array([abs(ours.value - theirs.value) for ours, theirs in pairs])
        return np.nan_to_num(np.append(of_field, of_outputs / self.output_sizes), nan=np.inf)


def _norms(values: Array, sample: PatchPoints, unknown_of: Array) -> Array:
    """For each field, the root mean square of its unknown."""
    return np.sqrt(unknown_of @ np.average(values**2, axis=1, weights=sample.weights))


def at_the_sample(fit: ConservingFit, *betas: Array) -> list[Array]:
    """The change in the fields that each change in β makes."""
    homes, points, _ = fit.layout.sample
    weights = np.hstack([fit.bases.expanded(beta, particular=0) for beta in betas])
    return np.split(
        PiecewiseField(fit.layout.patches, weights).values_on(homes, points), len(betas)
    )


def _shuffled_signs(fit: ConservingFit, rng: np.random.Generator) -> Array:
    """By row of H and shuffle. Every face has the same, so a symmetric part is refined so too."""
    shapes = [batch.rhs.shape for batch in fit.system.H.batches]
    signs = rng.choice([-1, 1], (max(rows for _, rows in shapes), SHUFFLES))
    return np.vstack([np.tile(signs[:rows], (faces, 1)) for faces, rows in shapes])


def appraised(
    analysis: Analysis, fit: ConservingFit, outputs: dict[str, Output], rng: np.random.Generator
) -> Appraisal:
    system, bases, sample = fit.system, fit.bases, fit.layout.sample
    names = np.array([field.unknown for field in analysis.fields])
    unknown_of = names[:, None] == names
    values = fit.field.values_on(sample.patches, sample.points)

    # The answer to the residuals, with their signs shuffled, has the shape that errors tend to.
    shuffled = fit.residuals[:, None] * _shuffled_signs(fit, rng)
    responses, _ = system.solve(shuffled, np.zeros((len(system.C.rhs), SHUFFLES)), most_steps=1)
    *noises, correction = at_the_sample(fit, *responses.T, fit.correction)
    noise_sizes = _norms(np.sqrt(np.mean(np.square(noises), axis=0)), sample, unknown_of)

    sizes = _norms(values, sample, unknown_of)
    units = 1 / np.exp(np.log(bases.scales.value).mean(axis=0))
    typical = units * (sizes / units).max()
    is_moved = bases.law.rotations.any(axis=(0, 2))
    sizes = np.maximum(sizes, LEAST_COMPONENT * is_moved * np.linalg.norm(sizes[is_moved]))
    is_zero = sizes < np.minimum(ZERO_IN_ERRORS * noise_sizes, ZERO_FIELD_SHARE * typical)
    is_zero |= sizes < ZERO_OUTPUT_SHARE * typical
    sizes = np.where(is_zero, typical, sizes) + TINY_DIVISOR

    shares = sample.weights / sample.weights.sum()
    directions = np.array(noises) / sizes[:, None]
    directions /= np.sqrt(np.sum(directions**2 @ shares)) + TINY_DIVISOR
    forms = [LinearForm({(n, ()): row / sizes[n] for n, row in enumerate(d)}) for d in directions]
    slopes = list(summed_forms(bases, forms, sample.patches, sample.points, shares))
    output_sizes = _output_sizes(outputs)
    slopes += [
        each.slopes / size for each, size in zip(outputs.values(), output_sizes, strict=True)
    ]

    pulls = np.column_stack([bases.reduced(np.nan_to_num(each))[0] for each in slopes])
    Y, D = (np.zeros((len(rows.rhs), len(slopes))) for rows in (system.H, system.C))
    adjoints, _ = system.solve(Y, D, pull=pulls, most_steps=1)
    along_rows = system.H.times(adjoints).T

    of_shuffles = np.linalg.norm(along_rows[:SHUFFLES], axis=0)
    influences = np.vstack([of_shuffles, np.abs(along_rows[SHUFFLES:])])

    sources = ErrorSources.of(fit)
    volumes = fit.layout.volumes
    defects = fit.layout.rule_defects() * volumes / volumes.sum()
    corrected = np.abs(fit.correction @ pulls[:, SHUFFLES:])
    of_outputs = corrected + np.array([each.error for each in outputs.values()]) / output_sizes
    of_field = np.max(_norms(correction, sample, unknown_of) / sizes)
    energies = field_energies(fit)
    return Appraisal(
        field=fit.field,
        sample=sample,
        values=values,
        sizes=sizes,
        outputs=outputs,
        output_sizes=output_sizes,
        energies=energies,
        misfit=float(np.linalg.norm(fit.residuals) / np.sqrt(energies.sum() + TINY_DIVISOR)),
        misses=np.sqrt(sources.by_patch(_by_source(fit, fit.residuals**2))),
        sources=sources,
        shares=np.array([_by_source(fit, own * np.abs(fit.residuals)) for own in influences]),
        defects=defects,
        floors=np.append(of_field, of_outputs) + defects.sum(),
        amplification=float(np.linalg.norm(of_shuffles) * np.linalg.norm(sizes / units)),
        is_zero=is_zero,
        unknown_of=unknown_of,
    )


def _output_sizes(outputs: dict[str, Output]) -> Array:
    """The parts of a complex output are judged by the whole, since one of them may be zero."""
    sizes = []
    for name, output in outputs.items():
        stem, _, part = name.rpartition("_")
        names = [f"{stem}_re", f"{stem}_im"]
        is_part = part in ("re", "im") and outputs.keys() >= set(names)
        modulus = np.linalg.norm([outputs[each].value for each in (names if is_part else [name])])
        sizes.append(output.size if modulus < ZERO_OUTPUT_SHARE * output.size else modulus)
    return np.array(sizes) + TINY_DIVISOR
