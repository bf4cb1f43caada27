"""One solve of one plan, with what its own residuals say about it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pielmc.compiler.plan import Plan
from pielmc.harness.arrays import Array
from pielmc.harness.patches.patch_misfit import volume_weights
from pielmc.solution.network import Network
from pielmc.tuning.evidence import Evidence
from pielmc.tuning.sampling import Quadrature


class Miss(NamedTuple):
    """How one condition fares on one patch, at fresh points."""

    name: str
    patch: int
    measured: bool  # the condition is data, whose misfit may be noise
    points: Array
    scaled: Array  # the residual as a size of the unknowns, in their units
    residual: float  # root mean squares: of the residual as it is,
    data: float  # of the data, scaled like the residual,
    weight: float  # and of the factor that scales them


@dataclass(eq=False)
class Attempt:
    plan: Plan
    results: list[Any]  # the module's own: one a slab, or one a mode
    network: Network
    quadrature: Quadrature
    values: Array  # at the quadrature's points: (field, mode, point)
    size: float  # of all the fields, each in its own unit
    constants: Array
    eigenvalues: Array
    misses: list[Miss]
    by_patch: Array  # each patch's scaled misfit, against `size`
    misfit: float  # of all the patches together
    response: Array  # how the fields answer a noise as large as the misfit: (field, point)
    constant_response: Array
    settled: bool = True  # False when a nonlinear iteration did not
    seconds: float = 0.0
    estimate: float = np.inf
    evidence: Evidence = field(default_factory=Evidence)
    standard_errors: dict[str, float] = field(default_factory=dict)
    undetermined: list[str] = field(default_factory=list)

    @property
    def sizes(self) -> Array:
        """The root mean square of each field."""
        return np.sqrt(np.mean(self.quadrature.norm(self.values) ** 2, axis=1))

    @property
    def amplification(self) -> float:
        """How much larger than a misfit the error from it can be."""
        scaled = self.quadrature.norm(self.response) / np.array(self.plan.units)
        return float(np.linalg.norm(scaled) / (self.size * self.misfit + 1e-300))

    @property
    def largest_data(self) -> float:
        """The largest right-hand side, as a size of the unknowns; their own size if all are 0."""
        return max(miss.data for miss in self.misses) or self.size

    @property
    def misfit_to_data(self) -> float:
        """A free constant can make the solution as large as it likes, but not the data."""
        return self.misfit * self.size / (self.largest_data + 1e-300)

    def own_misfits(self) -> dict[str, float]:
        """Each condition's misfit against its own data, or the solution's size if it has none."""
        shares = np.prod(np.ptp(self.network.boxes, axis=2), axis=1)
        sums: dict[str, Array] = {}
        for miss in self.misses:
            squares = np.array([np.mean(miss.scaled**2), miss.data**2, 1])
            sums[miss.name] = sums.get(miss.name, 0) + shares[miss.patch] / shares.max() * squares
        found = {name: np.sqrt(total[:2] / total[2]) for name, total in sums.items()}
        size, most = self.size + 1e-300, self.largest_data
        return {
            n: float(miss / (own if own > 1e-7 * most else size))
            for n, (miss, own) in found.items()
        }

    def worst(self) -> tuple[str, Array]:
        """The condition that is met least well, and where."""
        weights = volume_weights(self.network.boxes)
        physical = [miss for miss in self.misses if not miss.measured]
        miss = max(physical, key=lambda m: weights[m.patch] * np.mean(m.scaled**2))
        return miss.name, miss.points[np.argmax(np.abs(miss.scaled))]
