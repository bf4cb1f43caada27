"""Adds `exact` to a finished record, so that it can influence nothing else, and checks it."""

from dataclasses import replace

from sympy import Expr, Float, S

from pielmc.compiler.analyse.complexes import split
from pielmc.compiler.analyse.exact_residual import Truth
from pielmc.compiler.analyse.finite_values import require_finite_formula
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analyse.samples import evaluate
from pielmc.compiler.analyse.to_jets import Lowering
from pielmc.compiler.analyse.verify import TOLERANCE, first_failure
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.check import Checked
from pielmc.compiler.check.parameters import value_of
from pielmc.errors import ProblemError, UnsupportedError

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
