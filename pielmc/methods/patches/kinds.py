"""What differs between a steady state, modes and a solution in time, as the search sees them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from sympy import Expr, Symbol

from pielmc.compiler.analysis import EQUAL_EIGENVALUES, LEAST_EIGENVALUE_SHARE
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.evolution import ConservingHistory
from pielmc.harness.conserving.fit import ConservingFit, summed_forms
from pielmc.harness.conserving.law import LinearForm
from pielmc.harness.conserving.measures import HistoryReducer, PatchReducer
from pielmc.harness.conserving.piecewise import PiecewiseField
from pielmc.harness.conserving.vibration import PatchSpectrum
from pielmc.harness.solvers.newton import DIVERGED, NEWTON_MARGIN
from pielmc.methods.patches.errors import Appraisal, Observation
from pielmc.methods.patches.outputs import Output, PatchOutputs
from pielmc.methods.patches.plan import PatchPlan
from pielmc.methods.patches.shifts import EigenvalueTerms, shift_in_time, time_factors
from pielmc.methods.patches.statement import Statement
from pielmc.methods.patches.uncertainty import constant_goals, uncertainty_of
from pielmc.rounding import rounded

MODE_MARGIN = 30  # Arnoldi's iteration stops this far below the tolerance, and so adds no error
TIME_MARGIN = 4  # likewise for the steps in time, whose errors are far below their measure
CHECK_TIGHTENING = 3  # of the steps at a check, so that their error is not the same in both solves
FLEETING_TIGHTENING = 10  # early in a sudden start, the error falls as the root of the accuracy
FIRST_ACCURACY = 2e-3  # of an iteration on the first patches, which only show where to refine
EXPECTED_GAIN = 8  # by which the next patches may lower the error
SHIFT_BETWEEN = 0.7  # over the geometric mean of the span and its shortest step
LEAST_ACCURACY = 1e-12  # which rounding lets an iteration reach

Points = Callable[[], Array]  # gives those of the first patches' rules, which takes some time


class Kind:
    """A steady state that one linear fit gives. The others differ from it."""

    has_fleeting_outputs = False  # whose errors the bounds do not follow

    def __init__(self, statement: Statement, tolerance: float) -> None:
        self.statement = statement
        self.analysis = statement.analysis
        self.tolerance = tolerance
        self.functions: dict[Expr, Any] = {}  # of the outputs, kept from one solve to the next

    def started(self, plan: PatchPlan, points: Points) -> PatchPlan:
        return plan

    def continued(self, plan: PatchPlan, answer: Any, error: float) -> PatchPlan:
        """The next plan, with whatever else it takes from the last answer and its likely error."""
        return plan

    def arguments(self, plan: PatchPlan) -> dict[str, Any]:
        """For the module's `solve`, beside the boxes and the weights."""
        return {}

    def accuracy(self, margin: float) -> float:
        return max(rounded(self.tolerance / margin, 2), LEAST_ACCURACY)

    def next_accuracy(self, plan: PatchPlan, error: float, margin: float) -> float:
        """An iteration need not go far below the error of its patches, until they are checked."""
        expected = 0.0 if plan.is_check else rounded(error / EXPECTED_GAIN / margin, 2)
        return min(max(expected, self.accuracy(margin)), plan.accuracy)

    def observed(self, fit: Any, accuracy: float) -> Observation:
        """From what the module's `solve` gives. Outputs are searched for to this accuracy."""
        reducer = PatchReducer(fit.layout, fit.field, accuracy)
        outputs = PatchOutputs(self.analysis, self.functions, reducer, self.found(fit)).of(fit)
        failure = DIVERGED if DIVERGED in fit.warnings else None
        return Observation([fit], np.ones(1), outputs, fit.field, failure=failure)

    def found(self, fit: ConservingFit) -> dict[Symbol, float]:
        """The unknown constants."""
        symbols = [constant.symbol for constant in self.analysis.constants]
        return dict(zip(symbols, fit.beta[len(fit.beta) - len(symbols) :].tolist(), strict=True))

    def values_like(self, ours: Appraisal, theirs: Appraisal) -> Array:
        """What another solve has in the place of our values."""
        return theirs.kept.values_at(ours.sample.points)[:, None]


class Start(NamedTuple):
    """What Newton's method needs of a fit."""

    field: PiecewiseField
    beta: Array


