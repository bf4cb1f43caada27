"""The search for boxes: solve, appraise, refine; and check, once the tolerance seems near."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.cutting import SolidBody
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.language.method import DEFAULT_TOL
from pielmc.methods.interface import LAST, LATER, SOONER, Attempt, Module, Task
from pielmc.methods.loading import STEM, as_problem_errors, blas_threads, load
from pielmc.methods.patches import diagnosis
from pielmc.methods.patches.boxes import Boxes
from pielmc.methods.patches.edges import Edges, singular_edges
from pielmc.methods.patches.errors import SAFETY, Appraisal, Observation, Trend, appraised
from pielmc.methods.patches.first_boxes import first_boxes, wavenumber_of
from pielmc.methods.patches.kinds import Kind, kind_for
from pielmc.methods.patches.lowering import PatchWriter
from pielmc.methods.patches.plan import FieldWeights, PatchPlan
from pielmc.methods.patches.refinement import Demands, Detail, refined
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
MOST_FAILED_SOLVES = 2  # whose iteration broke down, after which finer patches are unlikely to help
RESOLVED_FOR_DATA = 1e-3  # a larger error of the fields could be why the data are missed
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

    @property
    def is_at_rounding(self) -> bool:
        return self.appraisal.misfit < ROUNDING_MISFIT

    def or_measured(self, from_bounds: Array) -> Array:
        """Once the misfit is all rounding, its bounds say nothing, and only the changes do."""
        if self.trend.errors is None or not self.is_at_rounding:
            return from_bounds
        return np.maximum(from_bounds, self.trend.errors)


class ConservingPatches:
    def __init__(self, task: Task) -> None:
        self.task = task
        self.analysis = task.analysis
        self.tolerance = task.settings.tol or DEFAULT_TOL
        self.rng = np.random.default_rng(task.settings.seed or 0)

        self.edges: Edges | None = None
        self.last: Step | None = None  # the latest that a solve can be compared with
        self.following: Step | None = None  # the latest of all
        self.least_error = np.inf
        self.idle_solves = 0
        self.failed_solves = 0
        self.courses: dict[str, list[tuple[float, float]]] = {}  # see `grows_without_bound`
        self.unbounded: dict[str, Cause] = {}

    @cached_property
    def statement(self) -> Statement:
        return statement_of(self.analysis, self.tolerance)

    @cached_property
    def writer(self) -> PatchWriter:
        return PatchWriter(self.statement)

    @cached_property
    def kind(self) -> Kind:
        return kind_for(self.statement, self.tolerance)

    @cached_property
    def weights(self) -> FieldWeights:
        return FieldWeights(self.statement)

    @cached_property
    def solver(self) -> Solver:
        """Plans differ only in what `solve` takes, so they share one module."""
        blank = PatchPlan((), self.weights.first)
        module = load(emitted_for(self.task, self.writer, blank, None, STEM))
        return Solver(self.task, module, self.writer.lowered)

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
                analysis = self.analysis
                is_plain = analysis.linear and not (analysis.time or analysis.spectrum)
                return LATER if is_plain else LAST  # subdomains are better at the others
            size = self.kind.statement.region.extent.max()
            return SOONER if wavenumber_of(self.statement) * size <= MOST_RADIANS else LATER
        except Unsuited:
            return np.inf

    def cost(self) -> float:
        return self._cost

    def first_plan(self) -> PatchPlan:
        try:
            kind = self.kind
            boxes = first_boxes(self.statement, self.body, self.tolerance).listed()
            plan = PatchPlan(boxes, self.weights.first)
            return kind.started(plan, lambda: PatchLayout(self.body, boxes).inside.points)
        except Unsuited as reason:
            raise Stop(Status.STALLED, Reason.REFUSED(error=str(reason))) from None

    def attempt(self, plan: PatchPlan) -> Attempt:
        with blas_threads(1), np.errstate(all="ignore"):  # only a large front gains from more
            with self._breakdowns_handled():
                answer = self.solver.fit(plan, self.kind.arguments(plan))
                observation = self._observed(answer)
            step = self._appraised(plan, observation)
            attempt = self._judged(plan, observation, step)
            if attempt.status is None:
                error = float(self._goals(step.trend.likely_errors).max())
                following = self._refined(plan, observation, step)
                step = replace(step, next_plan=self.kind.continued(following, answer, error))
        self.following = step
        self.last = None if observation.failure else step
        self.task.note(self._row(attempt))
        return attempt

    def _breakdowns_handled(self) -> AbstractContextManager[None]:
        return as_problem_errors() if self.statement.is_one_fit else _as_a_stop()

    def next_plan(self, attempt: Attempt) -> PatchPlan:
        assert self.following is not None and self.following.next_plan is not None
        if self.last is None:
            return self.following.next_plan
        error = self._goals(self.last.or_measured(self.last.trend.bounds)).max(initial=0)
        self.idle_solves = 0 if error < PROGRESS * self.least_error else self.idle_solves + 1
        self.least_error = error if not self.idle_solves else self.least_error
        if self.idle_solves >= PATIENCE:
            reason = Reason.ROUNDING if self.last.is_at_rounding else Reason.STAGNATED
            raise Stop(Status.STALLED, reason())
        return self.following.next_plan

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
        is_wanted = np.ones(len(by_goal), dtype=bool)
        for goal, name in enumerate(self.analysis.outputs.expressions, start=1):
            is_wanted[goal] = name not in self.unbounded
        return np.where(is_wanted.reshape(-1, *[1] * (by_goal.ndim - 1)), by_goal, 0)

    def _observed(self, answer: Any) -> Observation:
        last = self.last
        expected = self._goals(last.trend.likely_errors).max() / SEARCH_MARGIN if last else 1.0
        return self.kind.observed(answer, max(expected, self.tolerance) / SEARCH_MARGIN)

    def _appraised(self, plan: PatchPlan, observation: Observation) -> Step:
        last = self.last
        appraisal = appraised(self.statement.analysis, observation, self.rng)

        trend = Trend(len(self.analysis.space), appraisal.bounds)
        if last is not None:
            theirs = self.kind.values_like(appraisal, last.appraisal)
            changes = appraisal.changes_from(last.appraisal, theirs)
            is_fleeting = (np.arange(len(changes)) > 0) & self.kind.has_fleeting_outputs
            trend = last.trend.after(appraisal.bounds, changes, plan.is_check, is_fleeting)

        self._follow_outputs(appraisal)
        error = np.inf if trend.errors is None else self._goals(trend.errors).max()
        if error > MOST_AFTER_A_CHECK * self.tolerance:
            trend = replace(trend, is_checked=False)
        imbalances = [diagnosis.imbalance_of(f, appraisal.energies.sum()) for f in observation.fits]
        return Step(appraisal, trend, observation.shares @ imbalances)

    def _follow_outputs(self, appraisal: Appraisal) -> None:
        """Note those that keep growing as the box that they come from shrinks."""
        extent = self.statement.region.extent
        for goal, name in enumerate(self.analysis.outputs.expressions, start=1):
            box = appraisal.worst_box(goal)
            course = self.courses.setdefault(name, [])
            course.append(((np.ptp(box, axis=1) / extent).min(), appraisal.outputs[name].value))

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

    def _judged(self, plan: PatchPlan, observation: Observation, step: Step) -> Attempt:
        errors = self._errors(step)
        estimate = float(self._goals(errors).max())
        likely_errors = np.maximum(step.or_measured(step.trend.likely_errors), step.floors)
        likely = float(self._goals(likely_errors).max())

        # Without a check, all that is known is that the error is not smaller.
        if not step.trend.is_checked and estimate <= self.tolerance:
            estimate = np.inf
        result = summarised(observation, step.appraisal, errors, tuple(self.unbounded))
        attempt = Attempt(plan, result, estimate, min(likely, LARGEST_RANKED_ERROR))

        if observation.failure:  # it may be a fault of the patches alone
            self.failed_solves += 1
            status = Status.STALLED if self.failed_solves > MOST_FAILED_SOLVES else None
            attempt = replace(attempt, estimate=np.inf, likely_error=np.inf, status=status)
            return replace(attempt, causes=(Reason.REFUSED(error=observation.failure),))

        # The search for a fault costs several solves, so it waits for a reason.
        is_enough = estimate <= self.tolerance
        is_suspect = not np.isfinite(errors).any()
        if (is_enough or is_suspect) and (fault := self._fault(observation, step)):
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

    def _fault(self, observation: Observation, step: Step) -> tuple[Status, Cause] | None:
        fit = observation.fits[-1]
        if fit.warnings:
            return Status.STALLED, Reason.REFUSED(error=fit.warnings[0])
        if self.analysis.spectrum:  # near a shift, the solve is meant to amplify
            return None
        if lost := diagnosis.lost_function(fit, self.rng):
            if not lost.is_rigid:
                return Status.STALLED, Reason.NEARLY_SINGULAR()
            if step.imbalance > max(diagnosis.LEAST_IMBALANCE, step.appraisal.misfit):
                return Status.ILL_POSED, Reason.CONFLICT(misfit=step.imbalance, unmet=UNBALANCED)
            return Status.ILL_POSED, diagnosis.not_unique(self.statement.analysis, lost)
        if not step.appraisal.values.any():
            if not self.analysis.linear:
                return Status.STALLED, Reason.STAYED_AT_ZERO()
            return Status.ILL_POSED, Reason.ONLY_ZERO()
        is_resolved = step.trend.likely_errors[0] <= max(RESOLVED_FOR_DATA, SAFETY * self.tolerance)
        return observation.uncertainty.fault if observation.uncertainty and is_resolved else None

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

    def _refined(self, plan: PatchPlan, observation: Observation, step: Step) -> PatchPlan:
        fit = observation.fits[-1]
        appraisal = step.appraisal
        weights = self.weights.balanced(plan.field_weights, appraisal.energies, appraisal.is_zero)
        errors = self._goals(step.trend.likely_errors) / self.tolerance
        shares = np.nan_to_num(appraisal.shares / (appraisal.bounds[:, None] + TINY_DIVISOR))
        scores = np.nan_to_num(errors[:, None] * shares).max(axis=0)
        defects = appraisal.defects / self.tolerance
        is_near = errors.max() <= GAINS_OF_A_CHECK[len(self.analysis.space)]
        is_due = not step.trend.is_checked or self._is_of_the_iteration(plan, step)
        is_check = (is_near and is_due) or bool(observation.failure)
        is_check |= bool(self.statement.layers.shells)  # their few boxes all need a higher degree
        detail = Detail.of(observation.fits, observation.shares)
        demands = Demands(
            appraisal.sources, scores, defects, detail, self.statement.layers.bent_axes
        )
        if self.edges is None:
            self.edges = singular_edges(self.statement, self.body, fit.bases.law)
        boxes = refined(fit.layout, Boxes.of(plan.boxes), self.edges, demands, is_check)
        return replace(plan, boxes=boxes.listed(), field_weights=weights, is_check=is_check)

    def _is_of_the_iteration(self, plan: PatchPlan, step: Step) -> bool:
        """Whether the error is one that finer patches do not lower, as that of steps in time is."""
        if not plan.accuracy or step.trend.errors is None:
            return False
        return bool(self._goals(step.trend.likely_errors).max() < self.tolerance / SAFETY)

    def _place(self, box: Array) -> str:
        """Its centre, in no more digits than the domain's size warrants."""
        decimals = 6 - np.floor(np.log10(self.statement.region.extent)).astype(int)
        places = zip(self.analysis.space, box.mean(axis=1).tolist(), decimals.tolist(), strict=True)
        return ", ".join(f"{x} = {round(at, digits) + 0.0:.4g}" for x, at, digits in places)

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


@contextmanager
def _as_a_stop() -> Iterator[None]:
    """Where an iteration breaks down, the problem may be sound, and another method may do."""
    try:
        yield
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        raise Stop(Status.STALLED, Reason.REFUSED(error=str(error))) from None
