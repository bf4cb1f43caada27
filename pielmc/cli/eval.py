"""pielmc eval"""

import io
import sys
from pathlib import Path

import click

from pielmc.cli.options import PATH, at_option
from pielmc.cli.terminal import blamed_on, warn_if_unverified


@click.command("eval")
@click.argument("file", metavar="SOLUTION.npz", type=PATH)
@at_option("A point, as in x=0.5,y=0.2. May be repeated.")
@click.option("--points", metavar="P.csv", type=PATH, help="A column for each coordinate.")
@click.option("--derivative", metavar="x,x", help="Differentiate along these coordinates in turn.")
@click.option("--mode", metavar="K", default=0, help="Which eigenfunction; 0 is the lowest.")
def eval_command(
    file: Path, at: list[dict[str, float]], points: Path | None, derivative: str | None, mode: int
) -> None:
    """Print a saved solution's values at points, as CSV.

    \b
    Example:
      pielmc eval runs/plate --at x=0.5,y=0.2
      pielmc eval runs/plate --points probes.csv --derivative x
    """
    if not at and points is None:
        raise click.UsageError("Give a point with --at, or a table of them with --points.")

    import numpy as np

    from pielmc.report.export import write_csv
    from pielmc.solution.loading import load
    from pielmc.solution.points import named_point, read_points

    along = [] if derivative is None else [name.strip() for name in derivative.split(",")]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # as every table is, whatever the console's is

    with blamed_on(file):
        solution = load(file)
        rows = [named_point(point, solution) for point in at]
        if points is not None:
            rows.append(read_points(points, solution))
        write_csv(sys.stdout, solution, np.vstack(rows), [mode], along)
    warn_if_unverified(file, solution.converged)
