"""What one fit shows of its own error, and which patches that comes from.

There is a goal for the field and one for each output. One more solve on the same factors gives the
goal's slope along every row of H, as in the dual-weighted residual method (Becker and Rannacher,
Acta Numerica 10, 2001). A patch's share of the error is about its misfit times those slopes.
"""

from dataclasses import dataclass

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.cutting import PatchPoints
from pielmc.harness.conserving.fit import ConservingFit, summed_form
from pielmc.harness.conserving.forms import LinearForm
from pielmc.harness.conserving.measures import field_energies
from pielmc.harness.conserving.piecewise import PiecewiseField
from pielmc.methods.patches.outputs import Output

# Zero has no relative error. An unknown counts as zero if it is within so many of its errors of it,
# and this small beside the others. It is then measured against those.
ZERO_IN_ERRORS = 10
ZERO_FIELD_SHARE = 1e-2
# Likewise an output, beside its own terms. Any larger one may be a small number that is wanted.
ZERO_OUTPUT_SHARE = 1e-11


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
    shares: Array  # by goal and patch: a bound on the error from that patch, if nothing cancelled
    noise: Array  # by goal: the error if the residuals had signs at random
    rounding: float  # what the linear solve may have left in the field
    unknown_of: Array  # which fields are parts of one unknown

    @property
    def bounds(self) -> Array:
        return self.shares.sum(axis=1)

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


def at_the_sample(fit: ConservingFit, beta: Array) -> Array:
    """The change in each field that a change in β makes."""
    homes, points, _ = fit.layout.sample
    weights = fit.bases.expanded(beta, particular=0)
    return PiecewiseField(fit.layout.patches, weights).values_on(homes, points)


def appraised(
    analysis: Analysis, fit: ConservingFit, outputs: dict[str, Output], rng: np.random.Generator
) -> Appraisal:
    system, bases, sample = fit.system, fit.bases, fit.layout.sample
    names = np.array([field.unknown for field in analysis.fields])
    unknown_of = names[:, None] == names
    values = fit.field.values_on(sample.patches, sample.points)

    # The answer to the residuals, with their signs shuffled, has the shape that errors tend to.
    shuffled = fit.residuals * rng.choice([-1, 1], len(fit.residuals))
    response, _ = system.solve(shuffled[:, None], np.zeros((len(system.C.rhs), 1)), steps=1)
    noise = at_the_sample(fit, response[:, 0])
    noise_sizes = _norms(noise, sample, unknown_of)

    sizes = _norms(values, sample, unknown_of)
    units = 1 / np.exp(np.log(bases.scales.value).mean(axis=0))
    typical = units * (sizes / units).max()
    is_zero = sizes < np.minimum(ZERO_IN_ERRORS * noise_sizes, ZERO_FIELD_SHARE * typical)
    is_zero |= sizes < ZERO_OUTPUT_SHARE * typical
    sizes = np.where(is_zero, typical, sizes) + TINY_DIVISOR

    shares = sample.weights / sample.weights.sum()
    direction = noise / sizes[:, None]
    direction /= np.sqrt(np.sum(direction**2 @ shares)) + TINY_DIVISOR
    form = LinearForm({(n, ()): row / sizes[n] for n, row in enumerate(direction)})
    output_sizes = _output_sizes(outputs)
    slopes = [summed_form(bases, form, sample.patches, sample.points, shares)]
    slopes += [each.slopes / size for each, size in zip(outputs.values(), output_sizes, strict=True)]

    pulls = np.column_stack([bases.reduced(np.nan_to_num(each))[0] for each in slopes])
    nothing = (np.zeros((len(rows.rhs), len(slopes))) for rows in (system.H, system.C))
    adjoints, _ = system.solve(*nothing, pull=pulls, steps=1)
    along_rows = system.H.times(adjoints).T

    misses = np.sqrt(fit.by_patch(fit.residuals**2))
    weights = np.sqrt([fit.by_patch(own**2) for own in along_rows])
    of_noise = np.linalg.norm(along_rows * fit.residuals, axis=1)
    of_noise[0] = np.max(noise_sizes / sizes)
    energies = field_energies(fit)
    return Appraisal(
        field=fit.field,
        sample=sample,
        values=values,
        sizes=sizes,
        outputs=outputs,
        output_sizes=output_sizes,
        energies=energies,
        misfit=float(np.linalg.norm(misses) / np.sqrt(energies.sum() + TINY_DIVISOR)),
        misses=misses,
        shares=weights * misses,
        noise=of_noise,
        rounding=np.max(_norms(at_the_sample(fit, fit.correction), sample, unknown_of) / sizes),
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
