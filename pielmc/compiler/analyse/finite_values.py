"""Checks on numbers that every condition is defined, and printed rightly, wherever it holds."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from sympy import Basic, Expr, Float, Function, Integral, Or, Piecewise, Product, Sum, Symbol, true

from pielmc.compiler.analyse.differentiate import ELEMENTARY
from pielmc.compiler.analyse.region import (
    SLACK,
    Region,
    Values,
    at_points,
    count,
    described,
    evaluate,
    node_count,
    sample,
    terms_of,
    under_integral,
)
from pielmc.compiler.analyse.switches import SWITCHING
from pielmc.compiler.analysis import Analysis, Condition
from pielmc.compiler.printing import mathematics
from pielmc.compiler.spline import Spline
from pielmc.errors import ProblemError, TableError, UnsupportedError
from pielmc.harness.quadrature import gauss_rule
from pielmc.language.trees import by_name, holds, quoted, symbols_of, walk

# Checks the printed code of each special function against sympy's own value of it.

CHECKED_POINTS = 3  # a wrong branch or convention shows at almost any point
MOST_FUNCTIONS = 20  # of one formula; more are the terms of a series, and alike
AGREEMENT = 1e-6  # of its largest value; a fault is far more, and the audit sees what is less
_BINDING = (Sum, Product, Integral, Piecewise)


def require_faithful(formula: Expr, values: Values) -> None:
    """The audit covers what is under a sum, an integral or a Piecewise."""
    special = [node for node in walk(formula, opaque=_BINDING) if _is_special(node)]
    for node in special[:MOST_FUNCTIONS]:
        printed = evaluate(node, values)
        allowed = AGREEMENT * np.abs(printed[np.isfinite(printed)]).max(initial=0)
        for row in range(0, count(values), count(values) // CHECKED_POINTS + 1):
            right = _by_sympy(node, values, row)
            if np.isfinite(printed[row]) and abs(printed[row] - right) > allowed:
                raise UnsupportedError(
                    f"SciPy gives {printed[row]:.6g} for {mathematics(node, limit=80)}, where "
                    f"sympy gives {right:.6g}. Write it with other functions, or give its values "
                    "by `tabulated`."
                )


def _is_special(node: Expr) -> bool:
    is_plain = isinstance(node, (*ELEMENTARY, *SWITCHING))
    return isinstance(node, Function) and not is_plain and not holds(node, Spline, *_BINDING)


def _by_sympy(node: Expr, values: Values, row: int) -> complex:
    """NaN if it has none. Its arguments are taken as printed, since a root may be the real one."""

    def as_number(argument: Expr) -> Expr:
        if not isinstance(argument, Expr):
            return argument.func(*map(as_number, argument.args))
        value = complex(evaluate(argument, values)[row])
        real = int(value.real) if value.real.is_integer() else Float(value.real)
        return real + (1j * value.imag or 0)

    try:
        return complex(node.func(*map(as_number, node.args), evaluate=False).evalf())
    except (TypeError, ValueError, ArithmeticError):
        return complex(np.nan)


# Checks that a term taken at another point, as u(t - 1) is, stays within the domain.
#
# Outside it the features still have values, so the solve would meet the equation with a history of
# its own invention.

SWEEP = 4001  # points along each axis: a short delay leaves the domain only very near its edge


def require_inside(
    analysis: Analysis, region: Region, condition: Condition, expression: Expr, values: Values
) -> None:
    shifted = {s for s, jet in analysis.jets.items() if jet.at != analysis.coordinates}
    if shifted.isdisjoint(symbols_of(expression)):
        return
    if condition.kind == "equation" and expression is condition.residual:
        guesses = {constant.symbol: constant.guess for constant in analysis.constants}
        values = at_points(analysis, _swept(region), guesses)
    for symbol, where in _uses(expression, shifted, values):
        jet = analysis.jets[symbol]
        places = np.column_stack([evaluate(at, where) for at in jet.at])
        whole = set(analysis.space) <= set(jet.field.coordinates)
        inside = region.covers(places) if whole else region.in_box(places).all(axis=1)
        if not inside.all():
            moved = dict(zip(analysis.coordinates, places.T, strict=True))
            kind = UnsupportedError if condition.kind == "equation" else ProblemError
            raise kind(
                f"{quoted(condition.statement)} needs {jet.field.unknown} at "
                f"{described(jet.field.coordinates, moved, int(inside.argmin()))}, outside the "
                f"domain. Its arguments go in the order ({', '.join(jet.field.arguments)}). Keep "
                "points and limits of integration inside the domain; a delay needs its history, "
                "as in Piecewise((history, t < 1), (U(t - 1), True))."
            )


def _swept(region: Region) -> np.ndarray:
    """Inner points, and lines of points from side to side through them."""
    found = [region.interior]
    for axis, (low, high) in enumerate(region.box):
        lines = np.resize(region.interior, (SWEEP, len(region.box)))
        lines[:, axis] = np.linspace(low, high, SWEEP)
        found.append(lines[region.holds(lines)])
    if region.parts:
        found.append(region.boundary(region.parts)[0])
    return np.vstack(found)


def _uses(node: Basic, wanted: set[Symbol], values: Values) -> Iterator[tuple[Symbol, Values]]:
    """Each wanted symbol, with the points at which its branch of any Piecewise is in force."""
    if not count(values):
        return
    parts = list(walk(node, opaque=(Piecewise,)))
    yield from ((symbol, values) for symbol in by_name(wanted.intersection(parts)))
    for choice in (part for part in parts if isinstance(part, Piecewise)):
        left = np.ones(count(values), dtype=bool)
        for branch, test in choice.args:
            chosen = left
            if symbols_of(test) <= set(values):  # a test on an unknown may go either way
                chosen = left & (evaluate(Piecewise((1, test), (0, True)), values) != 0)
                left = left & ~chosen
            else:
                yield from _uses(test, wanted, {s: v[left] for s, v in values.items()})
            yield from _uses(branch, wanted, {s: v[chosen] for s, v in values.items()})


# Checks on numbers that every condition is defined wherever it is to hold.

_GUARDS = (Piecewise, Integral, Sum)  # what is under them is not evaluated at every point


def require_defined(analysis: Analysis, region: Region) -> None:
    guesses = {constant.symbol: constant.guess for constant in analysis.constants}
    unknown = {*analysis.jets, *analysis.integrals}
    unknown |= {c.measurements.symbol for c in analysis.conditions if c.measurements}
    unknown |= {analysis.spectrum.symbol} if analysis.spectrum else set()
    for condition in analysis.conditions:
        probe = _Probe(analysis, region, condition, unknown)
        values = sample(analysis, condition, region, guesses)
        probe.require_in_range(condition.residual, values)
        probe.require_finite(condition.residual, values)
        for symbol in by_name(symbols_of(condition.residual) & set(analysis.integrals)):
            term = analysis.integrals[symbol]
            nodes = node_count(term, 100)
            with_ends = np.linspace(0, 1, nodes), np.ones(nodes)
            probe.require_in_range(term.integrand, under_integral(term, values, with_ends)[0])
            probe.require_finite(term.integrand, under_integral(term, values, gauss_rule(nodes))[0])
    for field in (field for field in analysis.fields if field.guess is not None):
        values = at_points(analysis, region.interior, guesses)
        require_finite_formula(field.guess, f"the guess for {field.unknown}", analysis, values)


def require_finite_formula(formula: Expr, what: str, analysis: Analysis, values: Values) -> None:
    if (row := first_undefined(evaluate(formula, values))) is not None:
        raise ProblemError(
            f"{what} is not a finite real number at "
            f"{described(analysis.coordinates, values, row)}. Correct its formula."
        )


def first_undefined(numbers: np.ndarray) -> int | None:
    with np.errstate(all="ignore"):
        sound = np.isfinite(numbers) & (abs(numbers.imag) <= 1e-12 * abs(numbers))
    return None if sound.all() else int(sound.argmin())


@dataclass(frozen=True)
class _Probe:
    analysis: Analysis
    region: Region
    condition: Condition
    unknown: Collection[Symbol]

    def require_finite(self, expression: Expr, values: Values) -> None:
        self._require_branches(expression, values)
        for part in self._known_parts(expression):
            if (row := first_undefined(evaluate(part, values))) is None:
                require_faithful(part, values)
                continue
            guessed = [c.symbol for c in self.analysis.constants if c.symbol in symbols_of(part)]
            raise ProblemError(
                f"{quoted(part)}, in {self._where}, is not a finite real number at "
                f"{described(self.analysis.coordinates, values, row)}. Change "
                + (f"the guess for {guessed[0]}, " if guessed else "")
                + "the expression or the domain; a complex problem must hold I."
            )

    def require_in_range(self, expression: Expr, values: Values) -> None:
        for node in walk(expression, opaque=_GUARDS):
            if isinstance(node, Spline) and symbols_of(node).isdisjoint(self.unknown):
                self._require_covered(node, values)
        require_inside(self.analysis, self.region, self.condition, expression, values)

    def _require_branches(self, expression: Expr, values: Values) -> None:
        for node in walk(expression, opaque=_GUARDS):
            if not isinstance(node, Piecewise) or node.args[-1].cond == true:
                continue
            is_covered = Or(*(branch.cond for branch in node.args))
            if not symbols_of(is_covered).isdisjoint(self.unknown):
                continue
            is_gap = evaluate(Piecewise((0, is_covered), (1, True)), values)
            if is_gap.any():
                place = described(self.analysis.coordinates, values, int(is_gap.argmax()))
                branches = ", ".join(quoted(branch) for branch in node.args)
                raise ProblemError(
                    f"a Piecewise in {self._where} is not a finite real number at {place}, where "
                    "none of its branches holds. End it with a default, as in:\n"
                    f"    Piecewise({branches}, (0, True))"
                )

    @property
    def _where(self) -> str:
        name = self.condition.name
        return f"the {name}" if name == "equation" else f'"{name}"'

    def _known_parts(self, node: Expr) -> Iterator[Expr]:
        if symbols_of(node).isdisjoint(self.unknown):
            if not (node.is_Symbol or node.is_Rational):
                yield node
        elif not isinstance(node, _GUARDS):
            joinable = node.is_Add or node.is_Mul
            for part in terms_of(node, self.unknown) if joinable else node.args:
                if isinstance(part, Expr) and (part.args or part.is_number):
                    yield from self._known_parts(part)

    def _require_covered(self, spline: Spline, values: Values) -> None:
        table, _, argument = spline.args
        needed, kind = evaluate(argument, values), self.condition.kind
        sweeps = ("equation", "boundary" if argument == self.analysis.time else "initial")
        if argument in self.analysis.coordinates and kind in sweeps:
            needed = self.region.box[self.analysis.coordinates.index(argument)]
        first, last = table.abscissae[[0, -1]]
        slack = SLACK * (last - first)
        if needed.min() < first - slack or needed.max() > last + slack:
            raise TableError(
                f'the table of "{table.name}" runs from {first:g} to {last:g}, but {self._where} '
                f"needs it for {argument} from {needed.min():g} to {needed.max():g}. Extend the "
                "table, or check its units."
            )