class Equilibrium(Kind):
    """A steady state that Newton's method gives."""

    def __init__(self, statement: Statement, tolerance: float) -> None:
        super().__init__(statement, tolerance)
        self.start: Start | None = None

    def started(self, plan: PatchPlan, points: Points) -> PatchPlan:
        return replace(plan, accuracy=self.accuracy(NEWTON_MARGIN))

    def continued(self, plan: PatchPlan, answer: ConservingFit, error: float) -> PatchPlan:
        if answer.warnings:
            self.start = None
            return replace(plan, first_boxes=())
        if self.start is None and (self.analysis.constants or not self.analysis.linear):
            plan = replace(plan, first_boxes=self.solved_boxes)
        self.start = Start(answer.field, answer.beta)
        return plan

    def arguments(self, plan: PatchPlan) -> dict[str, Any]:
        self.solved_boxes = plan.boxes
        return {"accuracy": plan.accuracy, "start": self.start}


class Estimation(Equilibrium):
    """A steady state with constants that are fitted to data."""

    def observed(self, fit: Any, accuracy: float) -> Observation:
        observation = super().observed(fit, accuracy)
        outputs = observation.outputs | dict(constant_goals(self.analysis, fit))
        return observation._replace(outputs=outputs, uncertainty=uncertainty_of(self.analysis, fit))


class Eigenpairs(NamedTuple):
    values: Array
    modes: PiecewiseField  # its columns are by mode and field, the spare modes' too
    powers: Array
    sizes: Array  # against which each eigenvalue's error is measured


class Vibration(Kind):
    def __init__(self, statement: Statement, tolerance: float) -> None:
        super().__init__(statement, tolerance)
        self.terms = EigenvalueTerms(statement)

    def started(self, plan: PatchPlan, points: Points) -> PatchPlan:
        shift = self.terms.first_shift(
            points() if self.terms.varies else self.statement.region.interior
        )
        return replace(plan, shift=shift, accuracy=max(self.accuracy(MODE_MARGIN), FIRST_ACCURACY))

    def continued(self, plan: PatchPlan, answer: PatchSpectrum, error: float) -> PatchPlan:
        shift = self.terms.next_shift(plan.shift, answer.powers)
        return replace(plan, shift=shift, accuracy=self.next_accuracy(plan, error, MODE_MARGIN))

    def arguments(self, plan: PatchPlan) -> dict[str, Any]:
        return {"shift": plan.shift, "accuracy": plan.accuracy}

    def observed(self, spectrum: PatchSpectrum, accuracy: float) -> Observation:
        count = len(spectrum.values)
        fits = spectrum.candidates[:count]
        reducer = PatchReducer(fits[0].layout, fits[0].field, accuracy)
        numbers = {self.terms.symbol: spectrum.values[0]}
        outputs = PatchOutputs(self.analysis, self.functions, reducer, numbers).of(fits[0])

        power = 1 + self.terms.is_squared
        sizes = np.abs(spectrum.values)
        sizes = np.maximum(sizes, LEAST_EIGENVALUE_SHARE * sizes.max())
        sizes = sizes if sizes.any() else sizes + abs(self.terms.step) ** (1 / power)
        for mode, size in enumerate(sizes):
            outputs[f"{self.terms.symbol}[{mode}]"] = self._goal(spectrum, mode, size)

        weights = np.hstack([fit.field.weights for fit in spectrum.candidates])
        modes = PiecewiseField(fits[0].field.patches, weights)
        kept = Eigenpairs(spectrum.values, modes, spectrum.powers, sizes)
        return Observation(
            fits, np.full(count, 1 / count), outputs, kept, spectrum.misses[:count].max()
        )

    def _goal(self, spectrum: PatchSpectrum, mode: int, size: float) -> Output:
        """If a mode's answer grows by some share, its eigenvalue nears the shift by that share."""
        power = 1 + self.terms.is_squared
        value = spectrum.powers[mode]
        slope_of_the_power = power * size ** (power - 1)

        rate = abs(value - spectrum.shift) / slope_of_the_power
        missed = rate * spectrum.misses[mode] + abs(value.imag) / slope_of_the_power
        signed = np.sign(value.real) * abs(spectrum.values[mode])
        slopes = rate * _growth_slopes(spectrum.candidates[mode])
        return Output(signed, missed, size, slopes, fit=mode, least=size)

    def values_like(self, ours: Appraisal, theirs: Appraisal) -> Array:
        """The nearest mix of their modes to each of ours."""
        fields, count, points = ours.values.shape
        roots = np.sqrt(ours.sample.weights) / ours.sizes[:, None]
        found = theirs.kept.modes.values_at(ours.sample.points).reshape(-1, fields, points)
        own = ours.values.swapaxes(0, 1)
        mixes, *_ = np.linalg.lstsq(*((a * roots).reshape(len(a), -1).T for a in (found, own)))
        nearest = np.tensordot(mixes.T, found, 1)

        # If even the last spare mode is a twin, there may be more, which the others mix with.
        powers = ours.kept.powers
        scales = ours.kept.sizes ** (1 + self.terms.is_squared)
        has_unseen_twins = np.abs(powers[:count] - powers[-1]) <= EQUAL_EIGENVALUES * scales
        has_unseen_twins &= len(powers) > count
        return np.where(has_unseen_twins[:, None, None], own, nearest).swapaxes(0, 1)


