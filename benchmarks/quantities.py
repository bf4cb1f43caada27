"""Outputs, moving ends, open space, point sources and complex modes, timed against the bat."""

from functools import partial

import pielmc
from benchmarks.measure import (
    Row,
    announced,
    at_least,
    at_most,
    finish,
    median_timed,
    parser_for,
    warm_up,
)
from tests.cases.catalogue import QUANTITIES, Case, path_of

PATIENCE = 6  # seconds, for the runs of one problem


def row_of(case: Case, bat_seconds: float, quick: bool) -> Row:
    bound = case.quick_bound if quick else case.bound
    solve = partial(pielmc.solve, case.path, tol=bound)
    solution, seconds = median_timed(solve, patience=0 if quick else PATIENCE)
    error = case.error(solution)
    return {
        "Case": case.name,
        "Bound": bound,
        "Error": error,
        "Seconds": seconds,
        "Times the bat's": seconds / bat_seconds,
        "Met": bool(solution.converged and error <= bound),
    }


def main() -> None:
    quick = parser_for(__doc__).parse_args().quick
    warm_up()
    _, bat_seconds = median_timed(partial(pielmc.solve, path_of("helmholtz_bat")), patience=3)
    cases = QUANTITIES[-1:] if quick else QUANTITIES
    rows = [announced(row_of(case, bat_seconds, quick)) for case in cases]

    targets = [
        at_least("Cases converged within their bound", sum(row["Met"] for row in rows), len(rows)),
        at_most("The slowest, over the bat", max(row["Times the bat's"] for row in rows), 10),
    ]
    finish("quantities", quick, targets, [rows], note=f"The bat took {bat_seconds:.2g} s.")


if __name__ == "__main__":
    main()
