"""Solves on patches within the limits of time and memory, here or on other workers."""

import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from pielmc.compiler.module.writer import Lowered
from pielmc.harness.conserving.cutting import CURVED_POINTS, EXTRA_POINTS
from pielmc.harness.conserving.fronts import FrontFactor, FrontMatrix, FrontUpdate, front_flops
from pielmc.harness.conserving.krylov import GrowingBasis
from pielmc.harness.conserving.law import ConservationLaw
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.piecewise import feature_count
from pielmc.methods.budget import GIB, limit_of
from pielmc.methods.collocation.matrix import BYTES
from pielmc.methods.interface import Task
from pielmc.methods.loading import blas_threads, usual_blas_threads
from pielmc.methods.patches.plan import PatchPlan
from pielmc.methods.verdict import Reason, Status, Stop

# What a patch holds beside the factors, in squares of its number of columns: its basis, its rows of
# H and its blocks of HᵀH. And what goes with each point of its rules, in numbers.
SQUARES_A_PATCH = {1: 20, 2: 20, 3: 16}
NUMBERS_A_POINT = 40
# A solve that is used again also keeps a few operators on all of a patch's weights; and at each
# point its features twice, as modes or from the other side of a face, in batches that are padded.
KEPT_OPERATORS = 3
KEPT_A_FEATURE = 3
WORKING_BYTES = 40 * 2**20  # the batches in hand
THREADED_FLOPS = 5e7  # with fewer, BLAS's threads spend longer waiting than they save
TIMED_FLOPS = 1e9  # so many show the speed at which the larger fronts will go
SUBTREES_A_WORKER = 2  # since they differ in size


