"""Local bases that keep every feature, and fit the equations along with the faces.

On a thin, bent patch, a residual that has no part of low degree may leave no solution that follows
a layer. Here only its mean is held to be zero, which is enough to conserve. The price is more
columns: 1.7 times as many in space at degree 6.
"""

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.law import ConservationLaw
from pielmc.harness.conserving.legendre import differentiated_rows
from pielmc.harness.conserving.loaded_bases import LoadedBases
from pielmc.harness.conserving.sites import LawSites, PatchModes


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
