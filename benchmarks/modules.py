"""The main job as a user runs it: the time to compile a module, and the time to run one."""

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.measure import ROOT, Row, announced, at_most, finish, parser_for
from pielmc.harness.linalg.dense import ridge_triangle, stacked_qr, stacked_qr_by_panels

FIRST_RELEASE = "d2495a2"
BAT = "generated/helmholtz_bat.py"
PROBLEMS = ("helmholtz_bat", "poisson_1d", "bratu_2d", "two_layers", "rate_constant", "kovasznay")
QR_COLUMNS = (400, 900, 1500, 2500)


def median_seconds(works: Sequence[Callable[[], Any]], repeats: int) -> list[float]:
    """The works take turns, so that a slow spell of the machine falls on all of them."""
    seconds = np.empty((repeats, len(works)))
    for repeat, index in np.ndindex(seconds.shape):
        began = time.perf_counter()
        works[index]()
        seconds[repeat, index] = time.perf_counter() - began
    return np.median(seconds, axis=0).tolist()


def python(*arguments: object) -> Callable[[], Any]:
    command = [sys.executable, *map(str, arguments)]
    return partial(subprocess.run, command, cwd=ROOT, check=True, capture_output=True)


def bat_row(folder: Path, repeats: int) -> Row:
    released = folder / "released.py"
    show = ["git", "show", f"{FIRST_RELEASE}:{BAT}"]
    released.write_bytes(subprocess.check_output(show, cwd=ROOT))

    now, then = median_seconds([python(BAT), python(released)], repeats)
    return announced(
        {"Module": BAT, "Seconds": now, f"At {FIRST_RELEASE}": then, "Ratio": now / then}
    )


def compile_row(name: str, folder: Path, repeats: int) -> Row:
    file = f"problems/{name}.py"
    commands = [
        python("-m", "pielmc", "compile", file, "-o", folder),
        python("-m", "pielmc", "solve", file, "-o", folder / name, "--no-plots"),
    ]
    compiling, solving = median_seconds(commands, repeats)
    return announced(
        {"Problem": name, "compile": compiling, "solve": solving, "Ratio": compiling / solving}
    )


def qr_row(columns: int, repeats: int) -> Row:
    H = np.asfortranarray(np.random.default_rng(0).standard_normal((2 * columns, columns)))

    def factor(routine: Callable[..., Any]) -> None:
        routine(ridge_triangle(np.ones(columns)), H.copy(order="F"))

    works = [partial(factor, stacked_qr), partial(factor, stacked_qr_by_panels)]
    lapack, panels = median_seconds(works, repeats)
    return announced(
        {"Columns": columns, "tpqrt": lapack, "By panels": panels, "Ratio": lapack / panels}
    )


def main() -> None:
    quick = parser_for(__doc__).parse_args().quick
    repeats = 1 if quick else 5
    with TemporaryDirectory() as folder:
        bat = bat_row(Path(folder), 3 * repeats)
        compiles = [compile_row(name, Path(folder), repeats) for name in PROBLEMS]
    factorisations = [qr_row(columns, repeats) for columns in QR_COLUMNS]

    targets = [
        at_most(f"The bat's module, over its time at {FIRST_RELEASE}", bat["Ratio"], 1),
        at_most("compile over solve --no-plots, at most", max(r["Ratio"] for r in compiles), 1.2),
    ]
    finish("modules", quick, targets, [[bat], compiles, factorisations])


if __name__ == "__main__":
    main()
