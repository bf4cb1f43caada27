"""The folder that a solve leaves behind."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pielmc.files import back_up, staged

if TYPE_CHECKING:
    from pielmc.solution import Solution

RESULTS = SOLVER, SOLUTION, REPORT = "solver.py", "solution.npz", "report.json"
_PICTURES = (".png", ".svg", ".pdf", ".gif")
_TELLTALE_KEYS = {"status", "error_estimate", "history", "plots"}  # of a report that a solve wrote


def report_text(solution: "Solution", plots: Sequence[str] = ()) -> str:
    return json.dumps({**solution.report, "plots": list(plots)}, indent=1, allow_nan=False) + "\n"


def write_results(solution: "Solution", folder: Path) -> list[str]:
    """Write all but the plots, and say what was moved out of their way.

    The plots of an earlier run go too, since they show another answer.
    """
    import numpy as np

    report = _earlier_report(folder)
    stale_plots = _plots_listed(report, folder)
    earlier = [folder / name for name in (*RESULTS, *solution.tables) if (folder / name).is_file()]
    reason = _reason_to_keep(folder, report, solution) if earlier else None

    with staged(folder) as stage:
        (stage / SOLVER).write_bytes(solution.source.encode())
        (stage / REPORT).write_bytes(report_text(solution).encode())
        solution.save(stage / SOLUTION)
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


def _reason_to_keep(
    folder: Path, report: dict[str, Any] | None, solution: "Solution"
) -> str | None:
    from pielmc.harness.results.verification import is_unedited

    solver = folder / SOLVER
    if report is None or (solver.is_file() and not is_unedited(solver)):
        return "it may hold work of yours"
    if report["status"] == "converged" and not solution.converged:
        return "that run converged, and this one did not"
    return None


def _plots_listed(report: dict[str, Any] | None, folder: Path) -> list[Path]:
    """Only those that the report lists: other pictures in the folder are the user's own."""
    if report is None or not isinstance(report["plots"], list):
        return []
    pictures = [path for path in sorted(folder.iterdir()) if path.suffix in _PICTURES]
    return [path for path in pictures if path.name in report["plots"] and path.is_file()]
