"""A sweep's results.csv, to which each later sweep into the same folder adds its rows."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from pielmc.files import as_cell_text, back_up, cell_name, write_text

FIGURES = ("error_estimate", "relative_l2", "neurons", "seconds")
OUTCOME = ("seed", "status", *FIGURES, "folder", "error")


class Line(NamedTuple):
    """The cells of one run, by column. The three parts are apart, since a name may be in two."""

    given: dict[str, str]  # the parameters that were set
    outcome: dict[str, str]
    found: dict[str, str]  # the other parameters

    @property
    def is_solved(self) -> bool:
        return bool(self.outcome["folder"])

    @property
    def run(self) -> tuple[frozenset[tuple[str, str]], str]:
        return frozenset(self.given.items()), self.outcome["seed"]


def add_lines(path: Path, lines: Sequence[Line]) -> list[str]:
    """Write the lines after those in the file, and say if the earlier file was moved."""
    earlier = _read(path) if path.is_file() else []
    reason = None
    if earlier is None:
        reason = "it is not a table as a sweep writes it"
    elif any(old.given.keys() != lines[0].given.keys() for old in earlier):
        reason = "that sweep set other parameters"
    else:
        lines = _merged(earlier, lines)
        if not _solved_cells(earlier) <= _solved_cells(lines):
            reason = "some of its cells were replaced"

    backups = [back_up([path], reason)] if reason else []
    write_text(path, _text(lines))
    return backups


def _merged(earlier: Sequence[Line], lines: Sequence[Line]) -> list[Line]:
    """A new line takes the place of its run's, unless it is still to be solved."""
    by_run = {old.run: old for old in earlier}
    for new in lines:
        if new.outcome["status"] != "pending" or new.run not in by_run:
            by_run[new.run] = new
    return list(by_run.values())


def _solved_cells(lines: Iterable[Line]) -> set[tuple[str, str, str]]:
    return {
        (line.outcome["folder"], column, cell)
        for line in lines
        for column, cell in [*line.outcome.items(), *line.found.items()]
        if line.is_solved and cell
    }


def _text(lines: Sequence[Line]) -> str:
    given = list(lines[0].given)
    found = list(dict.fromkeys(name for line in lines for name in line.found))

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_cell_text, [*given, *OUTCOME, *found]))
    for line in lines:
        cells = [*map(line.given.get, given), *line.outcome.values(), *map(line.found.get, found)]
        writer.writerow(cells)
    return text.getvalue()


def _read(path: Path) -> list[Line] | None:
    """The lines of a table that a sweep wrote, or None for any other file."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *rows = filter(any, csv.reader(file))
    except (OSError, ValueError, csv.Error):
        return None

    header = list(map(cell_name, header))
    starts = [i for i in range(len(header)) if tuple(header[i : i + len(OUTCOME)]) == OUTCOME]
    if not starts or any(len(row) != len(header) for row in rows):
        return None
    start = starts[-1]
    end = start + len(OUTCOME)

    parameters = header[:start] + header[end:]
    if len(set(parameters)) < len(parameters):
        return None

    parts = slice(start), slice(start, end), slice(end, None)
    return [Line(*(dict(zip(header[p], row[p], strict=True)) for p in parts)) for row in rows]
