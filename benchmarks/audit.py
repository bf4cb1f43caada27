"""What the audit adds to the time of each example, with any solves that it calls for."""

from functools import partial
from pathlib import Path
from unittest.mock import patch

import pielmc
from benchmarks.measure import (
    ROOT,
    Row,
    announced,
    at_most,
    finish,
    geometric_mean,
    median_timed,
    parser_for,
    warm_up,
)
from pielmc.tuning.audit.auditor import Auditor

PATIENCE = 2.0  # seconds; a shorter solve is timed three times, since the difference is small


def measure(path: Path) -> Row:
    solve = partial(pielmc.solve, path)
    solution, seconds = median_timed(solve, PATIENCE)
    with patch.object(Auditor, "findings", return_value=[]):
        _, unaudited = median_timed(solve, PATIENCE)
    return {
        "Example": path.stem,
        "Converged": solution.converged,
        "Seconds": seconds,
        "Without the audit": unaudited,
    }


def main() -> None:
    quick = parser_for(__doc__).parse_args().quick
    warm_up()
    paths = sorted((ROOT / "problems").glob("poisson*.py" if quick else "*.py"))
    rows = [announced(measure(path)) for path in paths]
    ratio = geometric_mean(row["Seconds"] / row["Without the audit"] for row in rows)
    targets = [
        at_most(f"Time with the audit over time without, on {len(rows)} examples", ratio, 1.2),
        at_most("Not converged", sum(not row["Converged"] for row in rows), 0),
    ]
    finish("audit", quick, targets, [rows])


if __name__ == "__main__":
    main()
