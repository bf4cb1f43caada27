"""The second stage: from a checked problem to a real, explicit record of it."""

from dataclasses import replace

from sympy import Expr, Symbol

from pielmc.compiler.analyse.completeness import axes_of_symmetry, missing_conditions
from pielmc.compiler.analyse.conditions import (
    Placer,
    make_conditions,
    periodic_faces,
    refuse_jumps_at_seams,
    split_conditions,
    with_known_values,
)
from pielmc.compiler.analyse.exact import attach_exact
from pielmc.compiler.analyse.fields import make_fields, make_spectrum
from pielmc.compiler.analyse.finite_values import require_defined
from pielmc.compiler.analyse.interfaces import find_breaks, find_interfaces, placing_parameters
from pielmc.compiler.analyse.outputs import make_outputs
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analyse.symbols import Splines, Symbols, declare_symbols
from pielmc.compiler.analyse.to_jets import Lowering, typed_fluxes
from pielmc.compiler.analysis import Analysis, Condition, Constant, Jet
from pielmc.compiler.check import Checked
from pielmc.compiler.terms import NONLINEAR, degree
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.language.trees import by_name

__all__ = ["analyse"]


def analyse(checked: Checked) -> Analysis:
    if checked.outline is not None:
        raise TypeError("a domain that moves or has no end must go through `restate` first")
    region, splines = Region(checked.domain, checked.span), Splines(checked.folder)
    symbols, residuals = _lower(checked, checked.fixed, splines)
    if placing := placing_parameters(checked, residuals, symbols):
        symbols, residuals = _lower(checked, checked.fixed | placing, splines)
    jets, warnings = symbols.jets, list(checked.warnings)

    seams = periodic_faces(region, {checked.coordinates.index(c): c for c in checked.periodic})
    held = make_conditions(checked, residuals, Placer(symbols, region), seams, warnings)
    held = split_conditions(held, symbols)
    conditions = [
        replace(c, residual=jets.released(c.residual), typed=typed_fluxes(c.residual, jets))
        for c in held
    ]
    conditions = _with_nonlinear_fluxes(conditions, Lowering(checked, symbols, splines, "flux"))
    formula = Lowering(checked, symbols, splines, "formula")
    guesses = {name: formula(guess) for name, guess in checked.guesses.items()}
    arguments = {n: tuple(x.name for x in u.arguments) for n, u in checked.unknowns.items()}
    fields = make_fields(conditions, symbols, guesses, arguments)
    equations = [condition.residual for condition in held if condition.kind == "equation"]
    interfaces = find_interfaces(equations, list(fields.values()), symbols, region, warnings)
    periodic = tuple(symbols.meanings[coordinate] for coordinate in checked.periodic)
    refuse_jumps_at_seams(equations, periodic, symbols, region)

    matched = [match.quantity for interface in interfaces for match in interface.matches]
    used = jets.within([*(condition.residual for condition in conditions), *matched])
    integrals = {symbol: term for symbol, term in jets.integrals.items() if symbol in used}
    if interfaces and integrals:
        raise UnsupportedError(
            f"the problem has both an interface, at {interfaces[0].level} = 0, and an integral of "
            "an unknown. Smooth the jump or kink, with tanh for example."
        )
    if unused := by_name(symbols.sought - used):
        raise ProblemError(f"{unused[0]} is to be found, but appears in no equation or condition.")
    slots = {symbol: slot for symbol, slot in jets.slots.items() if symbol in used}
    order = sorted(slots, key=lambda s: (slots[s].field, sum(slots[s].orders), s.name))
    variables = {*slots, *symbols.guesses}

    analysis = Analysis(
        name=checked.name,
        title=checked.title,
        description=checked.description,
        space=symbols.space,
        domain=checked.domain,
        time=symbols.time,
        span=checked.span,
        normals=symbols.normals,
        periodic=periodic,
        fields=tuple(fields.values()),
        jets={s: Jet(s, fields[slots[s].field], slots[s].orders, slots[s].at) for s in order},
        integrals=integrals,
        parameters=symbols.parameters,
        fixed=symbols.fixed,
        constants=tuple(Constant(s, guess, None) for s, guess in symbols.guesses.items()),
        spectrum=make_spectrum(checked, conditions, symbols),
        conditions=tuple(conditions),
        interfaces=interfaces,
        breaks=find_breaks(conditions, symbols, region),
        linear=all(
            degree(expression, variables, integrals) < NONLINEAR
            for expression in (*(condition.residual for condition in conditions), *matched)
        ),
        warnings=(),
        frame=checked.frame,
        periodic_parts=tuple(sorted(seams[0])),
    )
    require_defined(analysis, region)
    analysis = replace(analysis, symmetry_axes=tuple(axes_of_symmetry(analysis, region)))
    warnings += missing_conditions(analysis, region)
    analysis = replace(analysis, warnings=tuple(dict.fromkeys(warnings)))
    analysis = with_known_values(analysis, region, jets)
    outputs = make_outputs(Lowering(checked, symbols, splines, "output"), region)
    analysis = replace(analysis, outputs=outputs)
    return attach_exact(analysis, checked, formula, region)


def _with_nonlinear_fluxes(conditions: list[Condition], lowering: Lowering) -> list[Condition]:
    jets = lowering.symbols.jets

    def is_nonlinear(condition: Condition) -> bool:
        is_open = condition.kind == "equation" and condition.typed is None
        return is_open and degree(condition.residual, set(jets.slots), jets.integrals) == NONLINEAR

    if not any(map(is_nonlinear, conditions)):
        return conditions
    equations = (s for s in lowering.checked.statements if s.kind == "equation")
    held = [lowering(each.left) - lowering(each.right) for each in equations]
    typed = {jets.released(each): typed_fluxes(each, jets) for each in held}
    return [replace(c, typed=typed.get(c.residual)) if is_nonlinear(c) else c for c in conditions]


def _lower(
    checked: Checked, fixed: frozenset[Symbol], splines: Splines
) -> tuple[Symbols, list[Expr]]:
    symbols = declare_symbols(checked, fixed)
    roles = {s.kind: Lowering(checked, symbols, splines, s.kind) for s in checked.statements}
    return symbols, [roles[s.kind](s.left) - roles[s.kind](s.right) for s in checked.statements]
