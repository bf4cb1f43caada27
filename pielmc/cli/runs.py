"""The folder that a solve leaves behind."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from pielmc.files import staged

if TYPE_CHECKING:
    from pielmc.solution import Solution

RESULTS = SOLVER, SOLUTION, REPORT = "solver.py", "solution.npz", "report.json"
_PICTURES = (".png", ".svg", ".pdf", ".gif")


def report_text(solution: "Solution", plots: Sequence[str] = ()) -> str:
    return json.dumps({**solution.report, "plots": list(plots)}, indent=1, allow_nan=False) + "\n"


def write_results(solution: "Solution", folder: Path) -> None:
    """Write all but the plots, and remove those of an earlier run, which show another answer."""
    import numpy as np

    stale = _earlier_plots(folder)
    with staged(folder) as stage:
        (stage / SOLVER).write_bytes(solution.source.encode())
        (stage / REPORT).write_bytes(report_text(solution).encode())
        solution.save(stage / SOLUTION)
        for name, rows in solution.tables.items():
            np.save(stage / name, rows)
    for plot in stale:
        plot.unlink(missing_ok=True)


def add_plots(solution: "Solution", folder: Path) -> list[str]:
    from pielmc.report.plots import write_plots

    with staged(folder) as stage:
        names = [path.name for path in write_plots(solution, stage)]
        (stage / REPORT).write_bytes(report_text(solution, names).encode())
    return names


def _earlier_plots(folder: Path) -> list[Path]:
    """Only those that the folder's report lists: other pictures there are the user's own."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        listed = set(json.loads((folder / REPORT).read_bytes())["plots"])
        pictures = [path for path in folder.iterdir() if path.suffix in _PICTURES]
        return [path for path in pictures if path.name in listed and path.is_file()]
    return []
