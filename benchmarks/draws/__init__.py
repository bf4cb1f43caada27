"""Seeded random problems, by family. Each answer comes from a formula, a series or SciPy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.draws import (
    combined,
    complex_spectra,
    corners,
    deltas,
    fronts,
    ill_posed,
    jumps,
    layers,
    noisy,
    outputs,
    pulses,
    spectra,
    spots,
    unstable,
    without_end,
)
from benchmarks.draws.case import Case, Random
from benchmarks.draws.part_cases import PART_FAMILIES
from benchmarks.draws.smooth import smooth

DIGITS = (3, 10)  # of the tolerances

ROUGH: dict[str, tuple[Callable[[Random], Case], ...]] = {
    "pulses": pulses.KINDS,
    "spots": spots.KINDS,
    "jumps": jumps.KINDS,
    "corners": corners.KINDS,
    "layers": layers.LAYERS,
    "contrasts": layers.CONTRASTS,
    "unstable": unstable.KINDS,
    "eigenvalues": spectra.KINDS,
    "noisy": noisy.KINDS,
}
WIDER: dict[str, tuple[Callable[[Random], Case], ...]] = {
    "outputs": outputs.KINDS,
    "fronts": fronts.KINDS,
    "unbounded": without_end.KINDS,
    "deltas": deltas.KINDS,
    "complex": complex_spectra.KINDS,
}
WELL_POSED = {"smooth": (smooth,), **ROUGH, **WIDER, "combined": combined.KINDS}
ILL_POSED = "ill-posed"


class Draw(NamedTuple):
    kind: str
    case: Case
    tolerance: float


def drawn(family: str, seed: int) -> Draw:
    """The family's kinds take turns."""
    if family in PART_FAMILIES:  # their answers need NGSolve, so they are run and stored apart
        return Draw(*PART_FAMILIES[family](seed))
    rng = np.random.default_rng(seed)
    tolerance = 10.0 ** -int(rng.integers(*DIGITS, endpoint=True))
    if family == ILL_POSED:
        fault = ill_posed.KINDS[seed % len(ill_posed.KINDS)]
        return Draw(fault.__name__, Case(fault(rng), error=lambda _: np.inf), tolerance)

    kinds = WELL_POSED[family]
    kind = kinds[seed % len(kinds)]
    return Draw(kind.__name__, kind(rng), tolerance)
