"""pielmc plot"""

import os
from itertools import count
from pathlib import Path
from typing import Any

import click

from pielmc.cli.options import PATH, at_option
from pielmc.cli.run_folder import SOLUTION
from pielmc.cli.terminal import blamed_on, warn_if_unverified
from pielmc.files import require_writable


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
