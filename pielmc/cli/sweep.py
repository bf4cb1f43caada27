"""pielmc sweep"""

import json
import math
from collections.abc import Callable, Mapping
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pielmc.cli import sweep_folder
from pielmc.cli.options import (
    PATH,
    plan_options,
    scheduler_option,
    seeds_option,
    tuning_options,
    values_option,
)
from pielmc.cli.run_folder import write_results
from pielmc.cli.sweep_folder import Row, Run, row_of
from pielmc.cli.terminal import NOT_CONVERGED, blamed_on, live_status, output_guarded, tell, warn
from pielmc.errors import ClusterError, PielmcError, SettingsError
from pielmc.files import require_folder_name, require_writable
from pielmc.limits import refuse_above
from pielmc.version import __version__

if TYPE_CHECKING:
    from pielmc.language import Method, Problem
    from pielmc.parallel.cluster import Cluster

MOST_RUNS = 10_000
UNSOLVED = ("failed", "pending")


@click.command("sweep")
@click.argument("file", type=PATH)
@click.option(
    "-o", "--out", metavar="DIR", type=PATH, help="Where to write.  [default: runs/<stem>-sweep]"
)
@click.option("--json", "as_json", is_flag=True, help="Print the results as one JSON object.")
@values_option
@seeds_option
@plan_options
@tuning_options
@scheduler_option
def sweep_command(
    file: Path,
    out: Path | None,
    as_json: bool,
    values: dict[str, list[complex]],
    seeds: list[int],
    scheduler: str | None,
    **flags: Any,
) -> None:
    """Solve for every combination of parameter values and seeds.

    Writes results.csv, and a folder with the solution of each run. The same command resumes a
    sweep that was interrupted, and another of the same parameters adds its rows. The exit
    status is 3 unless every run converged.

    \b
    Example:
      pielmc sweep plate.py --set k=1,2,4 --seeds 0,1
    """
    folder = out or Path("runs", f"{file.stem}-sweep")
    with blamed_on(file), output_guarded(), live_status("checking") as show:
        _require_a_sweep(values, seeds, flags["seed"])
        require_folder_name(folder, sweep_folder.TABLE)
        require_writable(folder, [sweep_folder.TABLE], inputs=[file])
        from pielmc.language import load_problem
        from pielmc.parallel.cluster import connected

        problem = load_problem(file)
        method = problem.method.overridden(**flags)
        combinations = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
        runs = [Run(each, seed) for each in combinations for seed in seeds or [method.seed or 0]]
        rows = [row_of(run, "pending") for run in runs]
        try:
            with connected(scheduler) as cluster:
                _fill(rows, runs, problem, method, folder, cluster, show)
        except (KeyboardInterrupt, ClusterError) as stop:
            if all(row["status"] in UNSOLVED for row in rows):
                raise
            warn(file, [f"{str(stop) or 'Interrupted.'} The same command resumes the sweep."])
        if all(row["status"] == "failed" for row in rows):
            raise PielmcError(f"{runs[0].name}: {rows[0]['error']}")
        tell(sweep_folder.write_table(folder, rows))
        has_plot = sweep_folder.write_plot(folder, problem.title or problem.name, rows)
        written = ", ".join([sweep_folder.TABLE, *[sweep_folder.PLOT] * has_plot])
    converged = all(row["status"] == "converged" for row in rows)
    if as_json:
        status = "converged" if converged else "not_converged"
        click.echo(json.dumps({"status": status, "folder": str(folder), "runs": rows}, indent=1))
    else:
        click.echo(
            f"{sweep_folder.table_text(rows)}\nWrote {written} and the solutions in {folder}"
        )
        for run, row in zip(runs, rows, strict=True):
            said = [row["error"]] if row["error"] else row["warnings"] or []
            warn(file, [f"{run.name}: {each}" for each in said])
    if not converged:
        raise click.exceptions.Exit(NOT_CONVERGED)


def _require_a_sweep(values: Mapping[str, list[Any]], seeds: list[int], seed: int | None) -> None:
    if not values and not seeds:
        raise SettingsError("a sweep needs values or seeds, as in --set k=1,2,4 or --seeds 0,1,2.")
    if seeds and seed is not None:
        raise SettingsError("give --seed or --seeds, not both.")
    count = math.prod(map(len, values.values())) * max(len(seeds), 1)
    refuse_above(MOST_RUNS, count, "the number of runs", "Split the sweep.")


def _fill(
    rows: list[Row],
    runs: list[Run],
    problem: "Problem",
    method: "Method",
    folder: Path,
    cluster: "Cluster | None",
    show: Callable[[str], None],
) -> None:
    """Replaces each row as soon as its run is on disk, so that an interruption loses no other."""
    from pielmc.compiler.analyse import analyse
    from pielmc.compiler.check import check
    from pielmc.compiler.restate import restate
    from pielmc.parallel.sharing import digest, problem_digest
    from pielmc.parallel.sweep import Job, failure, sweep

    jobs, waiting = [], []
    for index, run in enumerate(runs):
        try:
            checked = check(problem, run.values)  # type: ignore[arg-type]
            job = Job(analyse(restate(checked)), method.overridden(seed=run.seed), checked)
        except Exception as error:
            rows[index] = row_of(run, "failed", error=failure(error).error)
            continue
        inputs = digest(__version__, problem_digest(job.analysis), job.method)
        if earlier := sweep_folder.sealed_report(folder / run.name, inputs):
            rows[index] = row_of(run, earlier["status"], earlier, resumed=True)
        else:
            jobs.append(job)
            waiting.append((index, run, inputs))
    show(f"0 of {len(jobs)} runs")
    for done, (position, (solution, reason, count)) in enumerate(sweep(jobs, cluster), start=1):
        index, run, inputs = waiting[position]
        if solution is None:
            rows[index] = row_of(run, "failed", error=reason)
        else:
            tell(write_results(solution, folder / run.name))
            sweep_folder.seal(folder / run.name, inputs)
            report = solution.report
            rows[index] = row_of(run, report["status"], report, factorisations=count)
        show(f"{done} of {len(jobs)} runs")
