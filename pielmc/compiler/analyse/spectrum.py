"""Checks that an eigenproblem is of the kind that can be solved: linear and steady."""

from collections.abc import Sequence

from sympy import Expr, S

from pielmc.compiler.analyse.linearity import NONLINEAR, degree
from pielmc.compiler.analyse.symbols import Symbols
from pielmc.compiler.analysis import Condition, Spectrum
from pielmc.compiler.check import Checked
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.language.trees import quoted, symbols_of


def make_spectrum(
    checked: Checked,
    conditions: Sequence[Condition],
    symbols: Symbols,
) -> Spectrum | None:
    if not symbols.eigenvalues:
        return None
    symbol = symbols.eigenvalues[0]
    refusals = {
        "has a second Eigenvalue. Keep one": len(symbols.eigenvalues) > 1,
        "depends on time. Separate time out, and leave out `time`; the coordinate of an "
        "eigenproblem goes in `space`": symbols.time is not None,
        "is complex, so its unknowns must all be complex, and have all the coordinates": (
            not symbol.is_real and not _are_all_complex_fields(symbols)
        ),
        "also has data or an Unknown. Remove them": bool(symbols.guesses)
        or any(condition.kind == "data" for condition in conditions),
    }
    for reason in (reason for reason, applies in refusals.items() if applies):
        raise UnsupportedError(f"the eigenproblem for {symbol} {reason}.")
    jets = symbols.jets
    for condition in conditions:
        residual, written = condition.residual, quoted(condition.statement)
        if not _vanishes_with_fields(residual, symbols):
            raise ProblemError(
                f"{symbol} is an Eigenvalue, but zero does not satisfy {written}. Remove its "
                "source or data; the modes are normalised for you. To find a constant that fits "
                "them, use Unknown."
            )
        if degree(residual, set(jets.slots), jets.integrals) == NONLINEAR:
            raise UnsupportedError(f"an eigenproblem must be linear in its unknowns: {written}.")
    (request,) = checked.parameters.eigenvalues.values()
    near = None if request.near is None else complex(request.near)
    power = checked.eigenvalue_degree
    return Spectrum(symbol, int(request.count), None, near, power, power > 1 and _is_even(checked))


def _is_even(checked: Checked) -> bool:
    (symbol,) = checked.parameters.eigenvalues
    residuals = (
        (s.left - s.right).xreplace(checked.parameters.derived) for s in checked.statements
    )
    return all(each.xreplace({symbol: -symbol}) == each for each in residuals)


def _are_all_complex_fields(symbols: Symbols) -> bool:
    dimension = len(symbols.space)
    have_all = all(len(axes) == dimension for axes in symbols.jets.axes.values())
    return have_all and all(len(parts) == 2 for parts in symbols.fields.values())


def _vanishes_with_fields(expression: Expr, symbols: Symbols) -> bool:
    jets = symbols.jets
    zeros = {
        symbol: S.Zero
        for symbol in symbols_of(expression)
        if symbol in jets.slots
        or (
            symbol in jets.integrals
            and _vanishes_with_fields(jets.integrals[symbol].integrand, symbols)
        )
    }
    return bool(expression.xreplace(zeros).is_zero)
