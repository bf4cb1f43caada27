"""pielmc compile"""

from pathlib import Path
from typing import Any

import click

from pielmc.cli.options import PATH, plan_options, set_option
from pielmc.cli.terminal import blamed_on, output_guarded, warn
from pielmc.errors import SettingsError
from pielmc.files import require_writable, staged


@click.command("compile")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@click.option(
    "-o",
    "--out",
    metavar="DIR",
    type=PATH,
    default="generated",
    show_default=True,
    help="Where each <stem>.py goes.",
)
@set_option
@plan_options
def compile_command(files: tuple[Path, ...], out: Path, overrides: Any, **flags: Any) -> None:
    """Write a standalone NumPy solver for each problem.

    Nothing is solved, and nothing is written unless every file compiles.

    \b
    Example:
      pielmc compile plate.py
      python generated/plate.py --plot plate.png
    """
    import numpy as np

    by_stem: dict[str, Path] = {}
    for file in files:
        with blamed_on(file):
            rival = by_stem.setdefault(file.stem.casefold(), file)
            if rival.resolve() != file.resolve():
                raise SettingsError(
                    f"{rival} would also be written to {out / file.stem}.py. Rename one of them, "
                    "or compile them into different folders."
                )
            require_writable(out, [f"{file.stem}.py"], inputs=files)
    modules = {file: compiled_from(file, overrides, flags, file.stem) for file in by_stem.values()}
    with blamed_on(files[0]), staged(out) as stage:
        for file, compiled in modules.items():
            (stage / f"{file.stem}.py").write_bytes(compiled.source.encode())
            for name, rows in compiled.tables.items():
                np.save(stage / name, rows)
    for file, compiled in modules.items():
        warn(file, compiled.analysis.warnings)
        for name in (f"{file.stem}.py", *compiled.tables):
            click.echo(out / name)


def compiled_from(file: Path, overrides: Any, flags: Any, stem: str | None = None) -> Any:
    from pielmc.compiler.driver import compile_problem
    from pielmc.language.loading import load_problem

    with blamed_on(file), output_guarded():
        problem = load_problem(file)
        return compile_problem(problem, problem.method.overridden(**flags), overrides, stem)
