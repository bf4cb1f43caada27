"""pielmc export"""

from pathlib import Path
from typing import Any

import click

from pielmc.cli.options import PATH
from pielmc.cli.terminal import blamed_on, warn_if_unverified
from pielmc.files import require_writable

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
