"""Each block of rows: where it holds, its operator applied to a feature, and its code."""

from itertools import count
from typing import NamedTuple

from markupsafe import Markup
from sympy import Add, Basic, Eq, Expr, Function, Integral, S, Symbol

from pielmc.compiler.activations import activation_derivative, chain_rule, orders_of
from pielmc.compiler.analysis import Analysis, Field, Jet
from pielmc.compiler.module.header import place_of
from pielmc.compiler.terms import is_local, terms_of
from pielmc.families import FAMILIES, PHASE
from pielmc.methods.collocation.module import Compiled
from pielmc.report.explain.readings import (
    in_full,
    is_reworded,
    jet_in_full,
    read_form,
    written_form,
)
from pielmc.report.explain.rendering import Listing

# An operator applied to one feature, step by step, down to the entries of H and Y.


class Derivation(NamedTuple):
    linearised: Basic | None  # for a nonlinear residual, its change when the unknowns change
    derivatives: list[Basic]  # of a feature, each after those that lead to it
    entries: dict[str, Expr]  # of H, in the columns of each field or constant
    right: Expr | None  # None where it is minus the residual


class Deriver:
    def __init__(self, analysis: Analysis, family: str) -> None:
        self.analysis, self.family = analysis, family
        self.phase = Symbol(self._unused("z", "theta", "zeta"))
        self.feature = self._unused("phi", "psi", "chi")
        self.bias = Symbol(self._unused("b", "c"))
        self.weight = self._unused("beta", "w")
        self.index = self._unused("m", "j", "n")
        self.count = self._unused("M", "J", "N")

        names = [x.name for x in analysis.coordinates]
        self.letter = self._unused("k", "q", "kappa", suffixes=names)
        self.frequencies = [Symbol(f"{self.letter}_{name}") for name in names]

    def derive(self, residual: Expr) -> Derivation:
        analysis, terms = self.analysis, terms_of(self.analysis, residual)
        entries = {field.name: self._entry(residual, field) for field in analysis.fields}
        entries |= {c.symbol.name: self._entry(residual, c.symbol) for c in analysis.constants}
        steps = {step: None for jet in self._jets(residual) for step in _ladder(jet)}
        derivatives = {jet_in_full(analysis, s, self.feature): self.of_feature(s) for s in steps}
        return Derivation(
            None if terms.affine else self._change(residual),
            [Eq(*pair, evaluate=False) for pair in derivatives.items()],
            {name: entry for name, entry in entries.items() if entry != 0},
            self._known(residual) if terms.affine else None,
        )

    def of_feature(self, jet: Jet) -> Expr:
        return Add(*(factor * shape for shape, factor in self._by_shape(jet).items()))

    def _by_shape(self, jet: Jet) -> dict[Expr, Expr]:
        """The jet of a feature, as a factor for each function of the phase."""
        analysis, layered, found = self.analysis, FAMILIES[self.family].layered, {}

        def of_phase(orders: tuple[int, ...]) -> Expr:
            if any(orders) and not layered:
                return self.frequencies[orders.index(1)]
            if not any(orders) and is_local(analysis, jet):
                return self.phase
            return jet_in_full(analysis, _with_orders(jet, orders), self.phase.name)

        for n, factor in chain_rule(jet.orders, layered).items():
            sign, shape = activation_derivative(self.family, n).as_coeff_Mul()
            slopes = {symbol: of_phase(orders_of(symbol)) for symbol in factor.free_symbols}
            shape = shape.xreplace({PHASE: of_phase((0,) * len(jet.orders))})
            found[shape] = sign * factor.xreplace(slopes)
        return found

    def _entry(self, residual: Expr, column: Field | Symbol) -> Expr:
        analysis, collected = self.analysis, {S.One: S.Zero}
        for symbol, slope in terms_of(analysis, residual).slopes.items():
            slope = in_full(analysis, slope)
            if (jet := analysis.jets.get(symbol)) and jet.field == column:
                for shape, factor in self._by_shape(jet).items():
                    collected[shape] = collected.get(shape, 0) + slope * factor
            elif term := analysis.integrals.get(symbol):
                if (inner := self._entry(term.integrand, column)) != 0:
                    collected[S.One] += slope * Integral(inner, *term.limits)
            elif symbol == column:
                collected[S.One] += slope
        return Add(*(factor * shape for shape, factor in collected.items()))

    def _change(self, residual: Expr) -> Expr:
        analysis, parts = self.analysis, []
        for symbol, slope in terms_of(analysis, residual).slopes.items():
            if jet := analysis.jets.get(symbol):
                change = jet_in_full(analysis, jet, f"δ{jet.field.name}")
            elif term := analysis.integrals.get(symbol):
                change = Integral(self._change(term.integrand), *term.limits)
            else:
                change = Symbol(f"δ{symbol.name}")
            parts.append(in_full(analysis, slope) * change)
        return Add(*parts)

    def _known(self, residual: Expr) -> Expr:
        terms, total = terms_of(self.analysis, residual), S.Zero
        for symbol, slope in terms.slopes.items():
            term = self.analysis.integrals.get(symbol)
            if term and (inner := self._known(term.integrand)) != 0:
                total += slope * Integral(inner, *term.limits)
        return terms.data + total

    def _jets(self, residual: Expr) -> list[Jet]:
        integrals = self.analysis.integrals
        inner = [term for symbol, term in integrals.items() if symbol in residual.free_symbols]
        nested = [jet for term in inner for jet in self._jets(term.integrand)]
        return self.analysis.jets_in(residual) + nested

    def _unused(self, *choices: str, suffixes: list[str] | None = None) -> str:
        """The first of the customary names that is not one of the user's."""
        analysis = self.analysis
        symbols = [*analysis.coordinates, *analysis.parameters, *analysis.jets]
        symbols += [s for c in analysis.conditions for s in c.residual.free_symbols]
        symbols += [limit[0] for term in analysis.integrals.values() for limit in term.limits]
        taken = {symbol.name for symbol in symbols} | {field.name for field in analysis.fields}
        names = (choices[n] if n < len(choices) else choices[0] + "′" * n for n in count())
        endings = [f"_{suffix}" for suffix in suffixes] if suffixes else [""]
        return next(name for name in names if taken.isdisjoint(name + end for end in endings))


