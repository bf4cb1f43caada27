"""Regenerate the tables of the GFF-PIELM paper: python benchmarks/paper.py --help."""

import json
import sys
import time
from pathlib import Path
from types import ModuleType
from typing import Any

import click
from paper_runs import Run, network_runs

import pielmc

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "benchmarks" / "results" / "paper.json"


def compiled(problem: str, flags: dict[str, Any]) -> Any:
    module = sys.modules["paper_solver"] = ModuleType("paper_solver")
    exec(pielmc.compile(ROOT / "problems" / f"{problem}.py", **flags), vars(module))
    return module


def measure(run: Run) -> dict[str, Any]:
    module = compiled(run.problem, run.flags)
    began = time.process_time()
    report = module.report(module.solve(run.seed))
    figures = {key: report[key] for key in ("mse", "relative_l2", "neurons", "rows")}
    return figures | report.get("parameters", {}) | {"cpu_seconds": time.process_time() - began}


def read(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text()) if path.exists() else {}


def record(path: Path, key: str, figures: dict[str, Any]) -> None:
    lines = [f"{json.dumps(k)}: {json.dumps(v)}" for k, v in (read(path) | {key: figures}).items()]
    draft = path.with_suffix(".part")
    draft.write_text("{\n" + ",\n".join(sorted(lines)) + "\n}\n")
    draft.replace(path)


@click.command()
@click.option("--quick", is_flag=True)
@click.option("--results", type=click.Path(path_type=Path), default=RESULTS)
def main(quick: bool, results: Path) -> None:
    runs = list(network_runs(quick))
    for number, run in enumerate(runs, 1):
        if run.key not in read(results):
            record(results, run.key, figures := measure(run))
            click.echo(f"[{number}/{len(runs)}] {run.key} {figures}")


if __name__ == "__main__":
    main()
