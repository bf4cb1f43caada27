"""Local bases for a solve that is reused: those that take any source, and those that keep all.

An inner field, such as a pressure, has one degree less than the others, and its equation is held to
have no part of that degree or less. So the fields that diffuse decide it, and it adds no columns.

Local bases that keep every feature, and fit the equations along with the faces. On a thin, bent
patch, a residual that has no part of low degree may leave no solution that follows a layer. Here
only its mean is held to be zero, which is enough to conserve. The price is more columns: 1.7 times
as many in space at degree 6.
"""

from typing import NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.bases import LocalBases
from pielmc.harness.conserving.law import (
    ConservationLaw,
    EnergyScales,
    LinearForm,
    flux_slopes_by_axis,
    row_batch,
)
from pielmc.harness.conserving.piecewise import differentiated_rows, feature_count
from pielmc.harness.conserving.sites import LawSites, PatchModes

# Local bases that can take any source later: each patch keeps its answer to each mode of one.


class PatchAnswers(NamedTuple):
    """For a batch of patches. Arrays are by patch, mode and equation."""

    is_tested: Array  # the same for every patch
    lifts: Array  # the weights that take each tested mode out of a residual
    weights: Array  # that make the square of each mode of a residual an energy
    highest: Array  # the equations' untested modes, as rows over the features' weights


class LoadedBases(LocalBases):
    def __init__(self, law: ConservationLaw, sites: LawSites, emphasis: float) -> None:
        """What the equations leave is fitted with this `emphasis`, beside its energy."""
        self.emphasis = emphasis
        self.sites = sites
        self.answers: list[PatchAnswers] = []
        super().__init__(law, sites.layout)

    def meet_equations(self) -> None:
        if self.fields > self.law.diffusing:
            self.scales = self.scales_with_inner_fields()
        inside = self.sites.inside
        forms = self.law.scope.forms(self.law.equations, inside.points, homes=inside.homes)
        self.answers = [self.meet_in_modes(each, forms) for each in self.sites.modes]

    def scales_with_inner_fields(self) -> EnergyScales:
        """Each has the energy of the flux or the source that it makes, across a patch's width."""
        law, layout, fields = self.law, self.layout, self.law.diffusing
        value, flux, decay = self.scales
        homes = np.arange(layout.count)
        widths = layout.patches.halves.min(axis=1, keepdims=True)
        slopes = np.abs(flux_slopes_by_axis(law, layout.anchors, homes)[:, :, :, 0]).max(axis=1)

        pushes = slopes[:, :fields, fields:].copy()
        for equation, form in enumerate(
            law.scope.forms(law.equations, layout.anchors, None, homes)
        ):
            for field in range(fields, self.fields) if equation < fields else ():
                made = np.abs(form.terms.get((field, ()), 0))
                pushes[:, equation, field - fields] += widths[:, 0] * made
        of_values = widths * (pushes * flux[:, :, None]).max(axis=1)
        carried = widths * (slopes[:, fields:, :fields] / value[:, None]).max(axis=2)
        return EnergyScales(
            value=np.hstack([value, np.where(of_values > 0, of_values, value[:, :1])]),
            flux=np.hstack([flux, np.divide(1, carried, out=0 * carried, where=carried > 0)]),
            decay=np.hstack([decay, 0 * carried]),
        )

    def meet_in_modes(self, modes: PatchModes, forms: list[LinearForm]) -> PatchAnswers:
        patches, diffusing = modes.patches, self.law.diffusing
        degree = self.layout.patches.degrees[patches[0]]
        rows = self.equations_in_modes(modes, forms)
        count = rows.shape[1]
        lower, lowest = feature_count(self.axes, degree - 1), self.tested_count(degree)

        # In the place of an inner field's highest modes stand rows that make those features zero.
        is_inner = np.arange(self.fields) >= diffusing
        is_tested = np.arange(count)[:, None] < np.where(is_inner, lower, lowest)
        is_unused = ~is_tested & is_inner
        unused = np.eye(count * self.fields)[is_unused.ravel()]
        held = np.hstack([rows[:, is_tested], np.tile(unused, (len(patches), 1, 1))])
        free, lifts = self.local_solutions(modes, held, np.eye(held.shape[1], is_tested.sum()))
        self.keep(patches, free, np.zeros((*free.shape[:2], 1)))

        # A source of wavenumber λ has the energy of a flux that is 1/λ times as large.
        weights = np.hypot(modes.waves[:, :, None], self.scales.decay[patches, None])
        weights = self.scales.flux[patches, None] / weights
        highest = self.emphasis * (weights[..., None] * rows)[:, lowest:, :diffusing]
        highest = highest.reshape(len(patches), -1, rows.shape[-1])

        bases = self.of(patches).reshape(len(patches), rows.shape[-1], -1)
        names = self.law.names[:diffusing]
        self.leftovers.append(row_batch(patches[:, None], [highest @ bases], names))
        return PatchAnswers(is_tested, lifts, weights, highest)

    def local_solutions(self, modes: PatchModes, rows: Array, known: Array) -> tuple[Array, Array]:
        return self.solutions_of(modes.patches, rows, known)

    def equations_in_modes(self, modes: PatchModes, forms: list[LinearForm]) -> Array:
        """By patch, mode and equation; and then by feature and field."""
        patches, count = modes.rows.shape
        rows = np.zeros((patches, count, self.fields, count, self.fields))
        operators = modes.operators(self.layout.patches, forms, range(self.fields))
        for (equation, field), matrix in operators.items():
            rows[:, :, equation, :, field] = matrix
        return rows.reshape(patches, count, self.fields, -1)

    def lifted(self, sources: Array) -> tuple[Array, list[Array]]:
        """Weights that take the tested modes out of these residuals, and the rows that are left."""
        columns = sources.shape[-1]
        state = np.empty((self.layout.patches.feature_starts[-1], self.fields, columns))
        leftovers = []
        for modes, answers in zip(self.sites.modes, self.answers, strict=True):
            in_modes = sources[modes.rows]
            weights = answers.lifts @ in_modes[:, answers.is_tested]
            state[modes.rows] = weights.reshape(*modes.rows.shape, self.fields, columns)

            lowest = answers.is_tested[:, 0].sum()
            left = self.emphasis * (answers.weights[..., None] * in_modes)[:, lowest:]
            left = left[:, :, : self.law.diffusing]
            leftovers.append(left.reshape(len(left), -1, columns) + answers.highest @ weights)
        return state, leftovers

    def weighted(self, sources: Array) -> list[Array]:
        """Rows whose squares are the energies of these residuals."""
        pairs = zip(self.sites.modes, self.answers, strict=True)
        return [answers.weights[..., None] * sources[modes.rows] for modes, answers in pairs]