def _with_orders(jet: Jet, orders: tuple[int, ...]) -> Jet:
    return Jet(Symbol("step"), jet.field, orders, jet.at)


def _ladder(jet: Jet) -> list[Jet]:
    """From the function itself up to the jet, one derivative at a time."""
    orders, steps = [0] * len(jet.orders), [_with_orders(jet, (0,) * len(jet.orders))]
    for axis, order in enumerate(jet.orders):
        for _ in range(order):
            orders[axis] += 1
            steps.append(_with_orders(jet, tuple(orders)))
    return steps


# Each block of rows: where it holds, its derivation, and the code that computes it.

_JUMP = Function("jump")


class Card(NamedTuple):
    name: str
    kind: str  # a condition's kind, or "interface", or "waves" for an equation that needs no rows
    place: str
    statement: Basic
    derivation: Derivation
    code: Markup


def cards_of(compiled: Compiled, deriver: Deriver, listing: Listing) -> list[Card]:
    analysis, functions = compiled.analysis, compiled.lowered.functions
    helpers, cards = [f.name for f in functions if f.condition is None], []

    def code(name: str) -> Markup:
        return listing.excerpt([f.name for f in functions if f.condition == name], helpers)

    for c in analysis.conditions:
        waves = compiled.lowered.dispersion is not None and c.kind == "equation"
        cards.append(
            Card(
                c.name,
                "waves" if waves else c.kind,
                place_of(analysis, c),
                read_form(analysis, c) if is_reworded(analysis, c) else written_form(c),
                deriver.derive(c.residual),
                listing.excerpt(["dispersion"]) if waves else code(c.name),
            )
        )
    for number, interface in enumerate(analysis.interfaces, start=1):
        stem = f"interface_{number}" if len(analysis.interfaces) > 1 else "interface"
        for match in interface.matches:
            name, quantity = f"{stem} {match.name}", in_full(analysis, match.quantity)
            jump = Eq(_JUMP(quantity), match.jump, evaluate=False)
            derivation = deriver.derive(match.quantity)
            if (known := derivation.right) is not None:
                right = match.jump + (_JUMP(known) if known != 0 else 0)
                derivation = derivation._replace(right=right)
            cards.append(Card(name, "interface", "", jump, derivation, code(name)))
    return cards
