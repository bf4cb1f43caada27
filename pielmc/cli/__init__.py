"""The command line. Each command imports the numerics when it runs, so that help is instant."""

import io
import sys
from typing import Any

import click

from pielmc.cli.compile import compile_command
from pielmc.cli.explain import explain_command
from pielmc.cli.new import new_command
from pielmc.cli.reading import eval_command, export_command, plot_command
from pielmc.cli.solve import solve_command
from pielmc.cli.sweep import sweep_command
from pielmc.cli.terminal import INTERRUPTED
from pielmc.version import __version__


class Commands(click.Group):
    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0].endswith(".py"):
            raise click.UsageError(f"Give a command first, as in: pielmc solve {args[0]}", ctx)
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")  # not every terminal has Greek
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            ctx.exit(INTERRUPTED)
        finally:
            sys.stdout.flush()  # here click can still keep a broken pipe quiet


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="pielmc", message="%(prog)s %(version)s")
def main() -> None:
    """Compile a sympy differential equation into a standalone NumPy solver, and run it.

    A problem file is Python, and is executed.

    \b
    Example:
      pielmc new plate
      pielmc solve plate.py --tol 1e-8

    \b
    Exit status:
      0  done; for solve and sweep, converged
      2  bad input
      3  solved, but the tolerance was not reached or not verified
    """


for command in (
    new_command,
    explain_command,
    compile_command,
    solve_command,
    sweep_command,
    eval_command,
    plot_command,
    export_command,
):
    main.add_command(command)
