"""The rows of the faces: jumps between patches, and conditions on the boundary.

Each is expanded in modes along its face. A mode of wavenumber λ reaches 1/λ into the patch, so a
jump in its value has the energy k λ, and one in its flux 1/(k λ). The rows are weighted to match.
Then the longer modes are given more, since what they miss spreads through the whole part.

The balances are further rows, which hold exactly: no face makes or loses any flux or moment.
"""

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.bases import LocalBases
from pielmc.harness.conserving.cutting import EXTRA_POINTS, NO_PATCH
from pielmc.harness.conserving.law import BoundaryRule, RowBatch, folded_rows, row_batch
from pielmc.harness.conserving.legendre import legendre_features, mode_lengths, mode_wavenumbers
from pielmc.harness.conserving.ragged import padded_batches

TALL_ROWS = 4  # a face with so many rows for each column is given the R of their QR in their place
# At a corner, a fit that favours the values is too stiff, and one that favours the fluxes too soft.
# The two errors are about equal when a flux has this many times its weight as an energy.
FLUX_EMPHASIS = 1.5
LENGTH_POWER = 1.5  # of a mode's length, in its weight: 1 to 2 all lower a part's error by a third
LEAST_FLUX_SHARE = 1e-12  # of a condition: with less, it only gives a value


class FaceBatch:
    """Faces whose patches have the same degrees, with a row of points each."""

    def __init__(self, bases: LocalBases, faces: Array, at: Array, is_real: Array) -> None:
        self.bases = bases
        self.law = bases.law
        self.layout = layout = bases.layout
        self.faces = faces
        self.is_flat = layout.is_flat[faces[0]]
        self.points = layout.on_faces.points[at]
        self.images = layout.on_faces.images[at]
        self.normals = layout.on_faces.normals[at]
        self.weights = layout.on_faces.weights[at] * is_real
        self.offsets = self.points - layout.face_centres[faces, None]

        # The weaker side decides what a jump in the value costs, and the stronger one in the flux.
        is_joint = layout.sides[faces[0], 1] != NO_PATCH
        self.sides = layout.sides[faces, : 1 + is_joint]
        self.value_scales = bases.scales.value[self.sides].min(axis=1)
        self.flux_scales = bases.scales.flux[self.sides].min(axis=1)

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
        decay = bases.scales.decay[self.sides].min(axis=1)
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
        return self.law.scope.slopes(self.law.flux, behind, self.normals)

    def motions(self) -> Array:
        """What a flux defect must do no work on, by point, motion and field; of unit energy."""
        fields = self.bases.fields
        shifts = np.broadcast_to(np.eye(fields), (*self.weights.shape, fields, fields))
        turns = np.einsum("mia,fqa->fqmi", self.law.rotations, self.offsets)
        motions = np.concatenate([shifts, turns], axis=2)

        stiffness = self.waves[:, 0] / self.flux_scales**2
        energies = np.einsum("fq,fqmi,fi->fm", self.weights, motions**2, stiffness)
        sizes = np.sqrt(energies + TINY_DIVISOR)[:, None, :, None]
        return self.weights[..., None, None] * motions / sizes

    def rows(self, sides: list[Array], names: list[str]) -> RowBatch:
        """From each side's residuals, by face, mode, condition and column."""
        if sides[0].shape[1] > TALL_ROWS * sum(each.shape[-1] for each in sides):
            R = folded_rows(np.concatenate(sides, axis=-1))
            sides = np.split(R, np.cumsum([each.shape[-1] for each in sides])[:-1], axis=-1)
        return row_batch(self.sides, sides, names)._replace(faces=self.faces)

    def joints(self) -> tuple[RowBatch, RowBatch]:
        """The values agree, and so do the fluxes. Gives those rows, and the balances."""
        fields = self.bases.fields
        motions = self.motions()
        roots = np.sqrt(self.waves)
        of_values = self.value_scales[:, None] * roots
        of_fluxes = FLUX_EMPHASIS * self.flux_scales[:, None] / roots
        weights = self.emphasis * np.dstack([of_values, of_fluxes])

        rows, balances = [], []
        behind, beyond = self.sides.T
        for patches, points, sign in ((behind, self.points, 1), (beyond, self.images, -1)):
            traces = self.bases.traces(patches, points)
            fluxes = self.bases.on_traces(patches, *self.flux_slopes(points, sign), traces)
            both = np.concatenate([traces[:, :, :fields], fluxes], axis=2)
            rows.append(sign * weights[..., None] * self.in_modes(both))
            balances.append(work_on(sign * motions, fluxes))
        names = [*self.law.names, *self.law.names]
        return self.rows(rows, names), row_batch(self.sides, balances, ())

    def boundary(self, rule: BoundaryRule) -> tuple[RowBatch, RowBatch]:
        """Each condition is read as  α u + β flux = g,  and weighted as that mix of the two."""
        slopes, known = self.law.scope.slopes(rule.formula, self.points, self.normals)
        patches = self.sides[:, 0]
        traces = self.bases.traces(patches, self.points)
        residuals = self.bases.on_traces(patches, slopes, known, traces)

        # The sizes of its two terms in the longest mode, if that has unit energy.
        longest = self.waves[:, None, :1].mean(axis=3)
        alpha, beta = self.mix_of(slopes, longest)
        of_value = np.linalg.norm(alpha, axis=3) / np.sqrt(longest)
        of_flux = np.linalg.norm(beta, axis=3) * np.sqrt(longest)
        sizes = of_value + of_flux + TINY_DIVISOR
        flux_shares = of_flux / sizes

        # In shorter modes the flux is a larger part of the condition.
        shares = np.average(flux_shares, 1, np.broadcast_to(self.weights[..., None], sizes.shape))
        ratios = np.sqrt(self.waves.mean(axis=2, keepdims=True) / longest)
        shares = shares[:, None]
        weights = self.emphasis / ((1 - shares) / ratios + shares * ratios / FLUX_EMPHASIS)
        rows = weights[..., None] * self.in_modes(residuals / sizes[..., None])

        missing = least_fluxes(beta, flux_shares > LEAST_FLUX_SHARE)
        missing /= self.flux_scales[:, None, None]
        balances = work_on(self.motions() @ missing.swapaxes(2, 3), residuals)
        return self.rows([rows], list(rule.names)), row_batch(self.sides, [balances], ())

    def mix_of(self, slopes: Array, longest: Array) -> tuple[Array, Array]:
        """α and β by face, point, condition and field, for values and fluxes in units of energy.

        β is what gives a condition its normal derivatives. Any others count with the value.
        """
        of_flux, _ = self.flux_slopes(self.points, 1)
        ours, theirs = slopes[..., 1:, :], of_flux[..., 1:, :]
        normal = np.einsum("fqcaj,fqa->fqjc", ours, self.normals)
        of_flux_normal = np.einsum("fqcaj,fqa->fqjc", theirs, self.normals)
        beta = np.linalg.solve(of_flux_normal, normal).swapaxes(2, 3)

        oblique = ours - np.einsum("fqci,fqiaj->fqcaj", beta, theirs)
        alpha = np.abs(slopes[..., 0, :]) + longest[..., None] * np.abs(oblique).sum(axis=3)
        return alpha / self.value_scales[:, None, None], beta / self.flux_scales[:, None, None]


