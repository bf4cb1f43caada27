"""The folder that a sweep fills: one sealed folder a run, and the table of their results."""

import csv
import hashlib
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pielmc.cli.run_folder import REPORT, RESULTS
from pielmc.files import as_cell_text, back_up, cell_name, write_text

# A sweep's results.csv, to which each later sweep into the same folder adds its rows.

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
    write_text(path, _cell_text(lines))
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


def _cell_text(lines: Sequence[Line]) -> str:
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


# The folder that a sweep fills: one folder a run, each sealed when it is whole, and a table.

TABLE, SEAL = "results.csv", "fingerprint.txt"
PLOT = "outputs.png"
_OF_REPORT = ("parameters", "outputs", "output_errors", "warnings")

Row = dict[str, Any]


class Run(NamedTuple):
    values: Mapping[str, complex]
    seed: int

    @property
    def name(self) -> str:
        settings = [f"{name}={number_text(value)}" for name, value in self.values.items()]
        text = ",".join([*settings, f"seed={self.seed}"])
        plain = "".join(c if c.isalnum() or c in "=,.+-_" else "_" for c in text)
        if plain == text and len(text.encode()) <= 120:
            return text
        return f"{plain[:40]}-{hashlib.sha256(text.encode()).hexdigest()[:12]}"


def number_text(value: complex) -> str:
    """Every digit, and no more."""
    return repr(value).strip("()").removesuffix(".0")


def seal(folder: Path, inputs: str) -> None:
    write_text(folder / SEAL, _fingerprint(folder, inputs))


def sealed_report(folder: Path, inputs: str) -> Row | None:
    """The report of an earlier run, if it had these inputs and its files are as it left them."""
    try:
        if (folder / SEAL).read_bytes().decode() == _fingerprint(folder, inputs):
            return json.loads((folder / REPORT).read_bytes())
    except (OSError, ValueError):
        pass
    return None


def row_of(run: Run, status: str, report: Mapping[str, Any] | None = None, **more: Any) -> Row:
    given = {name: number_text(v) if v.imag else v for name, v in run.values.items()}
    figures = {key: (report or {}).get(key) for key in (*FIGURES, *_OF_REPORT)}
    rest = {"folder": run.name if report else None, "resumed": False, "factorisations": None}
    return {
        "set": given,
        "seed": run.seed,
        "status": status,
        **figures,
        **rest,
        "error": None,
    } | more


def write_table(folder: Path, rows: Sequence[Row]) -> list[str]:
    """Add the rows to the folder's table, and say if the earlier one was moved."""
    lines = [
        Line(
            given=_texts(row["set"]),
            outcome={key: as_cell_text(_text(row[key])) for key in OUTCOME},
            found=_texts(_found(row)),
        )
        for row in rows
    ]
    return add_lines(folder / TABLE, lines)


def write_plot(folder: Path, title: str, rows: Sequence[Row]) -> bool:
    """Each output against the parameter with most values, if both exist. The rest are curves."""
    import numpy as np

    from pielmc.report.plots.outputs import plot_sweep

    solved = [row for row in rows if row["outputs"]]
    complex_names = {name for row in rows for name, v in row["set"].items() if isinstance(v, str)}
    real_names = [name for name in rows[0]["set"] if name not in complex_names]
    if not solved or not real_names:
        return False

    across = max(real_names, key=lambda name: len({row["set"][name] for row in solved}))
    groups: dict[str, list[Row]] = {}
    for row in solved:
        others = (f"{name} = {value}" for name, value in row["set"].items() if name != across)
        groups.setdefault(", ".join(others), []).append(row)

    def curve(name: str, group: list[Row]) -> tuple[Any, Any, Any]:
        x = np.array([row["set"][across] for row in group], dtype=float)
        values = np.array([row["outputs"].get(name) for row in group], dtype=float)
        return x, values, np.array([row["status"] == "converged" for row in group])

    by_output = {
        name: {label: curve(name, group) for label, group in groups.items()}
        for name in solved[0]["outputs"]
    }
    plot_sweep(title, across, by_output, folder / PLOT)
    return True


def _texts(cells: Mapping[str, Any]) -> dict[str, str]:
    return {name: _text(value) for name, value in cells.items()}


def _text(value: Any) -> str:
    return "" if value is None else str(value)


def table_text(rows: Sequence[Row]) -> str:
    """For a person. Of the other parameters it shows those that differ between runs."""
    found = [_found(row) for row in rows]
    names = dict.fromkeys(name for each in found for name in each)
    varied = [n for n in names if len({each[n] for each in found if n in each}) > 1]
    header = ["seed", "status", "estimate", "vs exact", "neurons", "seconds"]
    lines = [[*rows[0]["set"], *header, *varied, ""]]
    for row, own in zip(rows, found, strict=True):
        given = [v if isinstance(v, str) else number_text(v) for v in row["set"].values()]
        figures = map(_cell, map(row.get, FIGURES), (".1e", ".1e", ",", ".2f"))
        others = [_cell(own.get(name), ".10g") for name in varied]
        note = "resumed" if row["resumed"] else "factors reused" * (row["factorisations"] == 0)
        lines.append([*given, str(row["seed"]), row["status"], *figures, *others, note])

    # A table from rich would be cut to the terminal's width, digits and all.
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _cell(number: float | None, form: str) -> str:
    return "-" if number is None else format(number, form)


def _found(row: Row) -> dict[str, Any]:
    """The parameters that were not set, with a column for each eigenvalue; then the outputs."""
    found: dict[str, Any] = {}
    given = {name + part for name in row["set"] for part in ("", "_re", "_im")}
    for name, value in (row["parameters"] or {}).items():
        if isinstance(value, list):
            found |= {f"{name}_{mode}": each for mode, each in enumerate(value)}
        elif name not in given:
            found[name] = value
    return found | (row["outputs"] or {})


def _fingerprint(folder: Path, inputs: str) -> str:
    found = hashlib.sha256(inputs.encode())
    for path in [*(folder / name for name in RESULTS), *sorted(folder.glob("solver_*.npy"))]:
        found.update(hashlib.sha256(path.read_bytes()).digest())
    return found.hexdigest() + "\n"
