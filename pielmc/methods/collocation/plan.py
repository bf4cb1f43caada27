"""A plan with collocation points, and one solve of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from types import ModuleType
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from sympy import Expr, Symbol

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.module.settings import Setting, Verification
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conditions import Piece
from pielmc.harness.results.misfit import Miss, Solved, volume_weights
from pielmc.language.method import Method
from pielmc.methods.budget import Watch
from pielmc.methods.collocation.norms import Quadrature
from pielmc.methods.collocation.region import SampledRegion
from pielmc.methods.collocation.writer import LoweredRows
from pielmc.methods.verdict import Cause, Status
from pielmc.solution.network import Network

Degrees = tuple[int, ...]


AnyPlan = TypeVar("AnyPlan", bound="BasePlan")
Kind = TypeVar("Kind", bound="Plan")
# A real residual is rougher than white noise: it typically leaves this share of the noise's error.
ROUGHNESS = 0.2
LEAST_SHARE_OF_MISFIT = 0.3  # no error is taken to be below it


class Caution(NamedTuple):
    """How far the distance between two solves, and the misfit, are to be believed."""

    earlier_share: float = 0.0  # of the distance before, which counts if it is larger
    safety: float = 1.0  # times the error that the fall of the misfit implies
    error_over_change: tuple[float, float] = (0.0, np.inf)  # the least and the most
    roughness: float = ROUGHNESS
    share_of_misfit: float = LEAST_SHARE_OF_MISFIT


class Description(NamedTuple):
    """A plan in words."""

    facts: dict[str, str]  # labelled lines of an explanation
    features: str = ""  # sentences that end the module's account of the method
    departures: str | None = None  # from the paper, if they are not the usual ones
    editing: str = ""  # how to change a condition, if not in the usual way


@dataclass(frozen=True, kw_only=True)
class BasePlan:
    """The choices that do not depend on the features. They pass from one plan to the next."""

    method: Method  # with every setting that the features need filled in
    tolerance: float
    seed: int
    misfit_limit: float  # above this, a standalone run reports failure
    data_limit: float  # likewise for the measurements
    reserve: float  # see `band_for`
    recovered: dict[str, Degrees]  # of each field that data decide
    units: tuple[float, ...]  # each field's typical size
    guesses: tuple[Expr, ...]  # where a nonlinear iteration starts, for each field
    starts: tuple[float, ...] = ()  # likewise for each constant, if not at its own guess
    coarse: int = 0  # neurons of a first solve that starts the nonlinear one; 0 for none
    continuation: bool = True
    data_weight: float = 1.0
    shift: complex = 0.0  # the eigenvalues nearest to it are found
    spacing: float = 1.0  # a typical distance between eigenvalues
    verification: Verification | None = None

    def with_features(self, kind: type[Kind], **own: Any) -> Kind:
        return kind(**{each.name: getattr(self, each.name) for each in fields(BasePlan)}, **own)


@dataclass(frozen=True, kw_only=True)
class Plan(BasePlan, ABC):
    """Every choice in a module that is not mathematics. Each method has a kind of its own."""

    templates: ClassVar[str]  # its folder of them
    tables_template: ClassVar[str] = "table_rows"  # for the end of its module
    has_matrix: ClassVar[bool] = True  # H is formed, and so can be factored
    is_one_matrix: ClassVar[bool] = False  # with no blocks of zeros

    family: str = "box"  # a key of FAMILIES
    degrees: Degrees  # the detail along each axis
    neurons: int

    # Its module.

    @property
    def shape(self) -> tuple[object, ...]:
        """All that its module's text depends on. Plans of one shape differ only in settings."""
        counted = self.method.points is None, self.method.boundary_points is None
        return type(self), self.family, self.guesses, counted

    @abstractmethod
    def lowered(self, analysis: Analysis) -> LoweredRows: ...

    @abstractmethod
    def feature_settings(self) -> dict[str, Setting]: ...

    @abstractmethod
    def solver_settings(self, analysis: Analysis) -> dict[str, Setting]: ...

    @abstractmethod
    def description(self, analysis: Analysis) -> Description: ...

    def is_in_slabs(self, analysis: Analysis) -> bool:
        return bool(self.parts)

    def context(self, analysis: Analysis, lowered: LoweredRows) -> dict[str, Any]:
        """What its own templates need."""
        return {}

    def output_cuts(self, axis: int, ends: Array) -> list[float]:
        """Where the rule of an output should be cut, for the features' sake."""
        return []

    @property
    def places(self) -> tuple[object, ...]:
        """Where its features were put, to suit the problem's data."""
        return ()

    @property
    def assumption(self) -> object:
        """What its features take for granted of the equations, and no residual checks."""
        return None

    @property
    def charts(self) -> tuple[tuple[tuple[float, float], ...], ...]:
        """For each axis that is mapped, the centre and the width of each clustering point."""
        return ()

    # Its cost.

    @abstractmethod
    def work(self, analysis: Analysis) -> float:
        """In floating-point operations."""

    @abstractmethod
    def peak_numbers(self, analysis: Analysis) -> float:
        """That are held at once, in one solve and its inspection."""

    def leaner(self) -> list[Self]:
        """The same plan, with ever less of it in memory at a time. The first has it all."""
        return [self]

    @property
    @abstractmethod
    def threaded_columns(self) -> float:
        """The size of its largest products, as that of a dense matrix with so many columns."""

    # Its solve.

    @abstractmethod
    def arguments(self, analysis: Analysis, solver: Any, watch: Watch) -> dict[str, Any]:
        """What the module's `solve` takes beside its settings, by the keys of `keywords`."""

    def own_pieces(self, analysis: Analysis, module: ModuleType) -> list[Piece]:
        """Its features and points, if its module hands them to no linear solver."""
        return []

    def for_a_remote_solver(self) -> Self:
        return self

    @abstractmethod
    def inspected(self, region: SampledRegion, module: ModuleType, result: Any) -> "Attempt": ...

    @property
    def parts(self) -> list[Self]:
        """If it is solved in parts, each from the end of the one before."""
        return []

    def solve_part(self, module: ModuleType, previous: Any, keywords: dict[str, Any]) -> Any:
        raise TypeError("the plan has no parts")

    def joined(self, region: SampledRegion, parts: list["Attempt"]) -> "Attempt":
        raise TypeError("the plan has no parts")

    # Its error estimate.

    def caution(self, analysis: Analysis, coarse: "Attempt", fine: "Attempt") -> Caution:
        return Caution()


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
class Attempt(Generic[Kind]):
    """One solve of one plan, with what its own residuals say about it."""

    plan: Kind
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
    slabs: int = 1  # spans of time that were solved in turn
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
        """Of the pieces that the misses are counted on."""
        if self.plan.has_matrix:
            return self.network.boxes
        return np.array([piece.cell.box for piece in self.fits[0].pieces])

    @property
    def own_fits(self) -> list[Solved]:
        """Those that cover the region once."""
        return self.fits[:1] if len(self.eigenvalues) else self.fits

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


@dataclass(frozen=True)
class Verdict:
    status: Status
    attempt: Attempt  # the answer
    causes: tuple[Cause, ...] = ()  # why it is not converged; the last is why the search stopped

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    @property
    def estimate(self) -> float:
        return self.attempt.estimate

    @property
    def messages(self) -> list[str]:
        return [str(cause) for cause in self.causes]
