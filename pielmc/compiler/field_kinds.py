"""The three kinds of unknown in a balance of fluxes, and an analysis that lists them in that order.

A field that diffuses has second derivatives in space. An inner field, such as a pressure, varies in
space but has none. A lumped field, such as the level of a tank, depends on time alone.
"""

from collections.abc import Mapping
from dataclasses import replace

from sympy import Expr, S, Symbol, im, re

from pielmc.compiler.analysis import Analysis, Condition, Field, Formulas, TypedFluxes

DIFFUSING, INNER, LUMPED = range(3)


def kind_of(analysis: Analysis, field: Field) -> int:
    if set(analysis.space).isdisjoint(field.coordinates):
        return LUMPED
    own = (jet for jet in analysis.jets.values() if jet.field == field)
    is_curved = any(sum(jet.orders[: len(analysis.space)]) > 1 for jet in own)
    return DIFFUSING if is_curved else INNER


def fields_of_kind(analysis: Analysis, *kinds: int) -> list[Field]:
    return [field for field in analysis.fields if kind_of(analysis, field) in kinds]


def is_lumped(analysis: Analysis, equation: Condition) -> bool:
    """Whether it holds once, and not at each point."""
    space = set(analysis.space)
    jets = analysis.jets_in(equation.residual)
    varies = any(x in space and x in jet.at for jet in jets for x in jet.field.coordinates)
    return not varies and space.isdisjoint(equation.residual.free_symbols)


def arranged(analysis: Analysis) -> Analysis:
    analysis = _with_real_modes(analysis)
    fields = sorted(analysis.fields, key=lambda field: kind_of(analysis, field))
    return replace(analysis, fields=tuple(fields))


def _with_real_modes(analysis: Analysis) -> Analysis:
    """A real problem in ω² is analysed as a complex one, since ω may be imaginary.

    Its modes are real all the same, so their imaginary parts are left out.
    """
    spectrum = analysis.spectrum
    if not (spectrum and spectrum.has_mirrors and spectrum.degree == 2):
        return analysis

    dropped = {field.name for field in analysis.fields if field.part == "im"}
    slots = {s: jet.field.name for s, jet in analysis.jets.items()}
    slots |= {s: slot.field for s, slot in analysis.outputs.slots.items()}
    zeros = {symbol: S.Zero for symbol, name in slots.items() if name in dropped}
    rules = {**zeros, re(spectrum.symbol): spectrum.symbol, im(spectrum.symbol): S.Zero}

    conditions = [_replaced(condition, rules) for condition in analysis.conditions]
    conditions = [condition for condition in conditions if not condition.residual.is_zero]
    if 2 * len(conditions) != len(analysis.conditions):  # a coefficient is complex
        return analysis
    return replace(
        analysis,
        fields=tuple(field for field in analysis.fields if field.name not in dropped),
        jets={symbol: jet for symbol, jet in analysis.jets.items() if symbol not in zeros},
        conditions=tuple(conditions),
        outputs=_without(analysis.outputs, zeros),
    )


def _replaced(condition: Condition, rules: Mapping[Expr, Expr]) -> Condition:
    typed = condition.typed
    if typed:
        typed = TypedFluxes(
            tuple(each._replace(flux=each.flux.xreplace(rules)) for each in typed.divergences),
            typed.rest.xreplace(rules),
            {symbol: slot for symbol, slot in typed.slots.items() if symbol not in rules},
            typed.is_regular,
        )
    return replace(condition, residual=condition.residual.xreplace(rules), typed=typed)


def _without(formulas: Formulas, zeros: Mapping[Symbol, Expr]) -> Formulas:
    return replace(
        formulas,
        expressions={name: each.xreplace(zeros) for name, each in formulas.expressions.items()},
        slots={symbol: slot for symbol, slot in formulas.slots.items() if symbol not in zeros},
        integrals={
            symbol: replace(term, integrand=term.integrand.xreplace(zeros))
            for symbol, term in formulas.integrals.items()
        },
        reductions={
            symbol: each._replace(integrand=each.integrand.xreplace(zeros))
            for symbol, each in formulas.reductions.items()
        },
    )
