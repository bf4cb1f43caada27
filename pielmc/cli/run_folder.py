"""The folder that a solve leaves behind."""

import csv
import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pielmc.files import as_cell_text, back_up, staged

if TYPE_CHECKING:
    from pielmc.solution import Solution

RESULTS = SOLVER, SOLUTION, REPORT = "solver.py", "solution.npz", "report.json"
HISTORY = "outputs.csv"
_PICTURES = (".png", ".svg", ".pdf", ".gif")
_TELLTALE_KEYS = {"status", "error_estimate", "history", "plots"}  # of a report that a solve wrote


def report_text(solution: "Solution", plots: Sequence[str] = ()) -> str:
    return json.dumps({**solution.report, "plots": list(plots)}, indent=1, allow_nan=False) + "\n"


def files_of(solution: "Solution") -> list[str]:
    """The names of all but its plots."""
    names = [*RESULTS, *solution.tables]
    if "outputs" in solution.pictures:
        names.append(HISTORY)
    return names


def _history_text(solution: "Solution") -> str:
    header = map(as_cell_text, [solution.coordinates[-1], *solution.outputs])
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [header, *solution.pictures["outputs"].tolist()]
    )
    return text.getvalue()


def write_results(solution: "Solution", folder: Path) -> list[str]:
    """Write all but the plots, and say what was moved out of their way.

    The plots of an earlier run go too, since they show another answer.
    """
    import numpy as np

    report = _earlier_report(folder)
    stale_plots = _plots_listed(report, folder)
    earlier = [folder / name for name in files_of(solution) if (folder / name).is_file()]
    if _wrote_history(folder, report) and HISTORY not in files_of(solution):
        stale_plots.append(folder / HISTORY)
    reason = _reason_to_keep(folder, report, solution) if earlier else None

    with staged(folder) as stage:
        (stage / SOLVER).write_bytes(solution.source.encode())
        (stage / REPORT).write_bytes(report_text(solution).encode())
        solution.save(stage / SOLUTION)
        if HISTORY in files_of(solution):
            (stage / HISTORY).write_bytes(_history_text(solution).encode())
        for name, rows in solution.tables.items():
            np.save(stage / name, rows)
        backups = [back_up(earlier + stale_plots, reason)] if reason else []

    for plot in stale_plots:
        plot.unlink(missing_ok=True)
    return backups


def add_plots(solution: "Solution", folder: Path) -> tuple[list[str], list[str]]:
    """The names of the plots, and what was moved out of their way."""
    from pielmc.report.plots import write_plots

    with staged(folder) as stage:
        names = [path.name for path in write_plots(solution, stage)]
        (stage / REPORT).write_bytes(report_text(solution, names).encode())
        others = [folder / name for name in names if (folder / name).is_file()]
        backups = [back_up(others, "no solve drew it")] if others else []
    return names, backups


def _earlier_report(folder: Path) -> dict[str, Any] | None:
    """The folder's report, if a solve wrote it."""
    try:
        report = json.loads((folder / REPORT).read_bytes())
    except (OSError, ValueError):
        return None
    return report if isinstance(report, dict) and report.keys() >= _TELLTALE_KEYS else None


def _wrote_history(folder: Path, report: dict[str, Any] | None) -> bool:
    """Whether the table is the earlier run's, by its header."""
    if not report or not report.get("outputs") or not (folder / HISTORY).is_file():
        return False
    lines = (folder / HISTORY).read_text(encoding="utf-8", errors="replace").splitlines()
    names = next(csv.reader(lines), [])[1:]
    return names == list(map(as_cell_text, report["outputs"]))


def _reason_to_keep(
    folder: Path, report: dict[str, Any] | None, solution: "Solution"
) -> str | None:
    from pielmc.harness.results.verification import is_unedited

    solver = folder / SOLVER
    if report is None or (solver.is_file() and not is_unedited(solver)):
        return "it may hold work of yours"
    would_replace = HISTORY in files_of(solution) and (folder / HISTORY).is_file()
    if would_replace and not _wrote_history(folder, report):
        return f"no solve wrote its {HISTORY}"
    if report["status"] == "converged" and not solution.converged:
        return "that run converged, and this one did not"
    return None


def _plots_listed(report: dict[str, Any] | None, folder: Path) -> list[Path]:
    """Only those that the report lists: other pictures in the folder are the user's own."""
    if report is None or not isinstance(report["plots"], list):
        return []
    pictures = [path for path in sorted(folder.iterdir()) if path.suffix in _PICTURES]
    return [path for path in pictures if path.name in report["plots"] and path.is_file()]
