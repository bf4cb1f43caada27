"""Reads each `tabulated` table once."""

from pathlib import Path

from sympy import Expr

from pielmc.compiler.check.data import open_table
from pielmc.compiler.spline import spline_through
from pielmc.language.operators import Tabulated


class Splines:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._read: dict[type, Expr] = {}

    def through(self, function: type[Tabulated], argument: Expr) -> Expr:
        if function not in self._read:
            names, label = (function.abscissa, function.column), f'the table of "{function.column}"'
            table = open_table(function.source, self._folder, label, names)
            columns = table.column(names[0]), table.column(names[1])
            self._read[function] = spline_through(
                function.column, *columns, argument, function.curve
            )
        spline = self._read[function]
        return spline.func(*spline.args[:-1], argument)