# Local bases that keep every feature, and fit the equations along with the faces.


class WholeBases(LoadedBases):
    def __init__(self, law: ConservationLaw, sites: LawSites, emphasis: float) -> None:
        super().__init__(law, sites, 1.0)  # nothing else holds the equations

    def tested_count(self, degree: int) -> int:
        return 1

    def local_solutions(self, modes: PatchModes, rows: Array, known: Array) -> tuple[Array, Array]:
        """They are found among modes of equal energy: a thin patch's features are too alike."""
        sizes = np.sqrt(self.layout.volumes[modes.patches, None]) / modes.waves * modes.waves[:, :1]
        unmixed = np.linalg.inv(modes.R) * sizes[:, None]
        mixes = np.einsum("pnm,fg->pnfmg", unmixed, np.eye(self.fields))
        mixes = mixes.reshape(len(rows), rows.shape[2], -1)
        free, lifts = self.solutions_of(modes.patches, rows @ mixes, known)
        return mixes @ free, mixes @ lifts


class WholeSites(LawSites):
    bases = WholeBases

    def patch_modes(self) -> list[PatchModes]:
        return [self.by_wavenumber(each) for each in super().patch_modes()]

    def by_wavenumber(self, modes: PatchModes) -> PatchModes:
        """Those whose gradients are orthogonal too. A frame's widths misjudge a bent patch."""
        frames, degree = self.patches.frames[modes.patches], self.patches.degrees[modes.patches[0]]
        slopes = [
            differentiated_rows(modes.R, frames, axis, degree) for axis in range(len(frames.T))
        ]
        _, waves, turns = np.linalg.svd(np.hstack(slopes) @ np.linalg.inv(modes.R), False)
        waves, turns = waves[:, ::-1], turns[:, ::-1]
        return modes._replace(
            Q=modes.Q @ turns.swapaxes(1, 2),
            R=turns @ modes.R,
            waves=np.hypot(waves, modes.waves[:, :1]),
        )
