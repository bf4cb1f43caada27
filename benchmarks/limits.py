"""Ten times the input should cost about ten times the time, and evaluation no more memory."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sympy import Eq, Function, exp, sin, symbols

import pielmc
from benchmarks.measure import (
    ROOT,
    Row,
    announced,
    at_most,
    finish,
    median_timed,
    parser_for,
    warm_up,
)
from pielmc import Interval, Polygon, Problem, Unknown, laplacian, tabulated
from pielmc.tables import read_columns

x, y, k = symbols("x y k", real=True)
ABOUT_TEN = 15
Work = Callable[[], Any]


def table(folder: Path, **columns: np.ndarray) -> str:
    path, rows = folder / "table.csv", np.column_stack(list(columns.values()))
    np.savetxt(path, rows, "%.17g", ",", header=",".join(columns), comments="")
    return str(path)


def solving(**statement: Any) -> Work:
    def work() -> None:
        if not (solution := pielmc.solve(Problem(**statement), tol=1e-6)).converged:
            raise RuntimeError(f"the time of a failed solve says nothing: {solution.warnings}")

    return work


def outline(count: int, folder: Path) -> Work:
    u, angles = Function("u")(x, y), np.linspace(0, 2 * np.pi, count, endpoint=False)
    flower = (1 + np.cos(5 * angles) / 4) * np.exp(1j * angles)
    sides = (laplacian(w, x, y) for w in (u, sin(3 * x) * exp(y)))
    return solving(
        space=(x, y),
        domain=Polygon(table(folder, x=flower.real, y=flower.imag)),
        equations=[Eq(*sides)],
        boundary={"all": Eq(u, sin(3 * x) * exp(y))},
    )


def reading(count: int, folder: Path) -> Work:
    columns = dict(zip("xyu", np.random.default_rng(0).random((3, count)), strict=True))
    return partial(read_columns, Path(table(folder, **columns)), list(columns))


def coefficient(count: int, folder: Path) -> Work:
    u, at = Function("u")(x), np.linspace(0, 1, count)
    q = tabulated(table(folder, x=at, q=2 + np.sin(3 * at)), "q", x)
    equation = Eq(q * u - u.diff(x, 2), 1)
    return solving(space=(x,), domain=Interval(0, 1), equations=[equation], boundary=Eq(u, 0))


def measurements(count: int, folder: Path) -> Work:
    u, at = Function("u")(x), np.random.default_rng(0).random(count)
    return solving(
        space=(x,),
        domain=Interval(0, 1),
        equations=[Eq(-u.diff(x, 2), k * sin(np.pi * x))],
        boundary=Eq(u, 0),
        parameters={k: Unknown(guess=1)},
        data={u: table(folder, x=at, u=np.sin(np.pi * at))},
    )


def evaluating(count: int, _: Path | None = None) -> Work:
    solution = pielmc.solve(ROOT / "problems" / "helmholtz_monster.py", tol=1e-3)
    points = np.random.default_rng(0).uniform(0.3, 0.7, (2, count))
    return partial(solution.evaluate, "u", x=points[0], y=points[1])


def working_mebibytes(work: Work) -> float:
    """The most that is allocated at one time, less the result."""
    tracemalloc.start()
    result, peak = work(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - result.nbytes) / 2**20


INPUTS = {
    "Seconds to solve, by outline vertices": (outline, 10_000),
    "Seconds to read, by table rows": (reading, 100_000),
    "Seconds to solve, by rows of a coefficient": (coefficient, 20_000),
    "Seconds to solve, by measurements": (measurements, 20_000),
    "Seconds to evaluate, by points": (evaluating, 100_000),
}


def growth(what: str, count: int, cost: Callable[[int], float]) -> Row:
    try:
        small, large = cost(count), cost(10 * count)
    except Exception as fault:  # one failure must not lose the other rows
        print(f"{what}: {fault!r}")
        small = large = np.nan
    return announced({"Cost": what, "Count": count, "At that": small, "At ten times that": large})


def main() -> None:
    quick = parser_for(__doc__).parse_args().quick
    warm_up()

    def seconds(prepare: Callable[[int, Path], Work], count: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return median_timed(prepare(count, Path(folder)))[1]

    fewer = 100 if quick else 1
    rows = [
        growth(what, count // fewer, partial(seconds, prepare))
        for what, (prepare, count) in INPUTS.items()
    ]
    what = "Working MiB to evaluate, by points"
    rows.append(growth(what, 100_000 // fewer, lambda count: working_mebibytes(evaluating(count))))
    targets = [
        at_most(f"{row['Cost']}: growth", row["At ten times that"] / row["At that"], bound)
        for row, bound in zip(rows, [ABOUT_TEN] * len(INPUTS) + [1.2], strict=True)
    ]
    finish("limits", quick, targets, [rows])


if __name__ == "__main__":
    main()
