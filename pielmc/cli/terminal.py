"""What goes to which stream: results to standard output, and all else to standard error."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import click

from pielmc.errors import PielmcError

BAD_INPUT = 2
NOT_CONVERGED = 3
INTERRUPTED = 130


@contextmanager
def blamed_on(file: Path | str) -> Iterator[None]:
    """Turns a user's mistake into "FILE: message" and exit status 2."""
    try:
        yield
    except (PielmcError, MemoryError) as error:
        ran_out = "the memory ran out. Ask for less, or set --max-memory to what is free."
        click.echo(f"{file}: {error if isinstance(error, PielmcError) else ran_out}", err=True)
        raise click.exceptions.Exit(BAD_INPUT) from None


def warn(file: Path, warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"{file}: warning: {warning}", err=True)


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(note, err=True)


def warn_if_unverified(file: Path, converged: bool) -> None:
    if not converged:
        warn(file, ["this solution did not converge, so the values may be inaccurate."])


@contextmanager
def output_guarded() -> Iterator[None]:
    """Sends to standard error what a problem file, a program it starts or LAPACK prints."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


@contextmanager
def live_status(first: str) -> Iterator[Callable[[str], None]]:
    """A function that shows a line of progress on a terminal, and does nothing in a pipe."""
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (
        SpinnerColumn("line"),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as display:
        task = display.add_task(first, total=None)
        yield lambda text: display.update(task, description=text, refresh=True)
