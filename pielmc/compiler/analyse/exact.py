"""Adds `exact` to a finished record, where it influences nothing, and checks that it fits."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from sympy import Expr, Float, S, Symbol

from pielmc.compiler.analyse.complexes import split
from pielmc.compiler.analyse.differentiate import differentiate
from pielmc.compiler.analyse.finite_values import require_finite_formula
from pielmc.compiler.analyse.interfaces import Surface, add_surfaces
from pielmc.compiler.analyse.region import (
    Region,
    Values,
    at_points,
    count,
    described,
    evaluate,
    node_count,
    sample,
    summands,
    under_integral,
)
from pielmc.compiler.analyse.to_jets import Lowering
from pielmc.compiler.analysis import Analysis, Field, Interface
from pielmc.compiler.check import Checked
from pielmc.compiler.check.parameters import value_of
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.harness.quadrature import gauss_rule
from pielmc.language.operators import Tabulated
from pielmc.language.trees import by_name, holds, quoted, symbols_of

# Measures how well `exact` satisfies an expression of jets.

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


# Looks for a condition that `exact` does not satisfy.

TOLERANCE = 1e-6
TABLE_TOLERANCE = 1e-3  # a table only approximates the function that it was made from
_QUADRATURE_MARGIN = 10

Misfit = tuple[str, Values, np.ndarray, np.ndarray]  # what, where, by how much, what is allowed


def first_failure(truth: Truth) -> str | None:
    """What fails, where and by how much. Data are left out, since they may be noisy."""
    for misfits in (_of_conditions(truth), _of_periods(truth), _of_interfaces(truth)):
        for what, values, misfit, allowed in misfits:
            # NaN passes: a formula may be undefined at a corner, or at the start.
            excess = np.where(abs(misfit) > allowed, abs(misfit), 0)
            if excess.any():
                row = int(excess.argmax())
                place = described(truth.analysis.coordinates, values, row)
                return f"{what}: at {place} the two sides differ by {excess[row]:.3g}"
    return None


def _of_conditions(truth: Truth) -> Iterator[Misfit]:
    analysis = truth.analysis
    for condition in analysis.conditions:
        if condition.kind != "data" and truth.determines(condition.residual):
            values = sample(analysis, condition, truth.region, truth.constants)
            misfit, size, doubt = truth.value_and_size(condition.residual, values)
            tolerance = TABLE_TOLERANCE if holds(condition.statement, Tabulated) else TOLERANCE
            allowed = tolerance * size + _QUADRATURE_MARGIN * doubt.max(initial=0)
            if (abs(misfit) > allowed).any():
                yield f'"{condition.name}", {quoted(condition.statement)}', values, misfit, allowed


def _of_periods(truth: Truth) -> Iterator[Misfit]:
    analysis, region = truth.analysis, truth.region
    for coordinate in analysis.periodic:
        axis = analysis.coordinates.index(coordinate)
        points = region.through({axis: region.box[axis, 0]})
        start = at_points(analysis, points, truth.constants)
        end = {**start, coordinate: np.full(len(points), region.box[axis, 1])}
        for field in (field for field in analysis.fields if truth.determines(field.exact)):
            for order in range(field.orders[axis]):
                orders = tuple(order * (c == coordinate) for c in analysis.coordinates)
                formula = truth.derivative(field, orders)
                misfit = evaluate(formula, end) - evaluate(formula, start)
                allowed = np.full(len(points), TOLERANCE * truth.size(field, orders))
                yield f"periodicity in {coordinate}", start, misfit, allowed


def _of_interfaces(truth: Truth) -> Iterator[Misfit]:
    for interface in truth.analysis.interfaces:
        matches = [match for match in interface.matches if truth.determines(match.quantity)]
        if not matches:
            continue
        below, on, above = _sides(interface, truth)
        for match in matches:
            sides = [truth.value_and_size(match.quantity, side) for side in (below, above)]
            misfit = sides[1][0] - sides[0][0] - evaluate(match.jump, on)
            what = f"the condition on {match.name} at the interface {interface.level} = 0"
            yield what, on, misfit, TOLERANCE * (sides[0][1] + sides[1][1])


def _sides(interface: Interface, truth: Truth) -> list[Values]:
    """Values just below the interface, on it, and just above it."""
    analysis, region = truth.analysis, truth.region
    surfaces: list[Surface] = []
    add_surfaces(surfaces, interface.level, analysis.coordinates, region)
    points = np.vstack([surface.points for surface in surfaces])
    on = at_points(analysis, points, truth.constants)
    slopes = [differentiate(interface.level, {c: S.One}) for c in analysis.coordinates]
    gradient = np.column_stack([evaluate(slope, on) for slope in slopes])
    normals = gradient / np.linalg.norm(gradient, axis=1, keepdims=True)
    directions = dict(zip(analysis.normals, normals.T, strict=False))
    moved = (points + side * region.rounding * normals for side in (-1, 0, 1))
    return [{**at_points(analysis, side, truth.constants), **directions} for side in moved]


# Adds `exact` to a finished record, so that it can influence nothing else, and checks it.

_DROPPED = "`exact` is not used, since with the parameters as set it {}."


def attach_exact(analysis: Analysis, checked: Checked, lower: Lowering, region: Region) -> Analysis:
    if not (checked.exact_functions or checked.exact_parameters):
        return analysis
    try:
        formulas = {name: split(lower(exact)) for name, exact in checked.exact_functions.items()}
        truth = Truth(_with_exact(analysis, formulas, checked, lower), region)
        _require_sound(truth, formulas)
    except UnsupportedError as error:
        raise UnsupportedError(f"in exact, {error}") from None
    except ProblemError:
        if not checked.parameters.changed:
            raise
        return _warned(analysis, _DROPPED.format("no longer satisfies the problem"))
    stated = [c.residual for c in analysis.conditions if c.kind != "data"]
    if checked.parameters.changed and not all(map(truth.determines, stated)):
        return _warned(analysis, _DROPPED.format("may not hold, and cannot be checked"))
    return truth.analysis


def _warned(analysis: Analysis, warning: str) -> Analysis:
    return replace(analysis, warnings=(*analysis.warnings, warning))


def _require_sound(truth: Truth, formulas: dict[str, tuple[Expr, Expr]]) -> None:
    for field in (field for field in truth.analysis.fields if truth.determines(field.exact)):
        what, imaginary = f"exact for {field.unknown}", formulas[field.unknown][1]
        require_finite_formula(field.exact, what, truth.analysis, truth.inside)
        if field.part == "real" and imaginary is not S.Zero:
            size = truth.size(field, (0,) * len(field.orders))
            if abs(evaluate(imaginary, truth.inside)).max() > TOLERANCE * size:
                raise ProblemError(f"{what} is complex, but the problem holds no I. Take its re.")
    if failure := first_failure(truth):
        raise ProblemError(
            f"exact does not satisfy {failure}. Correct one of the two, or remove exact."
        )


def _with_exact(
    analysis: Analysis, formulas: dict[str, tuple[Expr, Expr]], checked: Checked, lower: Lowering
) -> Analysis:
    numbers, spectrum = dict[Expr, float](), analysis.spectrum
    for symbol, entries in checked.exact_parameters.items():
        values = [value_of(entry, checked.parameters) for entry in entries]
        parts = lower.symbols.constants.get(symbol, ())
        numbers.update(zip(parts, (values[0].real, values[0].imag), strict=False))
        if spectrum and symbol in checked.parameters.eigenvalues:
            spectrum = replace(spectrum, exact=tuple(v if v.imag else v.real for v in values))
    fields = {field.name: field for field in analysis.fields}
    for field in (field for field in analysis.fields if field.unknown in formulas):
        exact = formulas[field.unknown][field.part == "im"]
        exact = exact.xreplace({symbol: Float(value) for symbol, value in numbers.items()})
        # A formula in a constant that has no exact value of its own says nothing.
        if not exact.has(*(constant.symbol for constant in analysis.constants)):
            fields[field.name] = replace(field, exact=exact)
    return replace(
        analysis,
        fields=tuple(fields.values()),
        jets={s: replace(jet, field=fields[jet.field.name]) for s, jet in analysis.jets.items()},
        constants=tuple(replace(c, exact=numbers.get(c.symbol)) for c in analysis.constants),
        spectrum=spectrum,
    )
