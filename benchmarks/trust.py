"""Is `converged` true? Random problems are solved with their answers withheld."""

import os
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import pielmc
from benchmarks.measure import Row, announced, at_least, at_most, finish, parser_for
from benchmarks.random_problems import random_problem

TOLERANCE = 1e-8
COUNT = 207  # a multiple of nine, so that exactly a third of each kind have no source


def trial(seed: int, **flags: Any) -> Row:
    drawn, began = random_problem(seed), time.process_time()
    row = {"seed": seed, "kind": drawn.kind, "source": drawn.has_source, "problem": drawn.summary}
    try:
        solution = pielmc.solve(drawn.problem, tol=TOLERANCE, **flags)
    except Exception as fault:  # a crash is a failure to count, and no reason to lose the run
        row |= {"converged": False, "error": np.inf, "warnings": repr(fault)}
        return row | {"cpu_seconds": time.process_time() - began}
    return row | {
        "converged": solution.converged,
        "cpu_seconds": time.process_time() - began,
        "error": drawn.error(solution),
        "estimate": solution.error_estimate,
        "neurons": solution.report["neurons"],
        "warnings": " ".join(solution.warnings),
    }


def shown_trial(seed: int, max_seconds: float | None, verbose: bool) -> Row:
    if verbose:
        print(random_problem(seed).problem)
    return announced(trial(seed, max_seconds=max_seconds, progress=announced if verbose else None))


def summary(label: str, trials: list[Row]) -> Row:
    errors = [each["error"] for each in trials if each["converged"]]
    return {
        "Problems": label,
        "Count": len(trials),
        "Converged": len(errors),
        "Median error of those": float(np.median(errors)) if errors else None,
        "Largest": max(errors, default=None),
        "Median CPU seconds": float(np.median([each["cpu_seconds"] for each in trials])),
    }


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("seeds", type=int, nargs="*", help="solve only these, and store nothing")
    parser.add_argument("--max-seconds", type=float, help="for each problem")
    parser.add_argument("--verbose", action="store_true", help="show each problem and solve")
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help="one thread each")
    options = parser.parse_args()
    seeds = options.seeds or range(3 if options.quick else COUNT)
    run = partial(shown_trial, max_seconds=options.max_seconds, verbose=options.verbose)
    with ProcessPoolExecutor(options.workers, initializer=threadpool_limits, initargs=(1,)) as pool:
        trials = list(pool.map(run, seeds))
    if options.seeds:
        return
    groups: dict[str, list[Row]] = {}
    for each in trials:
        groups.setdefault(each["kind"] + ", no source" * (not each["source"]), []).append(each)
    converged = [each for each in trials if each["converged"]]
    wrong = [each for each in converged if each["error"] > 10 * TOLERANCE]
    targets = [
        at_least("Per cent that converge at 1e-8", 100 * len(converged) / len(trials), 95),
        at_most("Converged with an error above 1e-7", len(wrong), 0),
    ]
    failures = [
        {
            "Seed": each["seed"],
            "Failure": each["problem"],
            "Converged": each["converged"],
            "Error": each["error"],
        }
        for each in trials
        if each in wrong or not each["converged"]
    ]
    table = [summary(label, group) for label, group in [*sorted(groups.items()), ("all", trials)]]
    finish("trust", options.quick, targets, [table, failures], trials=trials)


if __name__ == "__main__":
    main()
