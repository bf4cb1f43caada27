"""pielmc new"""

import ast
import os
from pathlib import Path

import click

from pielmc.cli.options import PATH
from pielmc.cli.terminal import blamed_on
from pielmc.errors import SettingsError
from pielmc.files import staged
from pielmc.resources import examples_folder, templates_folder


@click.command("new")
@click.argument("name", type=PATH)
@click.option("--like", metavar="EXAMPLE", help="Copy this example, with its data files.")
def new_command(name: Path, like: str | None) -> None:
    """Start a problem file, NAME.py, that solves as it stands.

    Nothing is overwritten. An unknown EXAMPLE lists the examples.

    \b
    Example:
      pielmc new plate
      pielmc new shock --like burgers_shock
    """
    if name.name in ("", ".."):
        raise click.BadParameter("give a name for the file, as in plate.", param_hint="NAME")
    file = name if name.suffix == ".py" else name.with_name(f"{name.name}.py")
    with blamed_on(file):
        source, data = (_blank(file), {}) if like is None else _example(like)
        if os.path.lexists(file):
            raise SettingsError("the file exists already. Choose another name.")
        missing = {n: content for n, content in data.items() if not _has(file.parent / n, content)}
        with staged(file.parent) as stage:
            for written, content in {file.name: source, **missing}.items():
                (stage / written).write_bytes(content)
    click.echo(f"Wrote {', '.join([str(file), *missing])}. Next: pielmc solve {file}")


def _blank(file: Path) -> bytes:
    from jinja2 import Template

    text = (templates_folder() / "new_problem.py.j2").read_text(encoding="utf-8")
    # The name goes into a docstring, which a quote or a backslash would break.
    title = " ".join("".join(c if c.isalnum() else " " for c in file.stem).split()) or "Problem"
    rendered = Template(text, keep_trailing_newline=True).render(title=title[0].upper() + title[1:])
    return rendered.encode()


def _example(like: str) -> tuple[bytes, dict[str, bytes]]:
    """An example's text, and the files beside it that it names."""
    files = {path.name: path for path in examples_folder().iterdir() if path.is_file()}
    examples = sorted(path.stem for path in files.values() if path.suffix == ".py")
    stem = Path(like).name.removesuffix(".py")
    if stem not in examples:
        from pielmc.compiler.check.expressions import did_you_mean, joined

        raise SettingsError(
            f'there is no example "{like}". They are: {joined(examples)}.'
            + did_you_mean(stem, examples)
        )
    source = files[f"{stem}.py"].read_bytes()
    texts = [node.value for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Constant)]
    return source, {name: path.read_bytes() for name, path in files.items() if name in texts}


def _has(path: Path, content: bytes) -> bool:
    """Whether the data file is there already. Another file of its name is not replaced."""
    if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content):
        raise SettingsError(
            f"the example needs its own {path.name}, and another exists. Start in another folder."
        )
    return path.exists()
