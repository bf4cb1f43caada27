"""The search for boxes: solve, appraise, refine; and check, once the tolerance seems near."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.cutting import SolidBody
from pielmc.harness.conserving.fit import ConservingFit
from pielmc.language.method import DEFAULT_TOL
from pielmc.methods.interface import LATER, SOONER, Attempt, Module, Task
from pielmc.methods.loading import STEM, blas_threads, load
from pielmc.methods.patches import diagnosis
from pielmc.methods.patches.boxes import Boxes
from pielmc.methods.patches.edges import Edges, singular_edges
from pielmc.methods.patches.errors import Appraisal, appraised
from pielmc.methods.patches.estimate import Trend
from pielmc.methods.patches.first_boxes import first_boxes, wavenumber_of
from pielmc.methods.patches.lowering import PatchWriter
from pielmc.methods.patches.outputs import PatchOutputs
from pielmc.methods.patches.plan import FieldWeights, PatchPlan
from pielmc.methods.patches.refinement import Demands, refined
from pielmc.methods.patches.resources import Solver
from pielmc.methods.patches.results import PatchDesign, Result, emitted_for, solution_of, summarised
from pielmc.methods.patches.statement import Statement, Unsuited, require_plain, statement_of
from pielmc.methods.patches.suitability import MOST_RADIANS, is_a_part
from pielmc.methods.verdict import Cause, Reason, Status, Stop
from pielmc.solution import Solution

# By which a check usually lowers the error, for each number of axes. In space it adds less.
GAINS_OF_A_CHECK = {1: 10, 2: 10, 3: 4}
MOST_AFTER_A_CHECK = 4  # tolerances: with a larger error, so much will change that another is due
SEARCH_MARGIN = 30  # an extreme is searched for to this many times less than its error
# Refinement has stopped helping once so many solves have not lowered the error to this share.
PATIENCE = 6
PROGRESS = 0.7
ROUNDING_MISFIT = 1e-12
LEAST_ERROR = 1e-15  # a few roundings of one number
# At a resonance, each solve amplifies a residual many times more than the one before; and then, as
# rounding hides the mode from the factors, some fifty times less. A sound part's may fall tenfold.
LEAST_GROWTH, MOST_GROWTH = 1 / 20, 3
LARGEST_RANKED_ERROR = 0.5  # any fit that balances ranks above a failure of another method

UNBALANCED = "The fluxes do not balance."


@dataclass(frozen=True, eq=False)
class Step:
    """What the next solve needs of the one before."""

    appraisal: Appraisal
    trend: Trend
    imbalance: float
    next_plan: PatchPlan | None = None

    @property
    def floors(self) -> Array:
        """By goal: the error that is known to be there, however little the last step changed."""
        return self.appraisal.floors + self.imbalance + LEAST_ERROR


class ConservingPatches:
    def __init__(self, task: Task) -> None:
        self.task = task
        self.analysis = task.analysis
        self.tolerance = task.settings.tol or DEFAULT_TOL
        self.rng = np.random.default_rng(task.settings.seed or 0)
        self.functions: dict[Any, Any] = {}

        self.edges: Edges | None = None
        self.last: Step | None = None
        self.least_error = np.inf
        self.idle_solves = 0
        self.courses: dict[str, list[tuple[float, float]]] = {}  # see `grows_without_bound`
        self.unbounded: dict[str, Cause] = {}

    @cached_property
    def statement(self) -> Statement:
        return statement_of(self.analysis)

    @cached_property
    def writer(self) -> PatchWriter:
        return PatchWriter(self.statement)

    @cached_property
    def weights(self) -> FieldWeights:
        return FieldWeights(self.statement)

    @cached_property
    def solver(self) -> Solver:
        """Plans differ only in what `solve` takes, so they share one module."""
        blank = PatchPlan((), self.weights.first)
        module = load(emitted_for(self.task, self.writer, blank, None, STEM))
        return Solver(self.task, module, self.writer.name)

    @cached_property
    def body(self) -> SolidBody:
        return getattr(self.solver.module, self.writer.name["body"])()

    @cached_property
    def _cost(self) -> float:
        if self.task.settings.is_chosen:
            return np.inf
        try:
            require_plain(self.analysis)
            if not is_a_part(self.analysis, self.tolerance):
                return LATER
            size = np.ptp(self.analysis.box, axis=1).max()
            return SOONER if wavenumber_of(self.statement) * size <= MOST_RADIANS else LATER
        except Unsuited:
            return np.inf

    def cost(self) -> float:
        return self._cost

    def first_plan(self) -> PatchPlan:
        try:
            boxes = first_boxes(self.statement, self.body, self.tolerance)
        except Unsuited as reason:
            raise Stop(Status.STALLED, Reason.REFUSED(error=str(reason))) from None
        return PatchPlan(boxes.listed(), self.weights.first)

    def attempt(self, plan: PatchPlan) -> Attempt:
        solver = self.solver
        with blas_threads(1), np.errstate(all="ignore"):  # only a large front gains from more
            fit = solver.fit(plan)
            step = self._appraised(plan, fit)
            attempt = self._judged(plan, fit, step)
            if attempt.status is None:
                step = replace(step, next_plan=self._refined(plan, fit, step))
        self.last = step
        self.task.note(self._row(attempt))
        return attempt

    def next_plan(self, attempt: Attempt) -> PatchPlan:
        assert self.last is not None and self.last.next_plan is not None
        error = self._goals(self.last.trend.bounds).max(initial=0)
        self.idle_solves = 0 if error < PROGRESS * self.least_error else self.idle_solves + 1
        self.least_error = error if not self.idle_solves else self.least_error
        if self.idle_solves >= PATIENCE:
            is_rounding = self.last.appraisal.misfit < ROUNDING_MISFIT
            raise Stop(Status.STALLED, Reason.ROUNDING() if is_rounding else Reason.STAGNATED())
        return self.last.next_plan

    def module(self, attempt: Attempt | None, stem: str | None) -> Module:
        plan = attempt.plan if attempt else self.first_plan()
        source, tables = emitted_for(self.task, self.writer, plan, attempt, stem)
        estimate = attempt.estimate if attempt else None
        return Module(
            self.analysis,
            source,
            tables,
            self.tolerance,
            estimate,
            PatchDesign(self.writer, plan, self.tolerance, source),
        )

    def solution(self, attempt: Attempt) -> Solution:
        return solution_of(self.task, self.writer, attempt)

    def _goals(self, by_goal: Array) -> Array:
        """With zero for each output that has no finite value."""
        names = [None, *self.analysis.outputs.expressions]
        is_wanted = np.array([name not in self.unbounded for name in names])
        return np.where(is_wanted.reshape(-1, *[1] * (by_goal.ndim - 1)), by_goal, 0)

    def _appraised(self, plan: PatchPlan, fit: ConservingFit) -> Step:
        last = self.last
        expected = self._goals(last.trend.likely_errors).max() / SEARCH_MARGIN if last else 1.0
        accuracy = max(expected, self.tolerance) / SEARCH_MARGIN
        outputs = PatchOutputs(self.analysis, self.functions).of(fit, accuracy)
        appraisal = appraised(self.analysis, fit, outputs, self.rng)

        trend = Trend(len(self.analysis.space), appraisal.bounds)
        if last is not None:
            trend = last.trend.after(
                appraisal.bounds, appraisal.changes_from(last.appraisal), plan.is_check
            )

        self._follow_outputs(appraisal)
        error = np.inf if trend.errors is None else self._goals(trend.errors).max()
        if error > MOST_AFTER_A_CHECK * self.tolerance:
            trend = replace(trend, is_checked=False)
        return Step(appraisal, trend, diagnosis.imbalance_of(fit, appraisal.energies.sum()))

    def _follow_outputs(self, appraisal: Appraisal) -> None:
        """Note those that keep growing as the box that they come from shrinks."""
        extent = np.ptp(self.analysis.box, axis=1)
        for goal, (name, output) in enumerate(appraisal.outputs.items(), start=1):
            box = appraisal.worst_box(goal)
            course = self.courses.setdefault(name, [])
            course.append(((np.ptp(box, axis=1) / extent).min(), output.value))

            widths, values = zip(*course, strict=True)
            if name not in self.unbounded and diagnosis.grows_without_bound(widths, values):
                self.unbounded[name] = Reason.UNBOUNDED_OUTPUT(name=name, place=self._place(box))

    def _errors(self, step: Step) -> Array:
        """By goal. Infinite until two solves can be compared."""
        last = self.last
        if last is None or step.trend.errors is None:
            return np.full(len(step.floors), np.inf)
        growth = step.appraisal.amplification / (last.appraisal.amplification + TINY_DIVISOR)
        if growth > MOST_GROWTH or 0 < growth < LEAST_GROWTH:
            return np.full(len(step.floors), np.inf)
        return np.maximum(step.trend.errors, step.floors)

    def _judged(self, plan: PatchPlan, fit: ConservingFit, step: Step) -> Attempt:
        errors = self._errors(step)
        estimate = float(self._goals(errors).max())
        likely = float(self._goals(np.maximum(step.trend.likely_errors, step.floors)).max())

        # Without a check, all that is known is that the error is not smaller.
        if not step.trend.is_checked and estimate <= self.tolerance:
            estimate = np.inf
        result = summarised(fit, step.appraisal, errors, tuple(self.unbounded))
        attempt = Attempt(plan, result, estimate, min(likely, LARGEST_RANKED_ERROR))

        # The search for a fault costs several solves, so it waits for a reason.
        is_enough = estimate <= self.tolerance
        is_suspect = not np.isfinite(errors).any()
        if (is_enough or is_suspect) and (fault := self._fault(fit, step)):
            status, cause = fault
            attempt = replace(attempt, estimate=np.inf, likely_error=np.inf)
            return replace(attempt, status=status, causes=(cause,))

        if self.last and self._is_conflict(step, self.last):
            cause = Reason.CONFLICT(misfit=step.imbalance, unmet=UNBALANCED)
            return replace(attempt, estimate=np.inf, status=Status.ILL_POSED, causes=(cause,))
        if is_enough:
            status = Status.ILL_POSED if self.unbounded else Status.CONVERGED
            return replace(attempt, status=status, causes=tuple(self.unbounded.values()))
        return replace(attempt, causes=(*self.unbounded.values(), self._shortfall(attempt, step)))

    def _fault(self, fit: ConservingFit, step: Step) -> tuple[Status, Cause] | None:
        if fit.warnings:
            return Status.STALLED, Reason.REFUSED(error=fit.warnings[0])
        if lost := diagnosis.lost_function(fit, self.rng):
            if not lost.is_rigid:
                return Status.STALLED, Reason.NEARLY_SINGULAR()
            if step.imbalance > max(diagnosis.LEAST_IMBALANCE, step.appraisal.misfit):
                return Status.ILL_POSED, Reason.CONFLICT(misfit=step.imbalance, unmet=UNBALANCED)
            return Status.ILL_POSED, diagnosis.not_unique(self.analysis, lost)
        if not fit.field.weights.any():
            return Status.ILL_POSED, Reason.ONLY_ZERO()
        return None

    def _is_conflict(self, step: Step, last: Step) -> bool:
        """A coarse rule also leaves a net load, but that one changes with the boxes."""
        is_large = step.imbalance > max(diagnosis.LEAST_IMBALANCE, self.tolerance)
        is_lasting = PROGRESS < step.imbalance / (last.imbalance + TINY_DIVISOR) < 1 / PROGRESS
        return bool(self.analysis.of_kind("constraint")) and is_large and is_lasting

    def _shortfall(self, attempt: Attempt, step: Step) -> Cause:
        result: Result = attempt.result
        is_known = np.isfinite(result.errors).all()
        goal = int(self._goals(result.errors if is_known else step.trend.likely_errors).argmax())
        misfits = result.report["misfits"]
        place = self._place(step.appraisal.worst_box(goal))
        unmet = Reason.WORST_CONDITION(name=max(misfits, key=misfits.get), place=place)
        if goal and result.errors[0] <= self.tolerance:
            unmet = Reason.SLOW_OUTPUT(name=list(step.appraisal.outputs)[goal - 1])
        if not np.isfinite(attempt.estimate):
            return Reason.UNCONFIRMED(unmet=unmet)
        return Reason.ABOVE_TOLERANCE(
            estimate=attempt.estimate, tolerance=self.tolerance, unmet=unmet
        )

    def _refined(self, plan: PatchPlan, fit: ConservingFit, step: Step) -> PatchPlan:
        appraisal = step.appraisal
        weights = self.weights.balanced(plan.field_weights, appraisal.energies, appraisal.is_zero)
        errors = self._goals(step.trend.likely_errors) / self.tolerance
        shares = np.nan_to_num(appraisal.shares / (appraisal.bounds[:, None] + TINY_DIVISOR))
        scores = np.nan_to_num(errors[:, None] * shares).max(axis=0)
        defects = appraisal.defects / self.tolerance
        is_near = errors.max() <= GAINS_OF_A_CHECK[len(self.analysis.space)]
        is_check = is_near and not step.trend.is_checked
        demands = Demands(appraisal.sources, scores, defects)
        if self.edges is None:
            self.edges = singular_edges(self.statement, self.body, fit.bases.law)
        boxes = refined(fit, Boxes.of(plan.boxes), self.edges, demands, is_check)
        return PatchPlan(boxes.listed(), weights, is_check)

    def _place(self, box: Array) -> str:
        """Its centre, in no more digits than the domain's size warrants."""
        decimals = 6 - np.floor(np.log10(np.ptp(self.analysis.box, axis=1))).astype(int)
        pairs = zip(box.mean(axis=1).tolist(), decimals.tolist(), strict=True)
        return self.analysis.place_text(np.array([round(at, n) + 0.0 for at, n in pairs]))

    def _row(self, attempt: Attempt) -> dict[str, Any]:
        report = attempt.result.report
        degrees = [box.degree for box in attempt.plan.boxes]
        return {
            "stage": "boxes, check" if attempt.plan.is_check else "boxes",
            "neurons": report["neurons"],
            "patches": report["patches"],
            "misfit": report["misfit"],
            "error_estimate": attempt.estimate if np.isfinite(attempt.estimate) else None,
            "seconds": self.task.budget.elapsed,
            "note": f"degrees {min(degrees)} to {max(degrees)}",
        }