def least_fluxes(beta: Array, has_flux: Array) -> Array:
    """For a unit residual of each condition, the least flux that accounts for it."""
    inverse_lengths = has_flux / (np.linalg.norm(beta, axis=3) + TINY_DIVISOR)
    directions = beta * inverse_lengths[..., None]
    gram = directions @ directions.swapaxes(2, 3)
    gram += np.eye(gram.shape[-1]) * (~has_flux + LEAST_FLUX_SHARE)[..., None]
    return np.linalg.solve(gram, directions) * inverse_lengths[..., None]


def work_on(motions: Array, fluxes: Array) -> Array:
    """The sum over points and fields."""
    faces, _, count, _ = motions.shape
    flat = motions.swapaxes(1, 2).reshape(faces, count, -1)
    return flat @ fluxes.reshape(faces, -1, fluxes.shape[-1])


def face_rows(bases: LocalBases) -> tuple[list[RowBatch], list[RowBatch]]:
    """The rows to be fitted, and the balances to be held."""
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

    rows, balances = [], []
    for faces, at, is_real in padded_batches(layout.face_of, kinds, widths):
        number = rule_of[faces[0]]
        if number != NO_PATCH:  # a periodic side is a joint, and an axis of symmetry needs nothing
            batch = FaceBatch(bases, faces, at, is_real)
            fitted, held = batch.joints() if is_joint[faces[0]] else batch.boundary(rules[number])
            rows.append(fitted)
            balances.append(held)
    return rows, balances