def _growth_slopes(fit: ConservingFit) -> Array:
    """Of the share of the mode itself that a change of it holds."""
    homes, points, weights = fit.layout.sample
    values = fit.field.values_on(homes, points)[: fit.bases.law.diffusing]
    duals = values * np.exp(2 * np.log(fit.bases.scales.value).mean(axis=0))[: len(values), None]
    duals /= np.sum(duals * values @ weights) + TINY_DIVISOR
    form = LinearForm({(field, ()): row for field, row in enumerate(duals)})
    return summed_forms(fit.bases, [form], homes, points, weights)[0]


class Evolution(Kind):
    def __init__(self, statement: Statement, tolerance: float) -> None:
        super().__init__(statement, tolerance)

        # The scheme in time is accurate in the mean, which says little of a rate or of one moment.
        slots = self.analysis.outputs.slots.values()
        self.has_fleeting_outputs = any(
            slot.orders[-1] or slot.at[-1] != self.analysis.time for slot in slots
        )

    @cached_property
    def factors(self) -> list[Expr] | None:
        return time_factors(self.statement)

    def started(self, plan: PatchPlan, points: Points) -> PatchPlan:
        shift = 0.0 if self.factors is None else shift_in_time(self.statement, points())
        self.least_shift = shift
        return replace(plan, shift=shift, accuracy=max(self.accuracy(TIME_MARGIN), FIRST_ACCURACY))

    def continued(self, plan: PatchPlan, answer: ConservingHistory, error: float) -> PatchPlan:
        accuracy = self.next_accuracy(plan, error, TIME_MARGIN)
        if plan.is_check and (self.factors is None or self.has_fleeting_outputs):
            tightening = FLEETING_TIGHTENING if self.has_fleeting_outputs else CHECK_TIGHTENING
            accuracy = max(rounded(min(accuracy, plan.accuracy / tightening), 2), LEAST_ACCURACY)
        if self.factors is None:
            return replace(plan, accuracy=accuracy)

        # Krylov's space has to hold both the fastest change and the slowest.
        breaks = answer.history.breaks
        shortest = np.diff(breaks)[:-1].min(initial=np.ptp(breaks)) * accuracy / plan.accuracy
        between = SHIFT_BETWEEN / np.sqrt(shortest * np.ptp(breaks))

        # The first moments count for so little in the norm that no higher shift pays.
        highest = accuracy**-0.5 / np.ptp(breaks)
        shift = max(self.least_shift, min(between, highest))
        return replace(plan, accuracy=accuracy, shift=rounded(shift, 2))

    def arguments(self, plan: PatchPlan) -> dict[str, Any]:
        shift = {} if self.factors is None else {"shift": plan.shift}
        return {"accuracy": plan.accuracy, **shift}

    def observed(self, solved: ConservingHistory, accuracy: float) -> Observation:
        fits = solved.snapshots
        reducer = HistoryReducer(solved.layout, solved.history, accuracy)
        numbers = {self.analysis.time: solved.times[-1]}
        outputs = PatchOutputs(self.analysis, self.functions, reducer, numbers).of(fits[-1])
        outputs = {name: each._replace(fit=None) for name, each in outputs.items()}
        failure = next(iter(solved.warnings), None)
        given = solved.history, solved.unsettled, solved.times, failure
        return Observation(fits, solved.shares, outputs, *given)

    def values_like(self, ours: Appraisal, theirs: Appraisal) -> Array:
        assert ours.times is not None
        shapes = theirs.kept.shapes.values_at(ours.sample.points)
        return (theirs.kept.amounts(ours.times) @ shapes).swapaxes(0, 1)


def kind_for(statement: Statement, tolerance: float) -> Kind:
    """Raises Unsuited."""
    if statement.analysis.spectrum:
        return Vibration(statement, tolerance)
    if statement.analysis.time:
        return Evolution(statement, tolerance)
    if statement.analysis.constants:
        return Estimation(statement, tolerance)
    return (Kind if statement.is_one_fit else Equilibrium)(statement, tolerance)
