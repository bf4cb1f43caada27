"""The state from which a solve starts, and samples of it for judging a problem's coefficients."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from sympy import Expr, Float, S, Symbol

from pielmc.compiler.analyse.region import Region, Values, evaluate
from pielmc.compiler.analysis import Analysis, Condition, Field, Slot
from pielmc.compiler.field_kinds import INNER, fields_of_kind
from pielmc.compiler.terms import split_terms
from pielmc.harness.arrays import Array
from pielmc.harness.conserving.layout import GOLDEN_SECTION
from pielmc.rounding import rounded

TRIED_LEVELS = np.geomspace(1e-12, 1e12, 49)  # of a field, between which a condition may be met
LEVEL_DIGITS = 3  # it is only a start


def slots_of(analysis: Analysis) -> dict[Symbol, Slot]:
    """With those that stand only in a flux as it was typed."""
    slots = {s: Slot(jet.field.name, jet.orders, jet.at) for s, jet in analysis.jets.items()}
    for condition in analysis.conditions:
        slots |= condition.typed.slots if condition.typed else {}
    return slots


class FirstState:
    def __init__(self, analysis: Analysis, region: Region) -> None:
        """`region` is of space alone."""
        self.analysis = analysis
        self.region = region
        self.slots = slots_of(analysis)

    @cached_property
    def initial(self) -> dict[tuple[str, int], Expr]:
        """By field and order in time: what each initial condition gives, if it gives just that."""
        found = {}
        for condition in self.analysis.of_kind("initial"):
            terms = split_terms(condition.residual, (*self.slots, *self.analysis.integrals))
            if terms.affine and len(terms.slopes) == 1 and terms.slopes.keys() <= self.slots.keys():
                ((symbol, slope),) = terms.slopes.items()
                field, (*in_space, order), at = self.slots[symbol]
                if not any(in_space) and at[:-1] == self.analysis.space:
                    found[field, order] = terms.data / slope
        return found

    @cached_property
    def formulas(self) -> dict[str, Expr]:
        """Of the space coordinates, for each field."""
        return {
            field.name: self.at_the_start(self._start_of(field)) for field in self.analysis.fields
        }

    def at_the_start(self, formula: Expr) -> Expr:
        time, span = self.analysis.time, self.analysis.span
        return formula.xreplace({time: Float(span[0]) if span[0] else S.Zero}) if span else formula

    def _start_of(self, field: Field) -> Expr:
        if (field.name, 0) in self.initial:
            return self.initial[field.name, 0]
        if field.guess is not None:
            return field.guess
        if self.analysis.linear or self._is_carried(field):
            return S.Zero
        levels = [self._level(field, each) for each in self.analysis.of_kind("boundary")]
        found = [level for level in levels if level is not None]
        return S(rounded(float(np.mean(found)), LEVEL_DIGITS) or 0) if found else S.Zero

    def _is_carried(self, field: Field) -> bool:
        """Whether it is a velocity. A flow starts from rest, so that Stokes's is the first step."""
        analysis = self.analysis
        for equation in analysis.of_kind("equation") if fields_of_kind(analysis, INNER) else ():
            orders = {(jet.field, sum(jet.orders)) for jet in analysis.jets_in(equation.residual)}
            if (field, 1) in orders and max(order for _, order in orders) == 1:
                return True
        return False

    def _level(self, field: Field, condition: Condition) -> float | None:
        """The highest uniform value of the field that meets the condition on average."""
        jets = self.analysis.jets_in(condition.residual)
        own = [jet.symbol for jet in jets if jet.field == field and not any(jet.orders)]
        points, normals = self.region.boundary(condition.parts)
        if not own or len({jet.field for jet in jets}) > 1 or not len(points):
            return None
        values = self._known_at(points) | dict(zip(self.analysis.normals, normals.T, strict=True))
        values |= {jet.symbol: np.zeros(len(points)) for jet in jets}

        def miss(level: float) -> float:
            given = values | dict.fromkeys(own, np.full(len(points), level))
            with np.errstate(all="ignore"):
                return float(np.mean(evaluate(condition.residual, given)))

        levels = np.concatenate([-TRIED_LEVELS[::-1], [0], TRIED_LEVELS])
        signs = np.sign([miss(level) for level in levels])
        for lower in np.flatnonzero(signs[:-1] * signs[1:] <= 0)[::-1]:
            return float(brentq(miss, levels[lower], levels[lower + 1]))
        return None

    def _known_at(self, points: Array) -> Values:
        analysis = self.analysis
        numbers = {**analysis.parameters, **{c.symbol: c.guess for c in analysis.constants}}
        numbers |= {analysis.spectrum.symbol: 0.0} if analysis.spectrum else {}
        values = {symbol: np.full(len(points), number) for symbol, number in numbers.items()}
        values |= zip(analysis.space, points.T, strict=False)
        if analysis.span and analysis.time:
            shares = np.arange(1, len(points) + 1) * GOLDEN_SECTION % 1  # even, however many
            values[analysis.time] = analysis.span[0] + np.ptp(analysis.span) * shares
        return values

    def at(self, points: Array, given: Mapping[Symbol, Array] | None = None) -> Values:
        """Every symbol's values at points of space, each at some time. Derivatives are zero."""
        values = self._known_at(points) | dict(given or {})
        for symbol, slot in () if self.analysis.linear else self.slots.items():
            start = S.Zero if any(slot.orders) else self.formulas[slot.field]
            values[symbol] = evaluate(start, values) + np.zeros(len(points))
        return values
