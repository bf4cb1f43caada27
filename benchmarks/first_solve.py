"""The time to a tolerance in a fresh process, imports aside, against a release."""

import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import ROOT, at_most, finish, parser_for

RELEASE = "4767392"
ROUNDS = 9  # in turns, so that a noisy spell falls on both; the least time of each counts
TIMER = """
import time
import pielmc.api
from pielmc.language import load_problem

problem = load_problem("problems/helmholtz_bat.py")
began = time.perf_counter()
assert pielmc.solve(problem, tol=1e-8).converged
print(time.perf_counter() - began)
"""


def seconds_in(folder: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", TIMER], cwd=folder))


def main() -> None:
    quick = parser_for(__doc__).parse_args().quick
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with TemporaryDirectory() as folder, tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        rounds = [
            (seconds_in(Path(folder)), seconds_in(ROOT)) for _ in range(1 if quick else ROUNDS)
        ]

    then, now = map(min, zip(*rounds, strict=True))
    row = {"Problem": "helmholtz_bat at 1e-8", f"Seconds at {RELEASE}": then, "Seconds": now}
    finish(
        "first_solve",
        quick,
        [at_most(f"Its time over that at {RELEASE}", now / then, 0.5)],
        [[row]],
    )


if __name__ == "__main__":
    main()
