"""pielmc solve"""

from pathlib import Path
from typing import Any

import click

from pielmc.cli.options import PATH, plan_options, scheduler_option, set_option, tuning_options
from pielmc.cli.run_folder import RESULTS, SOLUTION, add_plots, files_of, report_text, write_results
from pielmc.cli.terminal import NOT_CONVERGED, blamed_on, live_status, output_guarded, tell, warn
from pielmc.files import require_folder_name, require_writable


@click.command("solve")
@click.argument("file", type=PATH)
@click.option(
    "-o", "--out", metavar="DIR", type=PATH, help="Where to write.  [default: runs/<stem>]"
)
@click.option("--json", "as_json", is_flag=True, help="Print the report as one JSON object.")
@click.option("--no-plots", is_flag=True, help="Draw nothing.")
@set_option
@plan_options
@tuning_options
@scheduler_option
def solve_command(
    file: Path, out: Path | None, as_json: bool, no_plots: bool, overrides: Any, **flags: Any
) -> None:
    """Solve a problem to a tolerance, and verify the answer.

    Writes solver.py, solution.npz, report.json and plots. Ctrl-C keeps the best result so far.
    The exit status is 3 if the tolerance was not reached or not verified.

    \b
    Example:
      pielmc solve plate.py --tol 1e-8 --set k=3
    """
    folder = out or Path("runs", file.stem)
    plots: list[str] = []
    with blamed_on(file), output_guarded(), live_status("planning") as show:
        require_folder_name(folder, SOLUTION)
        require_writable(folder, RESULTS, inputs=[file])
        from pielmc.api import solve
        from pielmc.report.summary import progress_line, summary

        solution = solve(file, set=overrides, progress=lambda s: show(progress_line(s)), **flags)
        tell(write_results(solution, folder))
        if not no_plots:
            show("drawing")
            try:
                plots, backups = add_plots(solution, folder)
                tell(backups)
            except KeyboardInterrupt:
                warn(file, ["the solution is saved, but its plots were interrupted."])
            except Exception as error:  # the answer is on disk, whatever went wrong in drawing it
                warn(file, [f"the solution is saved, but its plots failed: {error!r}"])
    if as_json:
        click.echo(report_text(solution, plots), nl=False)
    else:
        click.echo(summary(solution))
        click.echo(f"Wrote {', '.join([*files_of(solution), *plots])} in {folder}")
        warn(file, solution.warnings)
    if not solution.converged:
        raise click.exceptions.Exit(NOT_CONVERGED)
