"""Does each basis earn its place? What it solves is solved again without it."""

import multiprocessing
import os
import time
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

import pielmc
from benchmarks.draws import WELL_POSED, drawn
from benchmarks.measure import Row, announced, finish, parser_for, warm_up
from pielmc.errors import PielmcError
from pielmc.language import load_problem
from pielmc.methods.cosines.method import STRATEGIES, Cosines
from pielmc.methods.dense.special_bases import CoordinateGroups, ExactWaves, Poles
from pielmc.methods.patches.method import ConservingPatches
from pielmc.methods.subdomains.march import TimeSlabs
from pielmc.methods.subdomains.steady import Patches
from pielmc.methods.tensor.strategies import Factors
from pielmc.tuning import driver
from tests.cases.catalogue import CASES

DRAWS = 4  # of each family
SECONDS = 15.0
# By the stage that each has in a solution's history.
RUNNERS = {
    "waves": ("Trefftz waves", ExactWaves),
    "groups": ("Groups of coordinates", CoordinateGroups),
    "poles": ("Poles", Poles),
    "factors": ("Tensor products", Factors),
    "patches": ("Subdomains", Patches),
    "slabs": ("Slabs", TimeSlabs),
}


class Heat(NamedTuple):
    name: str  # of a case, or of a family of draws
    seed: int | None
    without: str = ""


def outcome(heat: Heat) -> Row:
    if heat.seed is None:
        (case,) = (case for case in CASES if case.name == heat.name)
        problem, tolerance = load_problem(case.path), case.bound
    else:
        _, draw, tolerance = drawn(heat.name, heat.seed)
        problem = draw.problem

    absent = RUNNERS[heat.without][1] if heat.without else ()
    others = [each for each in STRATEGIES if not isinstance(each, absent)]
    row = heat._asdict() | {"converged": False, "winner": ""}
    began = time.perf_counter()
    with patch.object(driver, "METHODS", (ConservingPatches, partial(Cosines, strategies=others))):
        try:
            solution = pielmc.solve(problem, tol=tolerance, max_seconds=SECONDS)
        except PielmcError:
            return row
    stages = [each["stage"] for each in solution.report["history"] if each["stage"] != "check"]
    seconds = time.perf_counter() - began
    return row | {"converged": solution.converged, "winner": stages[-1], "seconds": seconds}


def outcomes(heats: list[Heat]) -> list[Row]:
    context = multiprocessing.get_context("fork")
    with threadpool_limits(1), context.Pool(os.cpu_count(), maxtasksperchild=1) as pool:
        return [announced(row) for row in pool.imap(outcome, heats)]


def summary(label: str, pairs: list[tuple[Row, Row]]) -> Row:
    ratios = [rival["seconds"] / own["seconds"] for own, rival in pairs if rival["converged"]]
    return {
        "Basis": label,
        "Problems that it solves": len(pairs),
        "Of those, solved without it": len(ratios),
        "Their time without over with": float(np.exp(np.mean(np.log(ratios)))) if ratios else None,
    }


def main() -> None:
    options = parser_for(__doc__).parse_args()
    warm_up()
    heats = [Heat(case.name, None) for case in CASES]
    heats += [Heat(family, seed) for family in WELL_POSED for seed in range(DRAWS)]
    first = outcomes(heats[:2] if options.quick else heats)

    won = [row for row in first if row["converged"] and row["winner"] in RUNNERS]
    again = outcomes([Heat(row["name"], row["seed"], row["winner"]) for row in won])
    table = [
        summary(
            label, [pair for pair in zip(won, again, strict=True) if pair[0]["winner"] == stage]
        )
        for stage, (label, _) in RUNNERS.items()
    ]
    finish("race", options.quick, [], [table], note=f"There are {len(first)} problems.")


if __name__ == "__main__":
    main()
