"""pielmc compile"""

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from pielmc.cli.options import PATH, plan_options, seconds_option, set_option
from pielmc.cli.terminal import blamed_on, live_status, output_guarded, tell, warn
from pielmc.errors import SettingsError
from pielmc.files import back_up, require_folder_name, require_writable, staged

if TYPE_CHECKING:
    from pielmc.methods.interface import Module as Compiled


class Module(NamedTuple):
    file: Path  # of its problem
    compiled: "Compiled"
    doubts: list[str]  # if any, why verifying it failed
    seconds: float

    @property
    def name(self) -> str:
        return f"{self.file.stem}.py"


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
@click.option("--no-verify", is_flag=True, help="Solve nothing, and write a forecast of the plan.")
@set_option
@plan_options
@seconds_option
def compile_command(
    files: tuple[Path, ...], out: Path, no_verify: bool, overrides: Any, **flags: Any
) -> None:
    """Write a standalone NumPy solver for each problem.

    Each problem is solved first, and its module carries the plan that met the tolerance. If none
    did, it carries the best, with a warning. Nothing is written unless every file compiles.

    \b
    Example:
      pielmc compile plate.py
      python generated/plate.py --at x=0.5,y=0.5 --plot plate.png
    """
    problems = _one_for_each_stem(files, out)
    modules = [_module_of(file, overrides, flags, verify=not no_verify) for file in problems]

    with blamed_on(files[0]):
        backups = _write(modules, out)

    for module in modules:
        warn(module.file, [*module.compiled.analysis.warnings, *module.doubts])
        for name in (module.name, *module.compiled.tables):
            click.echo(out / name)
        # Standard output is the paths alone, for a script to read.
        click.echo(f"  {_verdict(module)}, compiled in {module.seconds:.1f} s", err=True)
    tell(backups)


def _forecast_from(file: Path, overrides: Any, flags: Any) -> "Compiled":
    """Only the plans for cosines can be forecast. Patches take solves to find their boxes."""
    from pielmc.language.loading import load_problem
    from pielmc.methods.cosines.method import module_of
    from pielmc.tuning.driver import compile_problem

    with blamed_on(file), output_guarded():
        problem = load_problem(file)
        method = problem.method.overridden(**flags)
        return module_of(compile_problem(problem, method, overrides, file.stem))


def _one_for_each_stem(files: tuple[Path, ...], out: Path) -> list[Path]:
    by_stem: dict[str, Path] = {}
    for file in files:
        with blamed_on(file):
            rival = by_stem.setdefault(file.stem.casefold(), file)
            if rival.resolve() != file.resolve():
                raise SettingsError(
                    f"{rival} would also be written to {out / file.stem}.py. Rename one of them, "
                    "or compile them into different folders."
                )
            require_folder_name(out, f"{file.stem}.py")
            require_writable(out, [f"{file.stem}.py"], inputs=files)
    return list(by_stem.values())


def _module_of(file: Path, overrides: Any, flags: Any, verify: bool) -> Module:
    began = time.perf_counter()
    if verify:
        compiled, doubts = _verified_from(file, overrides, flags)
    else:
        compiled, doubts = _forecast_from(file, overrides, flags), []
    return Module(file, compiled, doubts, time.perf_counter() - began)


def _verified_from(file: Path, overrides: Any, flags: Any) -> tuple["Compiled", list[str]]:
    with blamed_on(file), output_guarded(), live_status(f"{file}: planning") as show:
        from pielmc.language.loading import load_problem
        from pielmc.report.summary import progress_line
        from pielmc.tuning.driver import compile_verified

        def progress(step: dict[str, Any]) -> None:
            show(f"{file}: {progress_line(step)}")

        problem = load_problem(file)
        method = problem.method.overridden(**flags)
        return compile_verified(problem, method, overrides, file.stem, progress)


def _verdict(module: Module) -> str:
    estimate = module.compiled.estimate
    if estimate is None:
        return "not verified"
    figure = f"{estimate:.1e}" if math.isfinite(estimate) else "unknown"
    verdict = "NOT VERIFIED" if module.doubts else "verified"
    return f"{verdict}: error estimate {figure} (wanted {module.compiled.tolerance:g})"


def _write(modules: list[Module], out: Path) -> list[str]:
    """Write every module with its tables, and say what was moved out of their way."""
    import numpy as np

    backups = []
    with staged(out) as stage:
        for module in modules:
            (stage / module.name).write_bytes(module.compiled.source.encode())
            for name, rows in module.compiled.tables.items():
                np.save(stage / name, rows)

        for module in modules:
            earlier = [out / name for name in (module.name, *module.compiled.tables)]
            earlier = [file for file in earlier if file.is_file()]
            if not all(_is_dispensable(file, stage / file.name) for file in earlier):
                backups.append(back_up(earlier, "it may hold work of yours"))
    return backups


def _is_dispensable(earlier: Path, new: Path) -> bool:
    """Whether compiling again could bring the file back."""
    from pielmc.harness.results.verification import is_unedited

    return is_unedited(earlier) or earlier.read_bytes() == new.read_bytes()
