"""One dense solve at the published size, against plain NumPy, and the time to compile."""

import subprocess
import sys
import time
from types import ModuleType
from typing import Any

import numpy as np

import pielmc
from benchmarks.measure import (
    ROOT,
    Row,
    announced,
    at_least,
    at_most,
    finish,
    in_new_process,
    parser_for,
    resident_bytes,
    timed,
    warm_up,
)
from benchmarks.paper_runs import PUBLISHED
from benchmarks.recipe import published_size, solve_by_recipe
from benchmarks.statements import Statement

PROBLEM = "wave_chirp"  # with two ends and two initial conditions, it has 8000 + 4 × 400 rows
CLOCK = "import time; {}; t = time.perf_counter(); {}; print(time.perf_counter() - t)"


def dense_solves(quick: bool) -> Row:
    warm_up()
    statement, (neurons, inside, each) = Statement(PROBLEM), published_size(PROBLEM, quick)
    sizes = {"neurons": neurons, "points": inside, "boundary_points": each}
    module: Any = sys.modules.setdefault("solver", ModuleType("solver"))
    source = pielmc.compile(
        statement.problem, verify=False, delta=PUBLISHED[PROBLEM].delta, **sizes
    )
    exec(source, vars(module))
    assemble, found = module.assemble, {}

    def timed_assemble(*arguments: Any) -> Any:
        began = time.perf_counter()
        H, *rest = assemble(*arguments)
        found.update(fill=time.perf_counter() - began, shape=H.shape)
        return H, *rest

    module.assemble, before = timed_assemble, resident_bytes()
    u, found["ours"] = timed(module.solve)
    found["bytes"] = resident_bytes(peak=True) - before
    found["our_error"] = statement.error(lambda points: u(*points.T))
    square = np.random.default_rng(0).random((neurons * 4 // 5,) * 2)
    seconds = min(timed(np.matmul, square, square.T.copy())[1] for _ in range(3))
    found["multiply_rate"] = 2 * len(square) ** 3 / seconds
    plain, found["plain"] = timed(solve_by_recipe, statement, neurons, inside, each)
    return found | {"plain_error": statement.error(plain)}


def in_new_python(setup: str, work: str) -> float:
    command = [sys.executable, "-c", CLOCK.format(setup, work)]
    return float(subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout)


def compile_times(names: list[str]) -> tuple[float, list[Row]]:
    importing = float(np.median([in_new_python("pass", "import sympy") for _ in range(3)]))
    rows = []
    for name in names:
        work = f"pielmc.compile('problems/{name}.py', verify=False)"
        seconds = in_new_python("import pielmc.api", work)
        row = {"Compiling": name, "Seconds": seconds, "Imports of sympy": seconds / importing}
        rows.append(announced(row))
    return importing, rows


def main() -> None:
    quick = parser_for(__doc__).parse_args().quick
    importing, compiles = compile_times(list(PUBLISHED)[: 2 if quick else None])
    found = in_new_process(dense_solves, quick)
    (m, n), factorising = found["shape"], found["ours"] - found["fill"]
    rate = (2 * m * n**2 - 2 * n**3 / 3) / factorising  # Householder's count: the ridge is unpaid
    figures = {
        "Seconds to fill": found["fill"],
        "Seconds to factorise and solve": factorising,
        "Seconds to fill and call numpy.linalg.lstsq": found["plain"],
        "Our error": found["our_error"],
        "Error with lstsq": found["plain_error"],
        "GFLOP/s of the factorisation": rate / 1e9,
        "GFLOP/s of a matrix product": found["multiply_rate"] / 1e9,
        "MiB of the matrix": 8 * m * n / 2**20,
        "MiB at the peak": found["bytes"] / 2**20,
        "Seconds to import sympy": importing,
    }
    slowest = max(row["Imports of sympy"] for row in compiles)
    targets = [
        at_least("Times faster than filling and lstsq", found["plain"] / found["ours"], 4),
        at_least("Per cent of the matrix product's rate", 100 * rate / found["multiply_rate"], 50),
        at_most("Peak memory over the matrix's", found["bytes"] / (8 * m * n), 1.7),
        at_most("Slowest compile, in imports of sympy", slowest, 3),
    ]
    table = [{f"At {m} × {n}": key, "Measured": value} for key, value in figures.items()]
    finish("kernel", quick, targets, [table, compiles])


if __name__ == "__main__":
    main()
