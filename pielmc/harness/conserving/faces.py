"""The rows of the faces: jumps between patches, and conditions on the boundary.

Each is expanded in modes along its face. A mode of wavenumber λ reaches 1/λ into the patch, so a
jump in its value has the energy k λ, and one in its flux 1/(k λ). The rows are weighted to match.
Then the longer modes are given more, since what they miss spreads through the whole part.

The balances are further rows, which hold exactly: no face makes or loses any flux or moment.
"""

from collections.abc import Iterator

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.bases import LocalBases
from pielmc.harness.conserving.cutting import EXTRA_POINTS, NO_PATCH
from pielmc.harness.conserving.law import BoundaryRule, RowBatch, folded_rows, row_batch
from pielmc.harness.conserving.piecewise import legendre_features, mode_lengths, mode_wavenumbers
from pielmc.harness.conserving.ragged import padded_batches

TALL_ROWS = 4  # a face with so many rows for each column is given the R of their QR in their place
# At a corner, a fit that favours the values is too stiff, and one that favours the fluxes too soft.
# The two errors are about equal when a flux has this many times its weight as an energy.
FLUX_EMPHASIS = 1.5
LENGTH_POWER = 1.5  # of a mode's length, in its weight: 1 to 2 all lower a part's error by a third
LEAST_FLUX_SHARE = 1e-12  # of a condition: with less, it only gives a value


