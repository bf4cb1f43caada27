"""Plans whose matrix is formed and factored: their linear solver, their work and their memory."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple, Protocol

import numpy as np

from pielmc.compiler.analysis import Analysis
from pielmc.compiler.module.settings import Setting
from pielmc.errors import LimitError
from pielmc.harness.arrays import CACHED_ENTRIES, Array, usable_cores
from pielmc.harness.collocation import FACE_OVERSAMPLING, oversampling
from pielmc.harness.conditions import Piece
from pielmc.harness.features.cosines import neurons_for
from pielmc.harness.linalg.dense import as_one_matrix
from pielmc.harness.linalg.pseudo_inverse import PseudoInverse
from pielmc.harness.protocols import FactoredSystem
from pielmc.harness.solvers.eigen import SPARE_EIGENVALUES
from pielmc.language.method import Method
from pielmc.methods.budget import GIB, Watch, limit_of
from pielmc.methods.collocation.inspection import inspect
from pielmc.methods.collocation.inverse import SPARE_PATTERNS, add_uncertainty
from pielmc.methods.collocation.module import start_settings
from pielmc.methods.collocation.plan import Attempt, Kind, Plan
from pielmc.methods.collocation.region import SampledRegion

CURVED_RIM = 2  # a curved boundary also gets points just inside it


class Block(NamedTuple):
    rows: float
    columns: float
    weights: float = 0.0  # those of the columns that are features, and not traces


def point_counts(resolution: Array) -> tuple[float, Array]:
    """How many lie inside a cell, and how many on a face across each axis."""
    values = resolution.prod()
    return oversampling(resolution) * values, FACE_OVERSAMPLING * values / resolution


def rows_on_the_rim(analysis: Analysis, outer: Array) -> float:
    """As many conditions on the two faces across an axis as there are derivatives along it."""
    orders = np.sum([field.orders for field in analysis.fields], axis=0)
    return float(orders @ outer) * (1 if analysis.fills_box else CURVED_RIM)


# What an entry of H costs, in the time of a QR's operations: it is a few cosines, and is filled
# again to measure the misfit.
OPERATIONS_AN_ENTRY = 3000
ROWS_A_COLUMN = 2.5


def columns_for(work: float) -> int:
    """Of one matrix that takes this much."""
    cubic = [2 * ROWS_A_COLUMN, OPERATIONS_AN_ENTRY * ROWS_A_COLUMN, 0, -work]
    return int(np.roots(cubic).real.max())


ALLOCATOR_SLACK = 1.1  # freed arrays are not all handed back at once
BYTES = 8  # in a number
# In numbers: the arrays that a thread has in hand while it fills rows, and what goes with each
# point.
FILLING_ARRAYS = 6
PER_ROW = 24
COARSE_SOLVE_SHARE = 0.2  # what is left of the solve that starts Newton's method
KRYLOV_VECTORS = 15  # for each eigenvalue
# Interfaces share the neurons among patches, but even thousands of those leave blocks this large.
LEAST_SHARE_ON_PATCHES = 1e-4
HOPELESS = 10  # a size this far past the limit is refused before planning, which would be slow
PATTERN_COPIES = 8  # of each pattern of the data that is sent through the solve


def require_triangle(analysis: Analysis, method: Method) -> None:
    """Refuses a number of neurons that no plan could hold, before one is looked for."""
    columns = min(len(analysis.fields) * (method.neurons or 0), 10**100)
    least = BYTES * float(columns) ** 2
    if analysis.interfaces:
        least *= LEAST_SHARE_ON_PATCHES
    if least > HOPELESS * limit_of(method):
        raise _refusal(least, method, "at least")


def _refusal(needed: float, method: Method, how_much: str = "about") -> LimitError:
    figure = f"{needed / GIB:,.0f}" if 100 <= needed / GIB < 1e9 else f"{needed / GIB:.3g}"
    return LimitError(
        f"The solve needs {how_much} {figure} GiB, and the limit is {limit_of(method) / GIB:.3g} "
        "GiB. Raise --max-memory, or ask for less."
    )


def predicted_bytes(analysis: Analysis, plan: Plan) -> float:
    """The peak of the arrays in one solve and its inspection, without Python and its libraries."""
    return BYTES * plan.peak_numbers(analysis)


def within_memory(analysis: Analysis, plan: Kind) -> Kind:
    """The plan, with its rows streamed if only that makes it fit. Raises if nothing does."""
    least = np.inf
    for candidate in plan.leaner():
        least = min(least, ALLOCATOR_SLACK * predicted_bytes(analysis, candidate))
        if least <= limit_of(plan.method):
            return candidate
    raise _refusal(least, plan.method)


@dataclass(frozen=True, kw_only=True)
class MatrixPlan(Plan):
    block_rows: int = 0  # rows that stream through the QR at a time; 0 holds the whole matrix

    @abstractmethod
    def blocks(self, analysis: Analysis) -> tuple[list[Block], list[Block]]:
        """A block for each piece, and one for each merge above them."""

    @abstractmethod
    def factored_numbers(self, leaves: list[Block], merges: list[Block]) -> tuple[float, float]:
        """Those that last for the whole solve, and the most that are needed for a moment."""

    @abstractmethod
    def qr(self, watch: Watch = lambda: None) -> Callable[[Any], FactoredSystem]: ...

    def remembered_tables(self, analysis: Analysis) -> float:
        """That Newton's method keeps of each field's features: a cosine and a sine."""
        return 2

    def solver_settings(self, analysis: Analysis) -> dict[str, Setting]:
        found = {}
        if analysis.of_kind("data") and not self.method.plain:
            why = "light: noise must not bend the equations"
            found["DATA_WEIGHT"] = Setting(self.data_weight, why)
        if analysis.linear:
            return found

        found["TOLERANCE"] = Setting(self.tolerance, "the relative error that this plan aims at")
        found |= start_settings(analysis, self)
        why = "whether Newton, if lost, retries in strides"
        return found | {"CONTINUATION": Setting(self.continuation, why)}

    def work(self, analysis: Analysis) -> float:
        leaves, merges = self.blocks(analysis)
        return sum(
            block.rows * (2 * block.columns**2 + OPERATIONS_AN_ENTRY * block.weights)
            for block in leaves + merges
        )

    def peak_numbers(self, analysis: Analysis) -> float:
        leaves, merges = self.blocks(analysis)
        rows = sum(leaf.rows for leaf in leaves)
        largest = max(leaves, key=lambda leaf: leaf.rows * leaf.columns)

        kept, passing = self.factored_numbers(leaves, merges)
        kept = self._with_iteration(analysis, kept, leaves, largest)
        if spectrum := analysis.spectrum:
            vectors = spectrum.count * (2 if spectrum.has_mirrors else 1)
            if spectrum.is_complex:
                vectors = 2 * (vectors + SPARE_EIGENVALUES)
            passing += 2 * spectrum.degree * rows * KRYLOV_VECTORS * (vectors + 2)

        in_threads = min(CACHED_ENTRIES * usable_cores(), largest.rows * largest.weights)
        of_fields = sum(neurons_for(np.array(degrees)) for degrees in self.recovered.values())
        patterns = min(analysis.sample_count, len(analysis.constants) + of_fields + SPARE_PATTERNS)
        with_rows = rows * (PER_ROW + PATTERN_COPIES * patterns)
        return kept + passing + FILLING_ARRAYS * in_threads + with_rows

    def _with_iteration(
        self, analysis: Analysis, kept: float, leaves: list[Block], largest: Block
    ) -> float:
        """The numbers that are kept, with those of a search for eigenvalues or of Newton's."""
        entries = sum(leaf.rows * leaf.weights for leaf in leaves)
        if analysis.spectrum and analysis.spectrum.is_complex:  # see `taylor_rows`
            degree = analysis.spectrum.degree
            kept = degree * entries + max(kept, (degree + 3) * entries)
        elif analysis.spectrum:  # the matrix of the eigenvalue, and two to find it from
            kept = entries + max(kept, 2 * largest.rows * largest.weights)
        if analysis.linear:
            return kept

        fields = len(analysis.fields)
        tables = 0 if self.block_rows else self.remembered_tables(analysis)
        starting = 4 * (largest.weights / fields) ** 2  # the start is a fit of its own
        of_coarse = COARSE_SOLVE_SHARE * kept if self.coarse else 0
        return max(kept + tables * entries / fields**2, starting) + of_coarse

    def arguments(self, analysis: Analysis, solver: "Factoriser", watch: Watch) -> dict[str, Any]:
        chosen = LocalQR() if self.method.plain else solver

        def factor(pieces: list[Piece]) -> FactoredSystem:
            watch()  # an iteration can take any time
            return chosen.factor(Task(analysis, self, watch), pieces)

        return {"linear_solver": factor}

    def inspected(self, region: SampledRegion, module: ModuleType, result: Any) -> Attempt:
        attempt = inspect(region, self, result, self.slack)
        if region.analysis.of_kind("data") and not self.method.plain:
            add_uncertainty(region.analysis, attempt)
        return attempt

    @property
    def slack(self) -> Array:
        """How many times less the rows of each piece count."""
        return np.ones(1)


class Task(NamedTuple):
    """What the rows that are to be factored belong to."""

    analysis: Analysis
    plan: MatrixPlan
    watch: Watch


class Factoriser(Protocol):
    """A linear solver, for whichever plans a search tries."""

    is_remote: bool  # H is never in this process, so nothing as large should be either

    def factor(self, task: Task, pieces: list[Piece]) -> FactoredSystem: ...


class LocalQR:
    """What the module would do alone, but under watch."""

    is_remote = False

    def factor(self, task: Task, pieces: list[Piece]) -> FactoredSystem:
        if task.plan.method.plain and not task.analysis.spectrum:
            return as_one_matrix(pieces, solver=PseudoInverse)
        return task.plan.qr(task.watch)(pieces)
