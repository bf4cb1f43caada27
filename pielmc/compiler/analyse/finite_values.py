"""Checks on numbers that every condition is defined wherever it is to hold."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from sympy import Expr, Integral, Or, Piecewise, Sum, Symbol, true

from pielmc.compiler.analyse.faithful import require_faithful
from pielmc.compiler.analyse.region import SLACK, Region
from pielmc.compiler.analyse.samples import (
    Values,
    at_points,
    described,
    evaluate,
    node_count,
    sample,
    terms_of,
    under_integral,
)
from pielmc.compiler.analyse.shifted import require_inside
from pielmc.compiler.analysis import Analysis, Condition
from pielmc.compiler.spline import Spline
from pielmc.errors import ProblemError, TableError
from pielmc.harness.quadrature import gauss_rule
from pielmc.language.trees import by_name, quoted, symbols_of, walk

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
