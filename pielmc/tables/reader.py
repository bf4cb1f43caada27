"""Read a text file of numbers, however it was saved."""

from collections.abc import Sequence
from functools import cache
from itertools import compress
from pathlib import Path

import numpy as np

from pielmc.errors import TableError
from pielmc.tables.layout import Layout, find_layout
from pielmc.tables.numbers import parse_column, proven_marks, respell
from pielmc.tables.rows import (
    WHITESPACE,
    is_comment,
    read_lines,
    split_rows,
    without_trailing_blanks,
)
from pielmc.tables.table import Table, mentions, refuse_too_many_rows

INDEX_NAMES = ("", "unnamed: 0", "index", "id", "n", "no", "no.")


def read_table(path: str | Path, expected: Sequence[str] = ()) -> Table:
    """The file's table. Names that are `expected` help to tell its header from notes above it."""
    label = Path(path).name
    lines = read_lines(Path(path))
    layout = find_layout(lines, label, expected)
    refuse_too_many_rows(sum(map(bool, lines[layout.start :])), label)
    names = layout.names or tuple(str(i + 1) for i in range(layout.width))
    numbers, cells = gather(lines, layout, len(names), label)
    if layout.names is None:
        refuse_numbered_header(cells, len(names), f"{label}, row {numbers[0]}")
    columns = [cells[i :: len(names)] for i in range(len(names))]
    return _table_of(label, layout, names, numbers, columns)


def _table_of(
    label: str, layout: Layout, names: tuple[str, ...], lines: list[int], columns: list[list[str]]
) -> Table:
    @cache
    def table_marks() -> set[str]:
        proven = {mark for column in columns for mark in proven_marks(respell(column))}
        # Semicolons are the custom where 1.234 is a thousand and more, so there it needs proof.
        return proven or (set() if layout.separator == ";" else {"."})

    def without_blanks(positions: Sequence[int]) -> Table:
        rows = zip(*(columns[position] for position in positions), strict=True)
        is_filled = [all(map(str.strip, cells)) for cells in rows]
        kept = [list(compress(column, is_filled)) for column in columns]
        return _table_of(label, layout, names, list(compress(lines, is_filled)), kept)

    return Table(
        label,
        names,
        lines,
        lambda position: parse_column(columns[position], table_marks),
        has_header=layout.names is not None,
        without_blanks=without_blanks,
    )


def gather(
    lines: Sequence[str], layout: Layout, width: int, label: str
) -> tuple[list[int], list[str]]:
    """The line of each sample, and all cells in one flat list, `width` to a sample."""
    numbers: list[int] = []
    cells: list[str] = []
    for number, row in split_rows(lines, layout.start, layout.separator, label):
        if not row[0][:1].isdigit() and is_comment(row):
            continue
        if len(row) != width:
            row = fit_row(row, layout, width, f"{label}, row {number}")
        numbers.append(number)
        cells += row
    return numbers, cells


def fit_row(row: list[str], layout: Layout, width: int, place: str) -> list[str]:
    """Drop empty cells past the last column, and supply cells of text that were left off."""
    filled = without_trailing_blanks(row)
    lacks_numbers = len(row) < width and (
        layout.separator == WHITESPACE or len(row) <= max(layout.numeric)
    )
    if len(filled) > width:
        commas = layout.separator == ","
        advice = "With decimal commas, separate the cells by semicolons." if commas else ""
        raise TableError(
            f'{place}, column {width + 1}: "{filled[width].strip()[:40]}" lies past the last of '
            f"{width} column(s). Name its column, or remove it. {advice}".strip()
        )
    if lacks_numbers:
        name = layout.names[len(row)] if layout.names else len(row) + 1
        raise TableError(
            f'{place}, column {name}: the row ends after "{row[-1].strip()[:40]}", with {len(row)} '
            f"of {width} cells. Complete or delete it, or start it with # if it is a note."
        )
    return filled + [""] * (width - len(filled))


def refuse_numbered_header(cells: list[str], width: int, place: str) -> None:
    """pandas heads unnamed columns 0, 1, ..., which would pass for one more sample."""
    first, rest = cells[:width], cells[width:]
    rest_has_decimals = bool(rest) and all("." in cell for cell in rest)
    if first == [str(i) for i in range(width)] and width > 1 and rest_has_decimals:
        raise TableError(
            f"{place}: {', '.join(first)} may be a sample or the numbers of the columns. "
            "Put a header of names above it, or in its place."
        )


def read_columns(
    path: str | Path, names: Sequence[str], positional: bool = False
) -> dict[str, np.ndarray]:
    """The named columns. If `positional`, a file that has none of the names is read in order."""
    table = read_table(path, names)
    if not positional or any(map(table.has, names)):
        return {name: table.column(name) for name in names}
    positions = positions_in_order(table, names)
    return {name: table.column_at(i) for name, i in zip(names, positions, strict=True)}


def positions_in_order(table: Table, names: Sequence[str]) -> list[int]:
    positions = list(range(len(table.names)))
    if len(positions) == len(names) + 1 and has_index(table):
        del positions[0]
    if len(positions) != len(names):
        found = table.listing if table.has_header else "It has no header."
        raise TableError(
            f"{table.label} has {len(positions)} column(s). {found} "
            f"Name the right ones {', '.join(names)} in its first row."
        )
    # Headings such as "y_coord, x_coord" say which is which.
    hinted = [[i for i in positions if mentions(table.names[i], name)] for name in names]
    if sorted(hinted) == [[i] for i in positions]:
        return [i for (i,) in hinted]
    return positions


def has_index(table: Table) -> bool:
    return table.has_header and table.names[0].casefold() in INDEX_NAMES
