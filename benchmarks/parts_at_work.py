"""Parts that vibrate, are heated or lie in a flow: their times, and the race with NGSolve."""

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
    timed,
    warm_up,
)
from benchmarks.parts import module_of, raced
from tests.methods.parts import Part
from tests.methods.transients import AT_WORK, TRANSIENTS

LEAST_SPEED = 0.1
RACES = "cantilever_modes", "l_plate_heating", "schafer_turek"


def numbers_of(report: Row) -> dict[str, float]:
    """The outputs, and any frequencies."""
    frequencies = report["parameters"].get("f_re", [])
    return report.get("outputs", {}) | {f"f{n}": each for n, each in enumerate(frequencies)}


def solved(name: str, part: Part) -> Row:
    solution, seconds = median_timed(partial(pielmc.solve, part.build(), tol=part.tolerance), 3)
    module = module_of(solution)
    u, alone = timed(module.solve)
    parameters = [module.PARAMETERS] if hasattr(module, "PARAMETERS") else []
    reports = solution.report, module.report(u, *parameters)
    return {
        "Part": name,
        "Tolerance": part.tolerance,
        "Converged": solution.converged,
        "Error, in tolerances": max(part.error(numbers_of(report)) for report in reports),
        "Seconds": seconds,
        "Seconds for its module": alone,
    }


def main() -> None:
    quick = parser_for(__doc__).parse_args().quick
    warm_up()
    parts = {"l_plate_heating": TRANSIENTS["l_plate_heating"]} if quick else TRANSIENTS | AT_WORK
    rows = {name: announced(solved(name, part)) for name, part in parts.items()}
    races = [announced(raced(rows[name], parts[name])) for name in RACES if name in rows]
    targets = [
        at_most("Not converged", sum(not row["Converged"] for row in rows.values()), 0),
        at_most("Error, in tolerances", max(r["Error, in tolerances"] for r in rows.values()), 1),
        *(at_least(row["Part"], row["Our speed over its"], LEAST_SPEED) for row in races),
    ]
    finish("parts_at_work", quick, targets, [list(rows.values()), races])


if __name__ == "__main__":
    main()
