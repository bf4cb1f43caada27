"""pielmc explain"""

from pathlib import Path
from typing import Any

import click

from pielmc.cli.options import PATH, plan_options, set_option
from pielmc.cli.terminal import blamed_on, output_guarded
from pielmc.errors import SettingsError
from pielmc.files import require_writable, write_text

PAGE_SUFFIXES = ("", ".html", ".htm", ".xhtml")


@click.command("explain")
@click.argument("file", type=PATH)
@click.option("-o", "--out", metavar="PAGE.html", type=PATH, help="Write the lesson as a web page.")
@set_option
@plan_options
def explain_command(file: Path, out: Path | None, overrides: Any, **flags: Any) -> None:
    """Show the problem as pielmc understood it, and the plan.

    The page also derives the rows of the matrix, beside the generated code. It needs no network.

    \b
    Example:
      pielmc explain plate.py -o plate.html
    """
    from pielmc.report.explain import explain_page, explain_text

    with blamed_on(file):
        if out is None:
            click.echo(explain_text(_first_design(file, overrides, flags)).rstrip("\n"))
        else:
            require_writable(out.parent, [out.name], inputs=[file])
            _require_a_page(out)
            write_text(out, explain_page(_first_design(file, overrides, flags)))
            click.echo(out)


def _first_design(file: Path, overrides: Any, flags: Any) -> Any:
    from pielmc.language.loading import load_problem
    from pielmc.tuning.driver import first_module

    with output_guarded():
        problem = load_problem(file)
        return first_module(problem, problem.method.overridden(**flags), overrides).design


def _require_a_page(out: Path) -> None:
    if out.suffix.lower() not in PAGE_SUFFIXES and out.suffix[1:].isalpha():
        raise SettingsError(
            f"the explanation is a web page, so it cannot be {out.name}. A browser prints it to "
            f"PDF, and without -o it comes as text. Write:\n    -o {out.with_suffix('.html')}"
        )
