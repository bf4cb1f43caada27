"""Reads the tables that `data` and `tabulated` name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from sympy import Expr, MatrixBase, S
from sympy.core.function import AppliedUndef, UndefinedFunction

from pielmc.compiler.check.checked import Statement, UnknownFunction
from pielmc.compiler.check.expressions import as_expression, counted, joined
from pielmc.compiler.check.unknowns import name_of
from pielmc.errors import ProblemError, TableError
from pielmc.language import Problem
from pielmc.language.problem import listed
from pielmc.language.trees import quoted
from pielmc.tables import Table, read_table, table_from_arrays

ROWS_NAMED = 5  # in a warning


def read_data(
    problem: Problem, unknowns: Mapping[str, UnknownFunction], warnings: list[str]
) -> list[Statement]:
    coordinates = [str(x) for x in (*problem.space, *listed(problem.time)[:1])]
    statements = []
    for key, source in problem.data.items():
        for quantity in key if isinstance(key, tuple | MatrixBase) else [key]:
            if isinstance(quantity, str | UndefinedFunction) and (n := name_of(quantity, unknowns)):
                quantity = UndefinedFunction(n)(*unknowns[n].arguments)
            measured = as_expression(quantity, "a key of data")
            label = f"the data for {quoted(measured)}"
            table = open_table(source, problem.folder, label, _expected_columns(measured))
            statement = Statement("data", measured, measured, S.Zero, table=table)
            filled = _measured_rows(table, value_columns(statement, coordinates), warnings)
            statements.append(replace(statement, table=filled))
    return statements


def _measured_rows(table: Table, columns: Sequence[str], warnings: list[str]) -> Table:
    """A blank value is a reading that was not taken. The row may still serve another column."""
    if table.without_blanks is None:
        return table
    filled = table.without_blanks([table.position(name) for name in columns])
    place = f"{table.label}, column {' or '.join(columns)}"
    if not len(filled):
        raise TableError(f"{place}: every cell is empty. Fill it in, or remove it from `data`.")

    if blank := sorted(set(table.lines) - set(filled.lines)):
        rows = joined(blank[:ROWS_NAMED]) + ", ..." * (len(blank) > ROWS_NAMED)
        warnings.append(
            f"{place}: left out {counted(len(blank), 'blank measurement')} of {len(table)}, in "
            f"{'rows' if len(blank) > 1 else 'row'} {rows}."
        )
    return filled


def _expected_columns(measured: Expr) -> list[str]:
    """The coordinates that the quantity varies along, and its own name if it is an unknown."""
    arguments = {x for unknown in measured.atoms(AppliedUndef) for x in unknown.args}
    names = sorted(x.name for x in arguments & measured.free_symbols)
    return names + [measured.name] if isinstance(measured, AppliedUndef) else names


def open_table(source: Any, folder: Path, label: str, expected: Sequence[str]) -> Table:
    if isinstance(source, str | PathLike):
        return read_table(folder / Path(source).expanduser(), expected)
    if not hasattr(source, "items"):
        raise ProblemError(f"{label} must be a CSV path or a dict of arrays: {quoted(source)}.")
    return table_from_arrays(dict(source.items()), label)


def value_columns(statement: Statement, coordinates: Sequence[str]) -> tuple[str, ...]:
    """The column of measured values, or the two that hold their real and imaginary parts."""
    table, measured = statement.table, statement.left
    assert table is not None
    is_unknown = isinstance(measured, AppliedUndef)
    names = [measured.name if is_unknown else str(measured), "value"]
    if not is_unknown:
        placed = {name.casefold() for name in coordinates}
        others = [name for name in table.names if name.strip().casefold() not in placed]
        stems = {name[:-3] if name.endswith(("_re", "_im")) else name for name in others}
        names += others if len(others) == 1 else stems if len(stems) == 1 else []
    for name in names:
        if table.has(f"{name}_re") and table.has(f"{name}_im"):
            return f"{name}_re", f"{name}_im"
        if table.has(name):
            return (name,)
    raise ProblemError(
        f"{table.label} has no column for {quoted(measured)}. Name it "
        f'"{names[0 if is_unknown else 1]}". {table.listing}'
    )
