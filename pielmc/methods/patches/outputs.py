"""The outputs of a fit on patches: their values, and their slopes along the features' weights."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from sympy import Expr, Pow, Symbol

from pielmc.compiler.analysis import Analysis, Slot
from pielmc.compiler.conservation import derivative_of
from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.fit import ConservingFit, summed_forms
from pielmc.harness.conserving.law import LinearForm
from pielmc.harness.conserving.measures import PatchReducer
from pielmc.harness.quantities.reducer import Reduced
from pielmc.language.trees import by_name
from pielmc.solution.evaluator import FormulaEvaluator, Scope

NUDGE = 1e-6  # of a term's size, by which a slope along it is found


class Output(NamedTuple):
    value: float
    error: float  # of the search that found it from the solution
    size: float  # of its terms
    slopes: Array  # by feature and field
    fit: int | None = 0  # from whose residuals its error comes; None if from those of all times
    least: float = 0.0  # against which its error is measured


class PatchOutputs(FormulaEvaluator):
    def __init__(
        self,
        analysis: Analysis,
        functions: dict[Expr, Callable[..., Array]],
        reducer: PatchReducer,
        found: Mapping[Symbol, Any],
    ) -> None:
        """`functions` keeps the printed formulas. `found` has the eigenvalue, or the time."""
        super().__init__(analysis.outputs, analysis.space, analysis.normals, reducer.accuracy)
        self.analysis = analysis
        self.functions = functions
        self.reducer = reducer
        self.numbers = {**analysis.parameters, **found}
        self.fields = [field.name for field in analysis.fields]

    def of(self, fit: ConservingFit) -> dict[str, Output]:
        self.fit = fit
        return {name: self._output(each) for name, each in self.formulas.expressions.items()}

    def jet(self, slot: Slot, scope: Scope) -> Array:
        return self.reducer.probe(
            (self.fields.index(slot.field), slot.orders), *self._at(slot, scope)
        )

    def _at(self, slot: Slot, scope: Scope) -> list[Any]:
        """A coordinate that has no value is one that the field lacks."""
        middles = self.analysis.box.mean(axis=1)
        places = zip(slot.at, self.analysis.coordinates, middles, strict=True)
        return [
            scope.get(x, middle) if at == x else self.values(at, scope) for at, x, middle in places
        ]

    def reduce(self, symbol: Symbol, outer: Mapping[Symbol, float]) -> Reduced:
        kind, _, parts = self.formulas.reductions[symbol]
        function = self.integrand(symbol, outer)
        if kind in ("total", "average"):
            found = getattr(self.reducer, kind)(function, parts)
            return found._replace(error=np.inf) if self._passes_a_pole(symbol, outer) else found
        sign = 1 if kind == "largest" else -1
        found, self.peaks[symbol] = self.reducer.peak(lambda *x: sign * function(*x), parts)
        return found._replace(value=sign * found.value)

    def _passes_a_pole(self, symbol: Symbol, outer: Mapping[Symbol, float]) -> bool:
        """A fixed rule would sum the two sides of one to a principal value."""
        _, integrand, parts = self.formulas.reductions[symbol]
        divisors = [power.base for power in integrand.atoms(Pow) if power.exp.is_negative]
        *where, _ = self.reducer.layout.rule(parts)
        for divisor in divisors:
            function = self.of_columns(divisor, (*self.space, *self.normals), outer)
            values = self.reducer.values(function, *where)
            if values.min() < 0 < values.max():
                return True
        return False

    def _output(self, expression: Expr) -> Output:
        """The error and the size of each term count by the output's slope along it."""
        symbols = by_name(expression.free_symbols)
        terms = [self._term(symbol) for symbol in symbols]
        values = np.array([reduced.value for reduced, _ in terms])
        errors, sizes = np.reshape([reduced[1:] for reduced, _ in terms], (-1, 2)).T
        function = self.function(expression)
        value = float(np.real(function(*values)))

        nudges = NUDGE * sizes + TINY_DIVISOR
        rates = np.real([function(*(values + step)) - value for step in np.diag(nudges)]) / nudges
        slopes = np.zeros((len(self.fit.field.weights), self.fit.bases.fields))
        for rate, (_, own) in zip(np.nan_to_num(rates), terms, strict=True):
            slopes += rate * own
        return Output(value, np.abs(rates) @ errors, np.abs(rates) @ sizes, slopes)

    def _term(self, symbol: Symbol) -> tuple[Reduced, Any]:
        """Its value, and its slopes. An integral along a line is left to the field's own goal."""
        numbers = self.numbers
        patches = self.fit.layout.patches
        if symbol in self.formulas.reductions:
            reduced = self.reduced(symbol, {s: numbers[s] for s in self.outer_symbols(symbol)})
            return reduced, self._of_reduction(symbol)

        if symbol in numbers:
            return Reduced(numbers[symbol], 0.0, 0.0), 0.0
        value = float(self.of_symbol(symbol, numbers))
        slot = self.formulas.slots.get(symbol)
        if slot is None or not self._has_slopes(slot):
            return Reduced(value, 0.0, abs(value)), 0.0

        field, along = derivative_of(self.analysis, slot)
        homes, points, weights = self.fit.layout.sample
        everywhere = self.fit.field.along(*along).values_on(homes, points)[field]
        size = max(abs(value), np.sqrt(np.average(everywhere**2, weights=weights)))
        point = np.array([self._at(slot, numbers)[: len(self.space)]], dtype=float)
        form = LinearForm({(field, along): 1.0})
        (slopes,) = summed_forms(self.fit.bases, [form], patches.patch_of(point), point, np.ones(1))
        return Reduced(value, 0.0, size), slopes

    def _of_reduction(self, symbol: Symbol) -> Array:
        kind, integrand, parts = self.formulas.reductions[symbol]
        layout = self.fit.layout
        if symbol in self.peaks:
            points, normals = np.hsplit(self.peaks[symbol][None], 2)
            homes, weights = layout.patches.patch_of(layout.nudged(points, normals)), np.ones(1)
        else:
            homes, points, normals, weights = layout.rule(parts)
            weights = weights / (weights.sum() if kind == "average" else 1)

        scope: dict[Symbol, Any] = dict(self.numbers)
        scope |= zip(self.space, self.reducer.located(homes, points), strict=True)
        scope |= zip(self.normals, normals.T, strict=True)
        form = LinearForm(dict(self._rates(integrand, scope)))
        return summed_forms(self.fit.bases, [form], homes, points, weights)[0]

    def _rates(self, integrand: Expr, scope: Scope) -> Iterator[tuple[tuple, Array]]:
        """Along each derivative that the integrand takes at its own point."""
        symbols = by_name(integrand.free_symbols)
        columns = [self.of_symbol(symbol, scope) for symbol in symbols]
        function = self.function(integrand)
        values = function(*columns)
        for index, symbol in enumerate(symbols):
            slot = self.formulas.slots.get(symbol)
            if slot and slot.at[: len(self.space)] == self.space and self._has_slopes(slot):
                nudge = NUDGE * np.abs(columns[index]).max() + TINY_DIVISOR
                moved = function(*columns[:index], columns[index] + nudge, *columns[index + 1 :])
                yield derivative_of(self.analysis, slot), np.nan_to_num((moved - values) / nudge)

    def _has_slopes(self, slot: Slot) -> bool:
        """A rate, or a lumped field, is left to the field's own goal."""
        return derivative_of(self.analysis, slot)[0] < self.fit.bases.fields
