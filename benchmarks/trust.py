"""Is `converged` true? Random problems are solved with their answers withheld."""

import multiprocessing
import os
import time
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import pielmc
from benchmarks.draws import ILL_POSED, PART_FAMILIES, ROUGH, WELL_POSED, WIDER, drawn
from benchmarks.measure import (
    Row,
    announced,
    at_least,
    at_most,
    finish,
    parser_for,
    resident_bytes,
    warm_up,
)
from pielmc.errors import PielmcError

COUNTS = {"smooth": 504, **dict.fromkeys(ROUGH, 56), **dict.fromkeys(WIDER, 40)}
COUNTS |= {"combined": 648, ILL_POSED: 144}
SECONDS = 30.0
GIB = 2.0
# So many of each family are solved again, under limits that they are likely to meet.
SQUEEZED_COUNT = 10
SQUEEZED_SECONDS = (0.5, 1.0, 3.0)
SQUEEZED_GIB = (0.1, 0.2, 0.4, 0.8)
WRONG_IN_TOLERANCES = 3
# For each family of parts: how many are drawn, and the per cent that are to converge.
PART_RUNS = {"parts": (300, 95)} | {name: (100, 90) for name in PART_FAMILIES if name != "parts"}
PART_SECONDS = 60.0
PART_GIB = 8.0


class Trial(NamedTuple):
    family: str
    seed: int
    max_seconds: float = SECONDS
    max_memory: float = GIB


def outcome(trial: Trial, verbose: bool = False) -> Row:
    """Memory is measured only in a process that has done nothing larger."""
    kind, case, tolerance = drawn(trial.family, trial.seed)
    row = trial._asdict() | {"kind": kind, "tolerance": tolerance}
    row |= {"attainable": case.is_attainable(tolerance), "converged": False, "error": np.inf}
    if verbose:
        print(case.problem)

    solution = None
    before = resident_bytes()
    began = time.perf_counter()
    try:
        solution = pielmc.solve(
            case.problem,
            tol=tolerance,
            max_seconds=trial.max_seconds,
            max_memory=trial.max_memory,
            progress=announced if verbose else None,
        )
    except PielmcError as refusal:
        row["warnings"] = str(refusal)
    except Exception as fault:  # a crash is a failure to count, and no reason to lose the run
        row |= {"crashed": True, "warnings": repr(fault)}
    row["seconds"] = time.perf_counter() - began
    row["gib"] = (resident_bytes(peak=True) - before) / 2**30

    if solution is None:
        return row
    if solution.converged or trial.family not in PART_FAMILIES:  # its reference can take minutes
        row["error"] = float(case.error(solution))
    return row | {
        "converged": solution.converged,
        "estimate": solution.error_estimate,
        "warnings": " ".join(solution.warnings),
    }


def is_wrong(row: Row) -> bool:
    return row["converged"] and not row["error"] <= WRONG_IN_TOLERANCES * row["tolerance"]


def is_late(row: Row) -> bool:
    return row["seconds"] > 1.2 * row["max_seconds"] + 2


