"""The tables of the GFF-PIELM paper, regenerated. It takes about an hour of one core.

Each result is stored as it comes, and a later run does only those that are missing.
"""

import json
import sys
import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

if not __package__:  # run as a file
    sys.path[0] = str(Path(__file__).resolve().parents[1])

import pielmc
from benchmarks.measure import QUICK_RESULTS, RESULTS, ROOT, Row, machine, parser_for, shown
from benchmarks.paper_runs import PARTS, WIDE, Run
from benchmarks.paper_tables import tables, with_tables
from pielmc import Disk
from pielmc.compiler.module.assembly import Emitted
from pielmc.files import write_text
from pielmc.language import load_problem
from pielmc.methods.loading import load

PAGE = ROOT / "docs" / "paper.md"


def measure(run: Run) -> Row:
    began = time.process_time()
    if run.flags.get("tune_delta"):
        report = pielmc.solve(_path(run.problem), seed=run.seed, **run.flags).report
        more = {"delta": report["delta"], "rounds": [r["delta"] for r in report["delta_rounds"]]}
    else:
        module = _module(run)
        report, more = module.report(module.solve(run.seed)), {}
    figures = {key: report[key] for key in ("mse", "relative_l2", "neurons", "rows")}
    return (
        figures | report.get("parameters", {}) | more | {"cpu_seconds": time.process_time() - began}
    )


def _path(problem: str) -> Path:
    return ROOT / "problems" / f"{problem}.py"


@cache
def _source(name: str, radius: float | None, **flags: Any) -> str:
    problem = load_problem(_path(name))
    if radius:
        problem = replace(problem, domain=problem.domain & Disk((0.5, 0.5), radius, name="rim"))
    return pielmc.compile(problem, verify=False, **flags)


def _module(run: Run) -> Any:
    return load(Emitted(_source(run.problem, run.radius, **run.flags), {}))


def read(path: Path) -> Row:
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def record(path: Path, results: Row) -> None:
    """One result a line, so that a change to the file shows which runs it is of."""
    lines = sorted(f"{json.dumps(key)}: {json.dumps(row)}" for key, row in results.items())
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def run_missing(runs: list[Run], path: Path) -> None:
    for number, run in enumerate(runs, start=1):
        if run.key not in read(path):
            found = measure(run)
            record(path, {"machine": machine(), **read(path), run.key: found})
            error, seconds = shown(found["relative_l2"]), shown(found["cpu_seconds"])
            print(f"[{number}/{len(runs)}] {run.key}: error {error}, {seconds} s", flush=True)


def draw_figures() -> None:
    solution = pielmc.solve(_path("helmholtz_bat"), neurons=2500, delta=WIDE, tune_delta=True)
    solution.plot(PAGE.parent / "images" / "paper_delta.png", kind="delta")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--only", choices=PARTS, help="one part of the benchmark")
    parser.add_argument("--fresh", action="store_true", help="discard that part's stored results")
    parser.add_argument("--results", type=Path, metavar="FILE", help="where results are stored")
    parser.add_argument("--docs", action="store_true", help="only write the tables of the manual")
    parser.add_argument("--figures", action="store_true", help="only draw its figures")
    options = parser.parse_args()
    path = options.results or (QUICK_RESULTS if options.quick else RESULTS) / "paper.json"
    if options.docs and options.quick:
        parser.error("the manual's tables are of the full sizes: leave out --quick")
    if options.docs:
        write_text(PAGE, with_tables(PAGE.read_text(encoding="utf-8"), read(path)))
    if options.figures:
        draw_figures()
    if options.docs or options.figures:
        return
    runs = [r for name in PARTS if options.only in (None, name) for r in PARTS[name](options.quick)]
    if options.fresh:
        stale = {"machine", *(run.key for run in runs)}
        record(path, {key: row for key, row in read(path).items() if key not in stale})
    try:
        run_missing(runs, path)
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run it again, without --fresh, to go on.")
    for name, table in tables(read(path)).items():
        print(f"\n{name}\n\n{table}")


if __name__ == "__main__":
    main()
