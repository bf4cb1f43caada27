"""pielmc eval"""

import sys
from pathlib import Path

import click

from pielmc.cli.options import PATH
from pielmc.cli.terminal import blamed_on, warn_if_unverified


@click.command("eval")
@click.argument("file", metavar="SOLUTION.npz", type=PATH)
@click.option(
    "--points", metavar="P.csv", type=PATH, required=True, help="A column for each coordinate."
)
@click.option("--derivative", metavar="x,x", help="Differentiate along these coordinates in turn.")
@click.option("--mode", metavar="K", default=0, help="Which eigenfunction; 0 is the lowest.")
def eval_command(file: Path, points: Path, derivative: str | None, mode: int) -> None:
    """Print a saved solution's values at points, as CSV.

    \b
    Example:
      pielmc eval runs/plate/solution.npz --points probes.csv --derivative x
    """
    from pielmc.report.export import write_csv
    from pielmc.solution.loading import load
    from pielmc.solution.points import read_points

    along = [] if derivative is None else [name.strip() for name in derivative.split(",")]
    with blamed_on(file):
        solution = load(file)
        write_csv(sys.stdout, solution, read_points(points, solution), [mode], along)
    warn_if_unverified(file, solution.converged)