def outcomes(trials: list[Trial], workers: int, verbose: bool) -> list[Row]:
    """Each in a process of its own, which is forked with the imports done."""
    warm_up()
    context = multiprocessing.get_context("fork")
    threads = max((os.cpu_count() or 1) // workers, 1)
    with threadpool_limits(threads), context.Pool(workers, maxtasksperchild=1) as pool:
        return [announced(row) for row in pool.imap(partial(outcome, verbose=verbose), trials)]


def squeezed(family: str, seed: int) -> Trial:
    seconds = SQUEEZED_SECONDS[seed % len(SQUEEZED_SECONDS)]
    return Trial(family, seed, seconds, SQUEEZED_GIB[seed % len(SQUEEZED_GIB)])


def summary(label: str, rows: list[Row]) -> Row:
    errors = [row["error"] / row["tolerance"] for row in rows if row["converged"]]
    attainable = [row for row in rows if row["attainable"]]
    return {
        "Problems": label,
        "Count": len(rows),
        "Within double precision": len(attainable),
        "Of those, converged": sum(row["converged"] for row in attainable),
        "Largest error of a converged one, in tolerances": max(errors, default=None),
        "Median seconds": float(np.median([row["seconds"] for row in rows])),
    }


def report(rows: list[Row], pressed: list[Row], first_seed: int, quick: bool) -> None:
    sound = [row for row in rows if row["family"] != ILL_POSED]
    ill_posed = [row for row in rows if row["family"] == ILL_POSED]
    table = [
        summary(family, [row for row in sound if row["family"] == family]) for family in WELL_POSED
    ]
    overall = summary("all", sound)
    share = overall["Of those, converged"] / overall["Within double precision"]

    every = rows + pressed
    targets = [
        at_most("Converged with an error above 3 tolerances", sum(map(is_wrong, every)), 0),
        at_least("Per cent converged, of those within double precision", 100 * share, 98),
        at_most(
            f"Converged, of {len(ill_posed)} ill-posed", sum(r["converged"] for r in ill_posed), 0
        ),
        at_most("Over the time limit by a fifth and 2 s", sum(map(is_late, every)), 0),
        at_most("Over the memory limit", sum(r["gib"] > r["max_memory"] for r in every), 0),
        at_most("Crashed", sum("crashed" in row for row in every), 0),
    ]
    missed = [row for row in sound if row["attainable"] and not row["converged"]]
    missed += filter(is_wrong, every)
    note = f"The seeds start at {first_seed}."
    finish("trust", quick, targets, [[*table, overall]], note=note, missed=missed)


def report_parts(family: str, rows: list[Row], first_seed: int, quick: bool) -> None:
    def of_kinds(label: str, own: list[Row]) -> Row:
        found = summary(label, own)
        del found["Within double precision"]
        return {key.removeprefix("Of those, ").capitalize(): value for key, value in found.items()}

    kinds = sorted({row["kind"] for row in rows})
    table = [of_kinds(kind, [row for row in rows if row["kind"] == kind]) for kind in kinds]
    share = np.mean([row["converged"] for row in rows])
    targets = [
        at_most("Converged with an error above 3 tolerances", sum(map(is_wrong, rows)), 0),
        at_least("Per cent converged", 100 * share, PART_RUNS[family][1]),
        at_most("Over the time limit by a fifth and 2 s", sum(map(is_late, rows)), 0),
        at_most("Crashed", sum("crashed" in row for row in rows), 0),
    ]
    missed = [row for row in rows if is_wrong(row) or not row["converged"]]
    note = f"The seeds start at {first_seed}."
    finish(
        f"trust_{family}",
        quick,
        targets,
        [[*table, of_kinds("all", rows)]],
        note=note,
        missed=missed,
    )


def main() -> None:
    parser = parser_for(__doc__)
    families = [*COUNTS, *PART_FAMILIES]
    parser.add_argument("family", nargs="?", choices=families, help="solve only this family")
    parser.add_argument("seeds", type=int, nargs="*", help="and only these; nothing is then stored")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true", help="show each problem and solve")
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help="they share the cores")
    options = parser.parse_args()
    run = partial(outcomes, workers=options.workers, verbose=options.verbose)

    def seeds(count: int) -> range:
        return range(options.first_seed, options.first_seed + (1 if options.quick else count))

    if (family := options.family) in PART_FAMILIES:
        chosen = options.seeds or seeds(PART_RUNS[family][0])
        rows = run([Trial(family, seed, PART_SECONDS, PART_GIB) for seed in chosen])
        if not options.seeds:
            report_parts(family, rows, options.first_seed, options.quick)
        return
    if family:
        run([Trial(family, seed) for seed in options.seeds or seeds(COUNTS[family])])
        return
    rows = run([Trial(name, seed) for name, count in COUNTS.items() for seed in seeds(count)])
    pressed = run([squeezed(name, seed) for name in COUNTS for seed in seeds(SQUEEZED_COUNT)])
    report(rows, pressed, options.first_seed, options.quick)


if __name__ == "__main__":
    main()
