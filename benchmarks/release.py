"""Each example against a release; against the first, also the rough cases that it was slow on."""

import json
import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import ROOT, Row, announced, at_least, finish, parser_for
from benchmarks.modules import FIRST_RELEASE
from tests.cases.catalogue import path_of

# For each: the tolerance, if the file has none, and how many times sooner it should be solved.
GOALS = {
    "reentrant_corner": (None, 20),
    "sudden_drain": (1e-5, 20),
    "half_hot_rod": (1e-6, 20),
    "advection_diffusion_pacman": (None, 10),
}
MOST_SLOWING = 1.2

# It runs in either version's folder, and answers each line of its input with a time.
TIMER = """
import json, sys, time
import pielmc
from sympy.core.cache import clear_cache

pielmc.solve("problems/clamped_plate.py", tol=1e-3)
for line in sys.stdin:
    path, tolerance = json.loads(line)
    clear_cache()
    began = time.perf_counter()
    pielmc.solve(path, tol=tolerance)
    print(time.perf_counter() - began, flush=True)
"""
# The versions take turns, so that a noisy spell falls on both, and the least time of each counts.
ROUNDS = 5
LEAST_SECONDS, MOST_SECONDS = 4, 30  # in all, for one example, however many rounds that is


def timer_in(folder: Path) -> subprocess.Popen:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", TIMER], cwd=folder, text=True, **pipes)


def seconds_of(timer: subprocess.Popen, name: str) -> float:
    tolerance, _ = GOALS.get(name, (None, 1))
    print(json.dumps([str(path_of(name)), tolerance]), file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def row_of(name: str, release: str, before: subprocess.Popen, now: subprocess.Popen) -> Row:
    rounds: list[tuple[float, float]] = []
    while sum(map(sum, rounds)) < (MOST_SECONDS if len(rounds) < ROUNDS else LEAST_SECONDS):
        rounds.append((seconds_of(before, name), seconds_of(now, name)))
    then, seconds = map(min, zip(*rounds, strict=True))
    return {
        "Problem": name,
        f"Seconds at {release}": then,
        "Seconds": seconds,
        "Times sooner": then / seconds,
    }


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--against", default=FIRST_RELEASE, metavar="COMMIT")
    options = parser.parse_args()
    quick, release = options.quick, options.against
    goals = GOALS if release == FIRST_RELEASE else {}

    archive = subprocess.check_output(["git", "archive", release], cwd=ROOT)
    with TemporaryDirectory() as folder, tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        examples = sorted(path.stem for path in Path(folder, "problems").glob("*.py"))
        names = ["poisson_1d"] if quick else list(dict.fromkeys([*goals, *examples]))
        with timer_in(Path(folder)) as before, timer_in(ROOT) as now:
            rows = {name: announced(row_of(name, release, before, now)) for name in names}

    sooner = {name: row["Times sooner"] for name, row in rows.items()}
    targets = [at_least(name, sooner[name], GOALS[name][1]) for name in goals if name in rows]
    targets.append(at_least("The least gain", min(sooner.values()), 1 / MOST_SLOWING))
    finish("release" if goals else f"release_{release}", quick, targets, [list(rows.values())])


if __name__ == "__main__":
    main()
