"""Measures how well `exact` satisfies an expression of jets."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from sympy import Expr, S, Symbol

from pielmc.compiler.analyse.differentiate import differentiate
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analyse.samples import (
    Values,
    at_points,
    count,
    evaluate,
    node_count,
    summands,
    under_integral,
)
from pielmc.compiler.analysis import Analysis, Field
from pielmc.harness.quadrature import gauss_rule
from pielmc.language.trees import by_name, symbols_of

_NODES = 4096


class Truth:
    def __init__(self, analysis: Analysis, region: Region) -> None:
        self.analysis, self.region = analysis, region
        self.constants = {c.symbol: c.exact for c in analysis.constants if c.exact is not None}
        self._unknown = {*analysis.jets, *analysis.integrals}
        self._derivatives: dict[tuple[str, tuple[int, ...]], Expr] = {}
        self._sizes: dict[tuple[str, tuple[int, ...]], float] = {}

    @cached_property
    def inside(self) -> Values:
        return at_points(self.analysis, self.region.interior, self.constants)

    def determines(self, expression: Expr | None) -> bool:
        """Whether `exact` gives everything that is sought in the expression."""
        if expression is None:
            return False
        analysis, symbols = self.analysis, symbols_of(expression)
        sought = {constant.symbol for constant in analysis.constants} - set(self.constants)
        sought |= {analysis.spectrum.symbol} if analysis.spectrum else set()
        terms = [analysis.integrals[symbol] for symbol in symbols if symbol in analysis.integrals]
        parts = [jet.field.exact for jet in analysis.jets_in(expression)]
        parts += [part for t in terms for _, *ends in t.limits for part in (t.integrand, *ends)]
        return symbols.isdisjoint(sought) and all(map(self.determines, parts))

    def derivative(self, field: Field, orders: tuple[int, ...]) -> Expr:
        if not any(orders):
            return field.exact
        if (field.name, orders) not in self._derivatives:
            axis = next(axis for axis, order in enumerate(orders) if order)
            lower = self.derivative(field, tuple(n - (i == axis) for i, n in enumerate(orders)))
            rates = {self.analysis.coordinates[axis]: S.One}
            self._derivatives[field.name, orders] = differentiate(lower, rates)
        return self._derivatives[field.name, orders]

    def size(self, field: Field, orders: tuple[int, ...]) -> float:
        """How large a derivative gets. One that vanishes has the size of its rounding error."""
        if (field.name, orders) not in self._sizes:
            numbers = abs(evaluate(self.derivative(field, orders), self.inside))
            size = numbers[np.isfinite(numbers)].max(initial=0)
            if any(orders):
                length = np.prod(self.region.extent ** np.array(orders))
                size += 1e-6 * self.size(field, (0,) * len(orders)) / length
            self._sizes[field.name, orders] = size
        return self._sizes[field.name, orders]

    def value_and_size(self, expression: Expr, values: Values) -> tuple[np.ndarray, ...]:
        """The expression's value, the size of its terms, and the error of its quadrature."""
        terms = summands(expression, self._unknown)
        true, rough, usual = self._filled(expression, values)
        with np.errstate(all="ignore"):
            found = [evaluate(term, true) for term in terms]
            varying = [term for term in terms if not symbols_of(term).isdisjoint(self._unknown)]
            sizes = [*found, *(np.nan_to_num(evaluate(term, usual)) for term in varying)]
            value = np.sum(found, axis=0)
            doubt = abs(value - evaluate(expression, rough)) if rough is not true else 0 * value
            return value, np.abs(sizes).sum(axis=0), abs(doubt)

    def _filled(self, expression: Expr, values: Values) -> tuple[Values, Values, Values]:
        """Jets and integrals as they are, by a rougher quadrature, and at their usual size."""
        true, usual = dict(values), dict(values)
        for number, jet in enumerate(self.analysis.jets_in(expression)):
            places = zip(self.analysis.coordinates, jet.at, strict=True)
            moved = {**values, **{c: evaluate(at, values) for c, at in places}}
            true[jet.symbol] = evaluate(self.derivative(jet.field, jet.orders), moved)
            # Unequal factors, so that a difference such as u_tt - u_xx does not cancel.
            size = (1 + 1 / (2 + number)) * self.size(jet.field, jet.orders)
            usual[jet.symbol] = np.full(count(values), size)
        rough: Mapping[Symbol, np.ndarray] = {}
        for symbol in by_name(symbols_of(expression) & set(self.analysis.integrals)):
            true[symbol], usual[symbol] = self._integral(symbol, values, 1)
            rough = {**rough, symbol: self._integral(symbol, values, 2)[0]}
        return true, {**true, **rough} if rough else true, usual

    def _integral(self, symbol: Symbol, values: Values, thinning: int) -> tuple[np.ndarray, ...]:
        term = self.analysis.integrals[symbol]
        rule = gauss_rule(node_count(term, _NODES) // thinning)
        inner, weights = under_integral(term, values, rule)
        value, size, _ = self.value_and_size(term.integrand, inner)
        weighted = value * weights, size * abs(weights)
        return tuple(numbers.reshape(count(values), -1).sum(axis=1) for numbers in weighted)
