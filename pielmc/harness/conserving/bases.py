"""On each patch, the combinations of its features that meet the equations there.

The residual is held to have no part of degree p - 2 or less. That leaves 2p + 1 combinations for
each field in the plane, and (p + 1)² in space. The construction is that of Lehrenfeld and Stocker's
embedded Trefftz method.
"""

from functools import cache

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.law import (
    KNOWN_TERM,
    ConservationLaw,
    LinearForm,
    RowBatch,
    energy_scales,
    folded_rows,
    row_batch,
)
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.piecewise import (
    differentiated_rows,
    feature_count,
    jet_matrix,
    mode_wavenumbers,
)
from pielmc.harness.conserving.ragged import padded_batches


class LocalBases:
    """`matrices[p][ranks[patch]]` gives that patch's weights, by feature and field, from its own.

    Its last column is a particular solution, whose own weight is 1.
    """

    def __init__(self, law: ConservationLaw, layout: PatchLayout) -> None:
        self.law = law
        self.layout = layout
        self.scales = energy_scales(law, layout.anchors, np.arange(layout.count))
        self.fields = len(law.fields)
        self.axes = len(layout.body.box)

        self.matrices: dict[int, Array] = {}
        self.ranks = np.zeros(layout.count, dtype=int)
        self.sizes = np.zeros(layout.count, dtype=int)
        for degree, own, rows in layout.patches.of_degree():
            size = law.diffusing * (rows.shape[1] - self.tested_count(degree))
            self.matrices[degree] = np.empty((len(own), rows.shape[1], self.fields, size + 1))
            self.ranks[own] = np.arange(len(own))
            self.sizes[own] = size
        self.starts = np.append(0, np.cumsum(self.sizes))

        # What the combinations leave of the equations is fitted along with the faces.
        self.leftovers: list[RowBatch] = []
        self.meet_equations()

    def tested_count(self, degree: int) -> int:
        """How many modes of each residual are held to be zero."""
        return feature_count(self.axes, degree - 2)

    def meet_equations(self) -> None:
        layout, patches = self.layout, self.layout.patches
        is_uniform = self.uniform_patches()
        for degree, own, _ in patches.of_degree():
            if is_uniform[own].any():
                self.meet_exactly(degree, own[is_uniform[own]])

        inside = layout.inside
        varying = np.flatnonzero(~is_uniform)
        members = np.flatnonzero(~is_uniform[inside.patches])
        owners = varying.searchsorted(inside.patches[members])
        widths = self.fields**2 * np.diff(patches.feature_starts)[varying]
        for own, at, is_real in padded_batches(owners, patches.degrees[varying], widths):
            weights = inside.weights[members[at]] * is_real
            self.meet_on_points(varying[own], inside.points[members[at]], weights)

    def of(self, patches: Array) -> Array:
        """For patches of one degree."""
        return self.matrices[self.layout.patches.degrees[patches[0]]][self.ranks[patches]]

    def uniform_patches(self) -> Array:
        """Those with only second derivatives, and with constant coefficients and sources."""
        inside = self.layout.inside
        starts = inside.patches.searchsorted(np.arange(self.layout.count))
        is_uniform = np.ones(self.layout.count, dtype=bool)
        for form in self.law.scope.forms(self.law.equations, inside.points):
            for derivative, coefficient in form.terms.items():
                least = most = coefficient
                if np.ndim(coefficient):
                    least = np.minimum.reduceat(coefficient, starts)
                    most = np.maximum.reduceat(coefficient, starts)
                is_lower = derivative is not KNOWN_TERM and len(derivative[1]) < 2
                is_uniform &= (least == most) & ((most == 0) | (not is_lower))
        return is_uniform

    def applied(self, forms: list[LinearForm], patches: Array, features: Array) -> Array:
        """The equations, applied to functions that have these values of the features.

        The result is by patch, row of `features` and equation; then by feature and field, with the
        known term last.
        """
        layout = self.layout.patches
        frames, degree = layout.frames[patches], layout.degrees[patches[0]]
        *shape, count = features.shape
        rows = np.zeros((*shape, self.fields, count * self.fields + 1))

        @cache
        def derived(*along: int) -> Array:
            if not along:
                return features
            return differentiated_rows(derived(*along[1:]), frames, along[0], degree)

        for equation, form in enumerate(forms):
            for derivative, coefficient in form.terms.items():
                if derivative is KNOWN_TERM:
                    rows[:, :, equation, -1] = coefficient * features[..., 0]
                    continue
                field, along = derivative
                columns = slice(field, -1, self.fields)
                factor = np.asarray(coefficient)[..., None]
                rows[:, :, equation, columns] += factor * derived(*along)
        return rows * self.scales.flux[patches, None, :, None]

    def meet_exactly(self, degree: int, patches: Array) -> None:
        """The residual of a polynomial is then a polynomial, whose weights need no points."""
        lower = np.eye(feature_count(self.axes, degree - 2), feature_count(self.axes, degree))
        forms = self.law.scope.forms(self.law.equations, self.layout.anchors[patches, None])
        selected = np.broadcast_to(lower, (len(patches), *lower.shape))
        self.keep_solutions(patches, self.applied(forms, patches, selected))

    def meet_on_points(self, patches: Array, points: Array, weights: Array) -> None:
        frames = self.layout.patches
        degree = frames.degrees[patches[0]]
        features = np.sqrt(weights)[..., None] * frames.features(patches, points)
        forms = self.law.scope.forms(self.law.equations, points)
        residuals = self.applied(forms, patches, features)

        # The modes are the features again, made orthonormal on the patch itself.
        modes, _ = np.linalg.qr(features)
        flat = residuals.reshape(*points.shape[:2], -1)
        in_modes = modes.swapaxes(1, 2) @ flat
        tested = feature_count(self.axes, degree - 2)
        by_equation = (len(patches), -1, *residuals.shape[2:])
        self.keep_solutions(patches, in_modes[:, :tested].reshape(by_equation))

        # A source of wavenumber λ has the energy of a flux that is 1/λ times as large.
        waves = mode_wavenumbers(frames.halves[patches], degree)[:, tested:]
        of_the_rest = np.exp(np.log(waves).mean(axis=1, keepdims=True))
        waves = np.hstack([waves, np.repeat(of_the_rest, points.shape[1], axis=1)])
        left = np.hstack([in_modes[:, tested:], flat - modes @ in_modes]).reshape(by_equation)
        left /= np.hypot(waves[:, :, None], self.scales.decay[patches, None])[..., None]

        bases = self.of(patches)
        bases = bases.reshape(len(patches), -1, bases.shape[-1])
        left = left.swapaxes(1, 2)
        rows = left[..., :-1] @ bases[:, None]
        rows[..., -1] += left[..., -1]
        rows = folded_rows(rows.swapaxes(1, 2))
        self.leftovers.append(row_batch(patches[:, None], [rows], self.law.names))

    def keep_solutions(self, patches: Array, rows: Array) -> None:
        """Of rows whose last column is their known term."""
        rows = rows.reshape(len(patches), -1, rows.shape[-1])
        self.keep(patches, *self.solutions_of(patches, rows[..., :-1], rows[..., -1:]))

    def keep(self, patches: Array, free: Array, particular: Array) -> None:
        matrices = self.matrices[self.layout.patches.degrees[patches[0]]]
        solutions = np.concatenate([free, particular], axis=2)
        matrices[self.ranks[patches]] = solutions.reshape(len(patches), *matrices.shape[1:])

    def solutions_of(self, patches: Array, rows: Array, known: Array) -> tuple[Array, Array]:
        """All that the rows make zero, from a QR of their transpose; and one for each known."""
        count = rows.shape[1]
        units = np.tile(1 / self.scales.value[patches], rows.shape[2] // self.fields)
        scaled = rows * units[:, None]
        lengths = np.abs(scaled).max(axis=2, keepdims=True) + TINY_DIVISOR

        # With the constant last, the reflections leave it alone where no equation holds it. Its
        # flux is then exactly zero, however large an offset or a conductivity multiplies it.
        Q, R = np.linalg.qr((scaled / lengths)[..., ::-1].swapaxes(1, 2), mode="complete")
        Q = Q[:, ::-1] * units[:, :, None]
        particular = np.zeros((*Q.shape[:2], known.shape[-1]))
        if known.any():
            shares = np.linalg.solve(R[:, :count].swapaxes(1, 2), known / lengths)
            particular = -Q[..., :count] @ shares
        return Q[..., count:], particular

    def traces(self, patches: Array, points: Array) -> Array:
        """Each combination at a row of points, by derivative and field.

        The derivatives are none, and then those along each axis of the patch's own frame.
        """
        frames = self.layout.patches
        bases = self.of(patches)
        count = bases.shape[1]
        features = frames.features(patches, points).reshape(-1, count)
        jets = features @ jet_matrix(self.axes, frames.degrees[patches[0]])
        values = jets.reshape(len(patches), -1, count) @ bases.reshape(len(patches), count, -1)
        return values.reshape(*points.shape[:2], -1, bases.shape[-1])

    def on_traces(self, patches: Array, slopes: Array, known: Array, traces: Array) -> Array:
        """A formula's entries for each combination. Its known term joins the last column."""
        frames = self.layout.patches.frames[patches]
        in_frame = slopes.copy()
        in_frame[..., 1:, :] = 0
        for axis in range(self.axes):
            in_frame[..., 1:, :] += frames[:, None, None, :, [axis]] * slopes[..., [1 + axis], :]
        values = in_frame.reshape(*known.shape, -1) @ traces
        values[..., -1] += known
        return values

    def combined(self, betas: Array) -> Array:
        """The weight of each feature of each patch, by field and column; with no particular."""
        frames = self.layout.patches
        weights = np.empty((frames.feature_starts[-1], self.fields, betas.shape[1]))
        for degree, own, rows in frames.of_degree():
            free = self.matrices[degree][..., :-1]
            chosen = betas[self.starts[own, None] + np.arange(free.shape[-1])]
            found = free.reshape(len(own), -1, free.shape[-1]) @ chosen
            weights[rows] = found.reshape(*rows.shape, *weights.shape[1:])
        return weights

    def expanded(self, beta: Array) -> Array:
        """The weight of each feature of each patch, in each field of the solution."""
        weights = self.combined(beta[:, None])[..., 0]
        for degree, _, rows in self.layout.patches.of_degree():
            weights[rows] += self.matrices[degree][..., -1]
        return weights

    def reduced(self, row: Array) -> tuple[Array, float]:
        """A linear function of the features' weights, as one of β: its slopes, and its constant."""
        slopes = np.empty(self.starts[-1])
        constant = 0.0
        for degree, own, rows in self.layout.patches.of_degree():
            found = np.einsum("pnf,pnfc->pc", row[rows], self.matrices[degree])
            slopes[self.starts[own, None] + np.arange(found.shape[1] - 1)] = found[:, :-1]
            constant += found[:, -1].sum()
        return slopes, constant
