"""Shocks, corners, interfaces and long times, each asked for its full bound and nothing else."""

import numpy as np

import pielmc
from benchmarks.measure import (
    Row,
    announced,
    at_least,
    finish,
    parser_for,
    store,
    stored,
    timed,
    warm_up,
)
from pielmc.language.method import DEFAULT_SECONDS
from tests.cases.catalogue import SHARP, Case

CASES = {case.name: case for case in SHARP}


def measure(case: Case) -> Row:
    row = {"Case": case.name, "Bound": case.bound}
    try:
        solution, seconds = timed(pielmc.solve, case.path, tol=case.bound)
    except Exception as fault:  # one case's crash must not lose the others
        return row | {"Error": np.inf, "Met": False, "Fault": repr(fault)}
    error = case.error(solution)
    return row | {
        "Error": error,
        "Estimate": solution.error_estimate,
        "Seconds": seconds,
        **{key.title(): solution.report[key] for key in ("neurons", "patches", "slabs")},
        "Converged": solution.converged,
        "Met": solution.converged and error <= case.bound and seconds <= DEFAULT_SECONDS,
    }


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help="redo these, and keep the rest")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no case is named {unknown.pop()}. They are: {', '.join(CASES)}")
    found = stored("sharp", options.quick).get("cases", {}) if options.cases else {}
    warm_up()
    for name in options.cases or (["point_load", "two_layers"] if options.quick else CASES):
        found[name] = announced(measure(CASES[name]))
        store("sharp", options.quick, {"cases": found})
    rows = [found[name] for name in CASES if name in found]
    what = f"Cases converged within their bound and {DEFAULT_SECONDS:g} s"
    target = at_least(what, sum(row["Met"] for row in rows), len(CASES))
    finish("sharp", options.quick, [target], [rows], cases=found)


if __name__ == "__main__":
    main()