class FaceBatch:
    """Faces whose patches have the same degrees, with a row of points each.

    Its residuals are by face, point, condition and column. A joint's conditions are the jumps in
    the values, and then those in the fluxes.
    """

    sizes: Array | float = 1.0  # of each residual at each point, for a unit of energy
    row_weights: Array  # by face, mode and condition
    tests: Array  # by face, point, balance and condition: a balance is their sum with the residuals

    def __init__(self, bases: LocalBases, faces: Array, at: Array, is_real: Array) -> None:
        self.bases = bases
        self.law = bases.law
        self.layout = layout = bases.layout
        self.faces = faces
        self.at = at
        self.fields = fields = bases.law.diffusing
        self.is_flat = layout.is_flat[faces[0]]
        self.points = layout.on_faces.points[at]
        self.images = layout.on_faces.images[at]
        self.normals = layout.on_faces.normals[at]
        self.weights = layout.on_faces.weights[at] * is_real
        self.offsets = self.points - layout.face_centres[faces, None]

        # The weaker side decides what a jump in the value costs, and the stronger one in the flux.
        is_joint = layout.sides[faces[0], 1] != NO_PATCH
        self.sides = layout.sides[faces, : 1 + is_joint]
        self.value_scales = bases.scales.value[self.sides, :fields].min(axis=1)
        self.flux_scales = bases.scales.flux[self.sides, :fields].min(axis=1)

        degree = layout.patches.degrees[self.sides[0]].max() + EXTRA_POINTS[bases.axes] - 1
        roots = np.sqrt(self.weights)[..., None]
        self.modes, _ = np.linalg.qr(roots * legendre_features(layout.face_coordinates[at], degree))
        if bases.axes > 1:
            # A scrap of a curved wall may have fewer points, and so fewer modes.
            waves = mode_wavenumbers(layout.face_halves[faces], degree)[:, : self.modes.shape[2]]
        else:  # a face is a point, which has no wavenumber of its own
            waves = 1 / layout.patches.halves[self.sides].min(axis=1)
        emphasis = mode_lengths(bases.axes - 1, degree)[: self.modes.shape[2]] ** LENGTH_POWER

        # On a face that bends, the modes leave a remainder. It counts as a mode of middling length.
        if not self.is_flat:
            middling = np.median(waves, axis=1, keepdims=True)
            waves = np.hstack([waves, np.repeat(middling, at.shape[1], axis=1)])
            emphasis = np.append(emphasis, np.ones(at.shape[1]))
        decay = bases.scales.decay[self.sides, :fields].min(axis=1)
        self.waves = np.hypot(waves[:, :, None], decay[:, None])
        self.emphasis = emphasis[:, None]

    def in_modes(self, values: Array) -> Array:
        """The coefficient of each mode; and if the face bends, the remainder at each point."""
        weighted = np.sqrt(self.weights)[..., None] * values.reshape(*self.weights.shape, -1)
        found = self.modes.swapaxes(1, 2) @ weighted
        if not self.is_flat:
            found = np.hstack([found, weighted - self.modes @ found])
        return found.reshape(len(found), -1, *values.shape[2:])

    def flux_slopes(self, points: Array, outward: int) -> tuple[Array, Array]:
        """In the material behind the face, or with -1 in that beyond."""
        behind = self.layout.nudged(points, outward * self.normals)
        homes = self.sides[:, [0 if outward > 0 else 1]]
        return self.law.scope.slopes(self.law.flux, behind, self.normals, homes)

    def motions(self) -> Array:
        """What a flux defect must do no work on, by point, motion and field; of unit energy."""
        fields = self.fields
        shifts = np.broadcast_to(np.eye(fields), (*self.weights.shape, fields, fields))
        turns = np.einsum("mia,fqa->fqmi", self.law.rotations, self.offsets)
        motions = np.concatenate([shifts, turns], axis=2)

        stiffness = self.waves[:, 0] / self.flux_scales**2
        energies = np.einsum("fq,fqmi,fi->fm", self.weights, motions**2, stiffness)
        sizes = np.sqrt(energies + TINY_DIVISOR)[:, None, :, None]
        return self.weights[..., None, None] * motions / sizes

    def outflows(self, flux_slopes: Array) -> Array:
        """Likewise for a defect in the values: it must let nothing out that a pressure holds in."""
        carried = flux_slopes[:, :, self.fields :, 0, : self.fields]
        compliance = 1 / (self.waves[:, 0] * self.value_scales**2)
        energies = np.einsum("fq,fqmi,fi->fm", self.weights, carried**2, compliance)
        sizes = np.sqrt(energies + TINY_DIVISOR)[:, None, :, None]
        return self.weights[..., None, None] * carried / sizes

    def rows_of(self, residuals: Array) -> Array:
        """By face, mode, condition and column."""
        scaled = residuals / np.asarray(self.sizes)[..., None]
        return self.row_weights[..., None] * self.in_modes(scaled)

    def balances_of(self, residuals: Array) -> Array:
        faces, points, count, conditions = self.tests.shape
        flat = self.tests.swapaxes(1, 2).reshape(faces, count, points * conditions)
        return flat @ residuals.reshape(faces, points * conditions, -1)

    def batches(
        self, sides: list[Array], names: list[str], folds: bool
    ) -> tuple[RowBatch, RowBatch]:
        """The rows and the balances, from each side's residuals."""
        self.tests = self.tests[:, :, self.tests.any(axis=(0, 1, 3))]
        balances = row_batch(self.sides, [self.balances_of(each) for each in sides], ())

        rows = [self.rows_of(each) for each in sides]
        if folds and rows[0].shape[1] > TALL_ROWS * sum(each.shape[-1] for each in rows):
            R = folded_rows(np.concatenate(rows, axis=-1))
            rows = np.split(R, np.cumsum([each.shape[-1] for each in rows])[:-1], axis=-1)
        return row_batch(self.sides, rows, names)._replace(faces=self.faces), balances

    def joints(self) -> tuple[list[Array], list[str]]:
        """The values agree, and so do the fluxes. Gives each side's residuals, and their names."""
        fields = self.fields
        roots = np.sqrt(self.waves)
        of_values = self.value_scales[:, None] * roots
        of_fluxes = FLUX_EMPHASIS * self.flux_scales[:, None] / roots
        self.row_weights = self.emphasis * np.dstack([of_values, of_fluxes])

        sides = []
        behind, beyond = self.sides.T
        for patches, points, sign in ((behind, self.points, 1), (beyond, self.images, -1)):
            traces = self.bases.traces(patches, points)
            slopes, known = self.flux_slopes(points, sign)
            fluxes = self.bases.on_traces(patches, slopes, known, traces)
            sides.append(sign * np.dstack([traces[:, :, :fields], fluxes[:, :, :fields]]))

        motions, outflows = self.motions(), self.outflows(slopes)
        self.tests = np.block([[0 * motions, motions], [outflows, 0 * outflows]])
        return sides, 2 * list(self.law.names[:fields])

    def boundary(self, rule: BoundaryRule) -> tuple[list[Array], list[str]]:
        """Each condition is read as  α u + β flux = g,  and weighted as that mix of the two."""
        patches = self.sides[:, 0]
        slopes, known = self.law.scope.slopes(rule.formula, self.points, self.normals, self.sides)
        traces = self.bases.traces(patches, self.points)
        residuals = self.bases.on_traces(patches, slopes, known, traces)

        # The sizes of its two terms in the longest mode, if that has unit energy.
        longest = self.waves[:, None, :1].mean(axis=3)
        flux_slopes, _ = self.flux_slopes(self.points, 1)
        alpha, beta = self.mix_of(slopes, flux_slopes, longest)
        of_value = np.linalg.norm(alpha, axis=3) / np.sqrt(longest)
        of_flux = np.linalg.norm(beta, axis=3) * np.sqrt(longest)
        of_pressure = self.pressure_sizes(slopes, flux_slopes) * np.sqrt(longest)
        self.sizes = sizes = of_value + np.maximum(of_flux, of_pressure) + TINY_DIVISOR
        flux_shares = np.maximum(of_flux, of_pressure) / sizes

        # In shorter modes the flux is a larger part of the condition.
        shares = np.average(flux_shares, 1, np.broadcast_to(self.weights[..., None], sizes.shape))
        ratios = np.sqrt(self.waves.mean(axis=2, keepdims=True) / longest)
        shares = shares[:, None]
        self.row_weights = self.emphasis / ((1 - shares) / ratios + shares * ratios / FLUX_EMPHASIS)

        fluxes = least_defects(beta, of_flux / sizes > LEAST_FLUX_SHARE)
        fluxes /= self.flux_scales[:, None, None]
        self.tests = self.motions() @ fluxes.swapaxes(2, 3)
        if self.bases.fields > self.fields:
            values = least_defects(slopes[..., 0, : self.fields], flux_shares <= LEAST_FLUX_SHARE)
            self.tests = np.dstack([self.tests, self.outflows(flux_slopes) @ values.swapaxes(2, 3)])
        return [residuals], list(rule.names)

    def mix_of(self, slopes: Array, flux_slopes: Array, longest: Array) -> tuple[Array, Array]:
        """α and β by face, point, condition and field, for values and fluxes in units of energy.

        β is what gives a condition its normal derivatives. Any others count with the value.
        """
        own = slice(self.fields)
        ours, theirs = slopes[..., 1:, own], flux_slopes[..., own, 1:, own]
        normal = np.einsum("fqcaj,fqa->fqjc", ours, self.normals)
        of_flux_normal = np.einsum("fqcaj,fqa->fqjc", theirs, self.normals)
        beta = np.linalg.solve(of_flux_normal, normal).swapaxes(2, 3)

        oblique = ours - np.einsum("fqci,fqiaj->fqcaj", beta, theirs)
        alpha = np.abs(slopes[..., 0, own]) + longest[..., None] * np.abs(oblique).sum(axis=3)
        return alpha / self.value_scales[:, None, None], beta / self.flux_scales[:, None, None]

    def pressure_sizes(self, slopes: Array, flux_slopes: Array) -> Array:
        """Of each condition, if the pressures in it made a flux of unit energy."""
        pushes = flux_slopes[..., : self.fields, 0, self.fields :]
        energies = np.linalg.norm(pushes * self.flux_scales[:, None, :, None], axis=2)
        return np.sum(
            np.abs(slopes[..., 0, self.fields :])
            / np.where(energies > 0, energies, np.inf)[:, :, None],
            axis=3,
        )


