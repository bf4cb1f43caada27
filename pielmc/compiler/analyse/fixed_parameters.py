"""Finds the parameters that decide where things happen. A module cannot override those."""

from collections.abc import Sequence

from sympy import Expr, Symbol

from pielmc.compiler.analyse.interfaces import break_axis
from pielmc.compiler.analyse.switches import switches
from pielmc.compiler.analyse.symbols import Symbols
from pielmc.compiler.check import Checked
from pielmc.errors import UnsupportedError
from pielmc.language.trees import by_name, quoted, symbols_of


def placing_parameters(
    checked: Checked, residuals: Sequence[Expr], symbols: Symbols
) -> frozenset[Symbol]:
    """The user's symbols for the numbers that move a jet's place, an interface or a break."""
    placing: set[Symbol] = set()
    for statement, residual in zip(checked.statements, residuals, strict=True):
        for slot in symbols.jets.slots_in(residual).values():
            used = frozenset().union(*map(symbols_of, slot.at))
            if sought := by_name(used & symbols.sought):
                raise UnsupportedError(
                    f"{quoted(statement.written)} takes an unknown at a place that depends on "
                    f"{sought[0]}, which is to be found. Give {sought[0]} a number."
                )
            placing |= used
        for _, level in switches(residual):
            rest = symbols_of(level).difference(symbols.parameters)
            spatial = statement.kind == "equation" and rest and rest <= set(symbols.space)
            if spatial or break_axis(rest, statement.kind, symbols) is not None:
                placing |= symbols_of(level)
    names = {symbol.name for symbol in placing if symbol in symbols.parameters}
    return frozenset(symbol for symbol in checked.parameters.numbers if symbol.name in names)
