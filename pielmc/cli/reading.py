"""The commands that read a saved run: pielmc eval, export and plot."""

import io
import os
import sys
from itertools import count
from pathlib import Path
from typing import Any

import click

from pielmc.cli.options import PATH, at_option
from pielmc.cli.run_folder import SOLUTION
from pielmc.cli.terminal import blamed_on, warn_if_unverified
from pielmc.files import require_writable

# pielmc eval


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


# pielmc export

_COUNT = click.IntRange(min=2)


@click.command("export")
@click.argument("file", metavar="SOLUTION.npz", type=PATH)
@click.option("-o", "--out", metavar="FILE", type=PATH, required=True, help=".vtu, .pvd or .csv")
@click.option("--resolution", metavar="N", type=_COUNT, help="Points along each axis of space.")
@click.option("--frames", metavar="N", type=_COUNT, help="The number of evenly spaced times.")
@click.option("--time", metavar="T", type=float, help="Export this time only.")
@click.option("--mode", metavar="K", type=int, help="Export one eigenfunction; 0 is the lowest.")
def export_command(file: Path, out: Path, **options: Any) -> None:
    """Write a saved solution for ParaView, or as CSV.

    In a .vtu file time is one more axis. A .pvd file lists a series of .vtu files, which ParaView
    plays as an animation.

    \b
    Example:
      pielmc export runs/plate/solution.npz -o plate.vtu
    """
    from pielmc.report.export import export
    from pielmc.solution.loading import load

    with blamed_on(file):
        require_writable(out.parent, [out.name], inputs=[file])
        solution = load(file)
        click.echo(f"{out}: {export(solution, out, **options)}")
    warn_if_unverified(file, solution.converged)


# pielmc plot


@click.command("plot")
@click.argument("file", metavar="SOLUTION.npz", type=PATH)
@click.option(
    "-o",
    "--out",
    metavar="FILE",
    type=PATH,
    help=".png, .svg, .pdf, ...  [default: a new PNG here]",
)
@click.option(
    "--kind",
    metavar="KIND",
    default="solution",
    show_default=True,
    help="solution; profiles or outputs, in time; fit, to data; spectrum; or how it was solved: "
    "misfit, convergence, patches or delta.",
)
@at_option("Hold coordinates, for a slice, as in t=0.5.")
@click.option("--unknown", metavar="NAME", help="Draw this one alone.")
@click.option("--mode", metavar="K", type=int, help="Draw one eigenfunction; 0 is the lowest.")
@click.option("--no-errors", is_flag=True, help="Leave out the misfit, or the exact solution.")
@click.option("--dpi", metavar="N", type=float, default=120, show_default=True, help="Resolution.")
def plot_command(
    file: Path, out: Path | None, at: list[dict[str, float]], no_errors: bool, **options: Any
) -> None:
    """Draw a saved solution, given its file or its folder.

    \b
    Example:
      pielmc plot runs/plate -o plate.pdf
      pielmc plot runs/plate --at y=0.5 --no-errors
    """
    from pielmc.solution.loading import load

    out = out or _unused_name(file, options["kind"])
    held = {name: value for point in at for name, value in point.items()}
    with blamed_on(file):
        solution = load(file)
        require_writable(out.parent, [out.name], inputs=[file])
        solution.plot(out, at=held, errors=not no_errors, **options)
    click.echo(out)
    warn_if_unverified(file, solution.converged)


def _unused_name(file: Path, kind: str) -> Path:
    """After the run, and never that of a file which is there: it may be the user's own."""
    source = file.absolute()
    stem = source.parent.name if source.name == SOLUTION else source.name.removesuffix(".npz")
    if kind != "solution":
        stem += f"_{kind}"
    names = (Path(f"{stem}-{n}.png" if n > 1 else f"{stem}.png") for n in count(1))
    return next(name for name in names if not os.path.lexists(name))