def least_defects(slopes: Array, counts: Array) -> Array:
    """For a unit residual of each condition that counts, the least change that accounts for it."""
    inverse_lengths = counts / (np.linalg.norm(slopes, axis=3) + TINY_DIVISOR)
    directions = slopes * inverse_lengths[..., None]
    gram = directions @ directions.swapaxes(2, 3)
    gram += np.eye(gram.shape[-1]) * (~counts + LEAST_FLUX_SHARE)[..., None]
    return np.linalg.solve(gram, directions) * inverse_lengths[..., None]


def face_rows(bases: LocalBases) -> tuple[list[RowBatch], list[RowBatch]]:
    """The rows to be fitted, and the balances to be held."""
    pairs = [batch.batches(*posed, folds=True) for batch, posed in face_batches(bases)]
    return [rows for rows, _ in pairs], [balances for _, balances in pairs]


def face_batches(bases: LocalBases) -> Iterator[tuple[FaceBatch, tuple[list[Array], list[str]]]]:
    """Each with its residuals, and their names."""
    layout = bases.layout
    rules = bases.law.boundary
    is_joint = layout.sides[:, 1] != NO_PATCH
    rule_of = np.where(is_joint, len(rules), NO_PATCH)
    for number, rule in enumerate(rules):
        rule_of[layout.on_parts(rule.parts)] = number

    degrees = layout.patches.degrees[layout.sides] * (layout.sides != NO_PATCH)
    sizes = (len(rules) + 2, *degrees.max(axis=0) + 1, 2)
    kinds = np.ravel_multi_index((rule_of + 1, *degrees.T, layout.is_flat.astype(int)), sizes)
    widths = (1 + bases.axes) * bases.fields * bases.sizes[layout.sides[:, 0]]

    for faces, at, is_real in padded_batches(layout.face_of, kinds, widths):
        number = rule_of[faces[0]]
        if number != NO_PATCH:  # a periodic side is a joint, and an axis of symmetry needs nothing
            batch = FaceBatch(bases, faces, at, is_real)
            yield batch, batch.joints() if is_joint[faces[0]] else batch.boundary(rules[number])