class Solver:
    """Runs a module's `solve`, and stops it where a limit would be passed."""

    def __init__(self, task: Task, module: ModuleType, lowered: Lowered) -> None:
        self.task = task
        self.module = module
        self.solve = getattr(module, lowered.solve)
        self.keywords = lowered.keywords
        self.limit = limit_of(task.settings)
        self.threads = usual_blas_threads()
        self.last_work = self.last_seconds = 0.0  # of the rows and the appraisal
        self.held = self.in_factors = 0.0  # bytes, beside the latest factors and in them
        self.flops = self.factoring_seconds = 0.0  # of the large fronts so far

        # Every long loop in the module is over such batches.
        module.padded_batches = partial(self._watched, module.padded_batches)  # type: ignore[attr-defined]

        # Or else over the uses of one solve, or over steps in time.
        for owner, name in (("StateCorrector", "of_patches"), ("SmallSystem", "step")):
            if kind := getattr(module, owner, None):
                setattr(kind, name, _preceded(getattr(kind, name), self._watch))

        for owner, name, charge in (
            ("LawSites", "__init__", self._charge_sites),
            ("GrowingBasis", "enlarge", self._charge_vectors),
        ):
            if kind := getattr(module, owner, None):
                setattr(kind, name, _preceded(getattr(kind, name), charge))

    def fit(self, plan: PatchPlan, arguments: Mapping[str, Any]) -> Any:
        budget = self.task.budget
        held = self._bytes_beside_factors(plan)
        self._require_memory(held)
        if self.last_work:
            budget.require_time(self.last_seconds * held / self.last_work)

        self.held, self.in_factors = held, 0.0
        began, self.in_fronts = budget.elapsed, 0.0
        given = {"boxes": plan.boxes, "field_weights": plan.field_weights, **arguments}
        given = {self.keywords[name]: value for name, value in given.items()}
        try:
            fit = self.solve(**given, linear_solver=self._factorise)
        except MemoryError:
            raise Stop(Status.LIMITED, Reason.OUT_OF_MEMORY()) from None
        self.last_work, self.last_seconds = held, budget.elapsed - began - self.in_fronts
        return fit

    def _watched(self, batches: Callable[..., Iterator], *arguments: Any) -> Iterator:
        for batch in batches(*arguments):
            self.task.budget.require_grace()
            yield batch

    def _watch(self, *_: Any, **__: Any) -> None:
        self.task.budget.require_grace()

    def _charge_sites(self, _: Any, law: ConservationLaw, layout: PatchLayout) -> None:
        features = np.diff(layout.patches.feature_starts)
        at_points = features[layout.inside.patches].sum() + features[layout.on_faces.patches].sum()
        squares = np.sum((len(law.fields) * features) ** 2)
        self.held += BYTES * (KEPT_A_FEATURE * at_points + KEPT_OPERATORS * squares)
        self._require_memory(self.held)

    def _charge_vectors(self, basis: GrowingBasis, count: int) -> None:
        vectors = basis.room.nbytes + basis.room[:, 0].nbytes * count
        self._require_memory(self.held + self.in_factors + vectors)

    def _bytes_beside_factors(self, plan: PatchPlan) -> float:
        axes, fields = len(self.task.analysis.space), len(self.task.analysis.fields)
        total = 0
        for degree, count in enumerate(np.bincount([box.degree for box in plan.boxes]).tolist()):
            columns = fields * (feature_count(axes, degree) - feature_count(axes, degree - 2))
            points = (degree + EXTRA_POINTS[axes] + CURVED_POINTS[axes]) ** axes
            total += count * (SQUARES_A_PATCH[axes] * columns**2 + NUMBERS_A_POINT * points)
        return BYTES * total

    def _require_memory(self, needed: float) -> None:
        needed += WORKING_BYTES
        if needed > self.limit:
            cause = Reason.NEEDS_MEMORY(needed=needed / GIB, limit=self.limit / GIB)
            raise Stop(Status.LIMITED, cause)

    def _factorise(self, fronts: list[FrontMatrix]) -> tuple:
        """An iteration keeps its last factors until it has the next."""
        needed = BYTES * peak_entries(fronts)
        self._require_memory(self.held + self.in_factors + needed)
        self.in_factors = needed
        began = time.perf_counter()
        done = self._on_workers(fronts)
        to_come = 0.0 if done else sum(map(flops_of, fronts))

        factors: list[FrontFactor] = []
        updates: list[FrontUpdate] = []
        while len(factors) < len(fronts):
            if len(factors) in done:
                theirs, passed_on = done.pop(len(factors))
                factors += theirs
                updates += passed_on
                continue
            front = fronts[len(factors)]
            self._require_time_for(max(to_come, flops_of(front)))
            factors.append(self._factored(front, updates))
            to_come -= flops_of(front)
        self.in_fronts += time.perf_counter() - began
        return factors, updates

    def _on_workers(self, fronts: list[FrontMatrix]) -> dict[int, tuple]:
        """The outcomes of subtrees, by the first front of each."""
        workers, watch = self.task.workers, self.task.budget.require_time
        if workers is None:
            return {}
        subtrees = subtrees_of(fronts, SUBTREES_A_WORKER * workers.count(watch))
        calls = [partial(self.module.factored_fronts, fronts[own]) for own in subtrees]
        return dict(
            zip((own.start for own in subtrees), workers.results(calls, watch), strict=True)
        )

    def _factored(self, front: FrontMatrix, updates: list[FrontUpdate]) -> FrontFactor:
        if flops_of(front) <= THREADED_FLOPS:
            return self.module.factored_front(front, updates)
        began = time.perf_counter()
        with blas_threads(self.threads):
            factor = self.module.factored_front(front, updates)
        self.flops += flops_of(front)
        self.factoring_seconds += time.perf_counter() - began
        return factor

    def _require_time_for(self, flops: float) -> None:
        pace = self.factoring_seconds / self.flops if self.flops > TIMED_FLOPS else 0.0
        self.task.budget.require_time(pace * flops)


def _preceded(function: Callable[..., Any], check: Callable[..., None]) -> Callable[..., Any]:
    def checked(*arguments: Any, **keywords: Any) -> Any:
        check(*arguments, **keywords)
        return function(*arguments, **keywords)

    return checked


def flops_of(front: FrontMatrix) -> float:
    return front_flops(front.stop - front.start, len(front.later))


def peak_entries(fronts: list[FrontMatrix]) -> int:
    """The most that the factors, the waiting updates and the front in hand take together."""
    held = peak = 0
    waiting: list[int] = []
    for front in fronts:
        own, later = front.stop - front.start, len(front.later)
        of_children = sum(waiting.pop() for _ in range(front.children))
        waiting.append(later**2)
        held += own * later + later**2
        peak = max(peak, held + own**2, held - of_children + 2 * own**2)
        held += own * (own + 1) // 2 - of_children
    return peak


def subtrees_of(fronts: list[FrontMatrix], count: int) -> list[slice]:
    """The largest that have no more than their share of the work, if so many were to share it."""
    passed = np.cumsum([0, *map(flops_of, fronts)])
    subtrees: list[slice] = []
    starts: list[int] = []
    for stop, front in enumerate(fronts, start=1):
        start = min([stop - 1, *(starts.pop() for _ in range(front.children))])
        starts.append(start)
        if passed[stop] - passed[start] <= passed[-1] / count:
            while subtrees and subtrees[-1].start >= start:
                subtrees.pop()
            subtrees.append(slice(start, stop))
    return subtrees
