"""Adds `exact` to a finished record, so that it can influence nothing else."""

from dataclasses import replace

from sympy import Expr

from pielmc.compiler.analyse.complexes import split
from pielmc.compiler.analyse.lower import Lowering
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.check import Checked
from pielmc.compiler.check.parameters import value_of


def attach_exact(analysis: Analysis, checked: Checked, lower: Lowering, region: Region) -> Analysis:
    formulas = {name: split(lower(formula)) for name, formula in checked.exact_functions.items()}
    values = {
        symbol: [value_of(entry, checked.parameters) for entry in entries]
        for symbol, entries in checked.exact_parameters.items()
    }
    numbers = {
        part: number
        for symbol, parts in lower.symbols.constants.items()
        if symbol in values
        for part, number in zip(
            parts, (values[symbol][0].real, values[symbol][0].imag), strict=False
        )
    }
    modes = [values[symbol] for symbol in checked.parameters.eigenvalues if symbol in values]
    eigenvalues = tuple(value.real for value in modes[0]) if modes else None
    return _with_exact(analysis, formulas, numbers, eigenvalues)


def _with_exact(
    analysis: Analysis,
    formulas: dict[str, tuple[Expr, Expr]],
    numbers: dict[Expr, float],
    eigenvalues: tuple[float, ...] | None,
) -> Analysis:
    fields = {
        f.name: replace(
            f, exact=formulas[f.unknown][f.part == "im"] if f.unknown in formulas else None
        )
        for f in analysis.fields
    }
    return replace(
        analysis,
        fields=tuple(fields.values()),
        jets={s: replace(jet, field=fields[jet.field.name]) for s, jet in analysis.jets.items()},
        constants=tuple(replace(c, exact=numbers.get(c.symbol)) for c in analysis.constants),
        spectrum=analysis.spectrum and replace(analysis.spectrum, exact=eigenvalues),
    )
