"""The values of formulas in a network's jets, with their integrals and reductions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from pielmc.compiler.analyse.switches import moving_levels
from pielmc.compiler.analysis import Formulas, IntegralTerm, Slot
from pielmc.compiler.cubature_cuts import cuts_of_features, cuts_of_weights
from pielmc.compiler.printing import to_function
from pielmc.geometry.surfaces import surfaces_of
from pielmc.harness.arrays import Array
from pielmc.harness.quantities.adaptive import Levels, integral_along, no_levels
from pielmc.harness.quantities.reducer import OpenReducer, Reduced, SpaceReducer, at_each
from pielmc.language.trees import by_name
from pielmc.solution.network import Network
from pielmc.solution.product_network import ProductNetwork
from pielmc.solution.record import Extent

# A value for each coordinate, normal, parameter and variable of an integral. They broadcast.
Scope = Mapping[Symbol, Any]


class FormulaEvaluator(ABC):
    """What the formulas need of a solution is left to `jet` and `reduce`."""

    def __init__(
        self,
        formulas: Formulas,
        space: Sequence[Symbol],
        normals: Sequence[Symbol],
        accuracy: float,
    ) -> None:
        self.formulas = formulas
        self.space = space
        self.normals = normals
        self.accuracy = accuracy
        self.functions: dict[Expr, Callable[..., Array]] = {}
        self.peaks: dict[Symbol, Array] = {}  # of each extreme: its latest point, and the normal
        self._reduced: dict[tuple, Reduced] = {}

    @abstractmethod
    def jet(self, slot: Slot, scope: Scope) -> Array: ...

    @abstractmethod
    def reduce(self, symbol: Symbol, outer: Mapping[Symbol, float]) -> Reduced: ...

    def values(self, expression: Expr, scope: Scope) -> Array:
        symbols = by_name(expression.free_symbols)
        return self.function(expression)(*(self.of_symbol(symbol, scope) for symbol in symbols))

    def function(self, expression: Expr) -> Callable[..., Array]:
        """Of its own symbols, in the order of their names."""
        if expression not in self.functions:
            self.functions[expression] = to_function(expression, by_name(expression.free_symbols))
        return self.functions[expression]

    def of_symbol(self, symbol: Symbol, scope: Scope) -> Any:
        if slot := self.formulas.slots.get(symbol):
            return self.jet(slot, scope)
        if term := self.formulas.integrals.get(symbol):
            return self._integral(term, len(term.limits) - 1, scope)
        if symbol not in self.formulas.reductions:
            return scope[symbol]

        outer = self.outer_symbols(symbol)

        def at(*values: float) -> float:
            return self.reduced(symbol, dict(zip(outer, values, strict=True))).value

        return at_each(at, *(scope[each] for each in outer))

    def outer_symbols(self, reduction: Symbol) -> list[Symbol]:
        return by_name(self.formulas.free_in(reduction) - {*self.space, *self.normals})

    def reduced(self, symbol: Symbol, outer: Mapping[Symbol, float]) -> Reduced:
        """One reduction, for one value of each of its outer symbols."""
        key = symbol, *outer.values()
        if key not in self._reduced:
            self._reduced[key] = self.reduce(symbol, outer)
        return self._reduced[key]

    def integrand(self, symbol: Symbol, outer: Scope) -> Callable[..., Array]:
        """Of the coordinates of space, and then the normal."""
        integrand = self.formulas.reductions[symbol].integrand
        return self.of_columns(integrand, (*self.space, *self.normals), outer)

    def levels(self, integrand: Expr, symbols: Sequence[Symbol], outer: Scope) -> Levels:
        """At whose zeros it switches."""
        found = moving_levels(integrand, self.formulas)
        functions = [self.of_columns(level, symbols, outer) for level in found]
        return lambda *columns: [function(*columns) for function in functions]

    def of_columns(
        self, expression: Expr, symbols: Sequence[Symbol], outer: Scope
    ) -> Callable[..., Array]:
        def function(*columns: Array) -> Array:
            return self.values(expression, {**outer, **dict(zip(symbols, columns, strict=True))})

        return function

    def _integral(self, term: IntegralTerm, level: int, scope: Scope) -> Array:
        """Over the limits up to this level, which are listed from the innermost."""
        if level < 0:
            return self.values(term.integrand, scope)
        variable, low, high = term.limits[level]

        def integrand(s: Array, *columns: Array) -> Array:
            inner = dict(zip(scope, columns, strict=True)) | {variable: s}
            return self._integral(term, level - 1, inner)

        ends = self.values(low, scope), self.values(high, scope)
        levels = no_levels if level else self.levels(term.integrand, (variable, *scope), {})
        return integral_along(integrand, *ends, list(scope.values()), self.accuracy, levels)


class Evaluator(FormulaEvaluator):
    """Of any network, with adaptive rules."""

    def __init__(
        self,
        formulas: Formulas,
        normals: Sequence[Symbol],
        network: Network,
        extent: Extent,
        accuracy: float,
        mode: int = 0,
        checkpoint: Callable[[], None] = lambda: None,
    ) -> None:
        """`checkpoint` is called before each batch of points, and may raise to stop the work."""
        super().__init__(formulas, network.coordinates[: extent.dimension], normals, accuracy)
        self.checkpoint = checkpoint
        self.network = network
        self.extent = extent
        self.mode = mode

    def reduce(self, symbol: Symbol, outer: Mapping[Symbol, float]) -> Reduced:
        kind, integrand, parts = self.formulas.reductions[symbol]
        reduce = getattr(self._reducer(symbol, outer), kind)
        if kind in ("largest", "smallest"):
            return self._extreme(symbol, partial(reduce, parts=parts), outer)
        levels = self.levels(integrand, (*self.space, *self.normals), outer)
        return reduce(self.integrand(symbol, outer), parts, levels)

    def _extreme(self, symbol: Symbol, search: Callable[..., Reduced], outer: Scope) -> Reduced:
        """Notes in `peaks` where it lies."""
        integrand = self.integrand(symbol, outer)
        seen = []

        def watched(*columns: Array) -> Array:
            values = integrand(*columns) + 0 * columns[0]
            seen.append(np.column_stack([values, *columns])[[values.argmin(), values.argmax()]])
            return values

        found = search(watched)
        rows = np.vstack(seen)
        self.peaks[symbol] = rows[np.abs(rows[:, 0] - found.value).argmin(), 1:]
        return found

    def _reducer(self, symbol: Symbol, outer: Mapping[Symbol, float]) -> SpaceReducer | OpenReducer:
        network = self.network
        domain = self.extent.domain
        assert domain is not None
        integrand = self.formulas.reductions[symbol].integrand
        real = {s: value for s, value in outer.items() if not isinstance(value, complex)}
        cuts = cuts_of_weights(integrand, self.space, domain.bounds, real)
        for axis, ends in enumerate(domain.bounds):
            pieces = network.line_pieces(axis) if isinstance(network, ProductNetwork) else []
            foci = [focus for piece in pieces for focus in piece.foci]
            cuts[axis] += cuts_of_features(ends, network.boxes[:, axis], foci)
        given = domain.runtime(), domain.bounds, surfaces_of(domain), cuts, self.accuracy
        return OpenReducer(*given, self.formulas.far) if self.formulas.far else SpaceReducer(*given)

    def jet(self, slot: Slot, scope: Scope) -> Array:
        """NaN outside the extent. A coordinate that has no value is one that the field lacks."""
        self.checkpoint()
        coordinates = self.network.coordinates
        absent = [
            axis for axis, x in enumerate(coordinates) if slot.at[axis] == x and x not in scope
        ]
        places = [
            0.0 if axis in absent else self.values(at, scope) for axis, at in enumerate(slot.at)
        ]
        columns = np.broadcast_arrays(*places)
        points = np.column_stack([column.ravel() for column in columns])

        covered = np.ones(len(points), dtype=bool)
        if absent or slot.at != coordinates:
            points, covered = self.extent.completed(points, absent)
        found = np.full(len(points), np.nan)
        field = self.network.fields.index(slot.field)
        found[covered] = self.network.values(points[covered], slot.orders)[field, self.mode]
        return found.reshape(columns[0].shape)
