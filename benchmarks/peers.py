"""Time and error on the eleven problems: pielmc, the published recipe and three other solvers.

Needs `pip install ".[peers]"`, and the settings that `python -m benchmarks.peer_sweep` has found.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import pielmc
from benchmarks.measure import (
    Row,
    announced,
    finish,
    median_timed,
    parser_for,
    store,
    stored,
    warm_up,
)
from benchmarks.paper_runs import PUBLISHED
from benchmarks.peer_elements import solve_by_elements
from benchmarks.peer_figures import ROUNDING, US, summarised
from benchmarks.peer_solvers import SOLVERS
from benchmarks.peer_sweep import chosen, problem_names
from benchmarks.recipe import published_size, solve_by_recipe
from benchmarks.statements import Statement

SPACINGS = (0.028, 0.014, 0.007)  # of the finite elements
MAX_SECONDS = 30


def runs_of_others(statement: Statement, sweep: Row, quick: bool) -> Iterator[Row]:
    size = dict(
        zip(("neurons", "inside", "each"), published_size(statement.name, quick), strict=True)
    )
    work = [("recipe", solve_by_recipe, size)]
    work += [(peer, solve, each) for peer, solve in SOLVERS.items() for each in chosen(sweep[peer])]
    if statement.name.startswith("helmholtz"):
        spacings = SPACINGS[:1] if quick else SPACINGS
        work += [("scikit-fem", solve_by_elements, {"spacing": h}) for h in spacings]
    for solver, solve, settings in work:
        found, seconds = median_timed(partial(solve, statement, **settings))
        yield {"solver": solver, "seconds": seconds, "error": statement.error(found), **settings}


def runs_of_ours(statement: Statement, goal: float) -> Iterator[Row]:
    """At the published error, then at each power of ten until the error is down to `goal`."""

    def run(tol: float) -> Row:
        solve = partial(pielmc.solve, statement.problem, tol=tol, max_seconds=MAX_SECONDS)
        solution, seconds = median_timed(solve)
        return {
            "solver": US,
            "seconds": seconds,
            "error": statement.error_of(solution),
            "tol": tol,
            "converged": solution.converged,
            "estimate": solution.error_estimate,
            "neurons": solution.report["neurons"],
        }

    yield run(PUBLISHED[statement.name].gff[1])
    estimate = np.inf
    for tol in (float(f"1e-{digits}") for digits in range(2, 13)):
        if tol < estimate:  # or else the last run has met it already
            yield (last := run(tol))
            estimate = last["estimate"]
            if last["error"] <= goal or not last["converged"]:
                return


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument(
        "--ours",
        nargs="*",
        metavar="PROBLEM",
        choices=PUBLISHED,
        help="redo only pielmc's runs, on these problems or all, and keep the others' as stored",
    )
    parser.add_argument("--resume", action="store_true", help="go on with a run that was stopped")
    options = parser.parse_args()
    quick, redo = options.quick, options.ours is not None
    names, sweep = problem_names(quick), stored("peer_sweep", quick)
    runs = stored("peer_runs", quick).get("runs", {}) if redo or options.resume else {}
    if any(set(sweep.get("trials", {}).get(name, ())) != set(SOLVERS) for name in names):
        parser.error("run `python -m benchmarks.peer_sweep` first")
    if redo and set(runs) != set(names):
        parser.error("--ours needs a stored run of all the solvers")
    notes = {
        "The sweep was cut short, so the peers are not at their best.": "finished" not in sweep,
        "pielmc's rows were measured again later: these figures are not of one run.": redo,
        "The run was stopped and resumed between two problems.": options.resume,
    }
    note = " ".join(text for text, applies in notes.items() if applies)
    print(note)
    warm_up()
    for name in options.ours or [name for name in names if redo or name not in runs]:
        print(name, flush=True)
        statement = Statement(name)
        others = [run for run in runs.get(name, []) if run["solver"] != US]
        others = others or [
            *map(announced, runs_of_others(statement, sweep["trials"][name], quick))
        ]
        errors = [run["error"] for run in others if run["error"] is not None]
        goal = 1e-3 if quick else max(min(errors), ROUNDING)
        runs[name] = others + [*map(announced, runs_of_ours(statement, goal))]
        store("peer_runs", quick, {"runs": runs})
    finish("peers", quick, *summarised(stored("peer_runs", quick)["runs"]), note=note)


if __name__ == "__main__":
    main()
