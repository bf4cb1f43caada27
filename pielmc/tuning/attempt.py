"""One solve of one plan, with what its own residuals say about it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from sympy import Symbol

from pielmc.compiler.plan import Plan
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.results.misfit import Miss, Solved, volume_weights
from pielmc.solution.network import Network
from pielmc.tuning.norms import Quadrature

# Data below this share of the largest are rounding, such as sin(pi x) at x = 1.
NEGLIGIBLE_DATA = 1e-7


class DataEvidence(NamedTuple):
    """What a solve shows of its measurements.

    The errors are relative, in the unknown or constant where they are largest.
    """

    share: float = 1.0  # the weight of all the data against all the other rows
    bending: float = 0.0  # the error because the data pull the fields off the equations
    neglect: float = 0.0  # the error because the equations' own misfit outweighs the data
    say: float = 1.0  # the least part that the data have in anything that they are to decide
    scatter: float = 0.0  # the standard error
    overfitted: bool = False  # the fit follows more samples than it has unknowns to find
    noisy: bool = False  # what the data miss by is noise, and no error of the solve
    unexplained: tuple[str, ...] = ()  # the data sets that are missed by more than noise


class Peak(NamedTuple):
    """An extreme within an output."""

    symbol: Symbol
    place: Array  # the point, and then the normal
    value: float
    slope: float  # of the output along it


class OutputValue(NamedTuple):
    value: float
    error: float  # of the rules that found it from the solution
    size: float  # of its terms
    peaks: tuple[Peak, ...] = ()


@dataclass(eq=False)
class Attempt:
    plan: Plan
    fits: list[Solved]  # the module's own: one, or one a mode, or one a slab
    network: Network
    quadrature: Quadrature
    values: Array  # at the quadrature's points: (field, mode, point)
    size: float  # of all the fields, each in its own unit
    constants: Array
    eigenvalues: Array
    misses: list[Miss]  # at fresh points
    by_patch: Array  # each patch's scaled misfit, against `size`
    misfit: float  # of all the patches together
    response: Array  # how the fields answer a noise as large as the misfit: (field, point)
    constant_response: Array
    settled: bool = True  # False when a nonlinear iteration did not
    has_free_mode: bool = False  # one that the conditions seem not to decide
    imaginary_parts: Array | None = None  # of eigenvalues that were taken to be real
    seconds: float = 0.0
    estimate: float = np.inf  # until another solve gives one
    change: float = np.inf  # its distance from that solve
    e_folds: float = 0.0  # by which a disturbance may grow within one slab, once that is measured
    doubt: object = None  # the cause, if the estimate covers an error that two solves could share
    evidence: DataEvidence = field(default_factory=DataEvidence)
    standard_errors: dict[str, float] = field(default_factory=dict)
    spreads: Array | None = None  # the fields' standard errors: (field, point of the quadrature)
    undetermined: list[str] = field(default_factory=list)

    outputs: dict[str, OutputValue] | None = None  # once they are needed
    output_errors: dict[str, float] = field(default_factory=dict)  # relative
    zero_outputs: dict[str, float] = field(default_factory=dict)  # a bound on each
    unbounded: dict[str, object] = field(default_factory=dict)  # why an output has no value

    @property
    def sizes(self) -> Array:
        """The root mean square of each field."""
        return np.sqrt(np.mean(self.quadrature.norm(self.values) ** 2, axis=1))

    @property
    def amplification(self) -> float:
        """How much larger than a misfit the error from it can be."""
        scaled = self.quadrature.norm(self.response) / np.array(self.plan.units)
        return float(np.linalg.norm(scaled) / (self.size * self.misfit + TINY_DIVISOR))

    @property
    def largest_data(self) -> float:
        """The largest right-hand side, as a size of the unknowns; their own size if all are 0."""
        return max(miss.data for miss in self.misses) or self.size

    @property
    def misfit_to_data(self) -> float:
        """A free constant can make the solution as large as it likes, but not the data."""
        return self.misfit * self.size / (self.largest_data + TINY_DIVISOR)

    @property
    def boxes(self) -> Array:
        """Of the pieces that the misses are counted on. With factors, those are the slabs."""
        if self.plan.layout == "factors":
            return np.array([piece.cell.box for piece in self.fits[0].pieces])
        return self.network.boxes

    def own_misfits(self) -> dict[str, float]:
        """Each condition's misfit against its own data, or the solution's size if it has none."""
        volumes = np.prod(np.ptp(self.boxes, axis=2), axis=1)
        sums: dict[str, Array] = {}
        for miss in self.misses:
            squares = np.array([np.mean(miss.scaled**2), miss.data**2, 1])
            sums[miss.name] = sums.get(miss.name, 0) + volumes[miss.piece] / volumes.max() * squares

        least_data = NEGLIGIBLE_DATA * self.largest_data
        misfits = {}
        for name, total in sums.items():
            missed, data = np.sqrt(total[:2] / total[2])
            scale = data if data > least_data else self.size + TINY_DIVISOR
            misfits[name] = float(missed / scale)
        return misfits

    def worst(self) -> tuple[str, Array]:
        """The condition that is met least well, and where."""
        weights = volume_weights(self.boxes)
        physical = [miss for miss in self.misses if not miss.measured]
        miss = max(physical, key=lambda each: weights[each.piece] * np.mean(each.scaled**2))
        return miss.name, miss.points[np.argmax(np.abs(miss.scaled))]

    def release_factors(self) -> None:
        self.fits = [fit.without_factors() for fit in self.fits]
