"""Solves the examples, and writes docs/gallery.md with a picture of each.

python benchmarks/gallery.py              every example
python benchmarks/gallery.py kovasznay    only this one's picture
"""

from io import BytesIO
from pathlib import Path

import click
from PIL import Image

import pielmc
from pielmc.files import staged_file, write_text
from pielmc.language import load_problem
from pielmc.report.plots.sheet import rendered
from pielmc.solution.record import SAMPLES

ROOT = Path(__file__).resolve().parents[1]
DPI = 80
TOLERANCE = 1e-4  # finer than a picture can show
# The README's picture also shows the error, so it is solved to the example's own tolerance.
IN_FULL = "helmholtz_bat"
INTRODUCTION = f"""# Gallery

Each file explains its problem. Start your own from one with `pielmc new NAME --like EXAMPLE`.

`python benchmarks/gallery.py` writes this page. It solves to a tolerance of {TOLERANCE:g}, or to an
example's own if that is looser. The bat is solved in full, and its error is shown.
"""


def draw(example: Path, path: Path) -> pielmc.Solution:
    in_full = example.stem == IN_FULL
    tolerance = max(TOLERANCE, load_problem(example).method.tol or 0)
    solution = pielmc.solve(example, tol=None if in_full else tolerance)
    if not solution.converged:
        raise click.ClickException(f"{example.stem} did not converge: {solution.warnings}")
    if in_full:
        solution.plot(path)
        return solution
    kind = "fit" if solution.pictures_of(SAMPLES) else "solution"
    figure = solution.plot(kind=kind, errors=False)
    picture = Image.open(BytesIO(rendered(figure, "png", DPI))).convert("RGB")
    with staged_file(path) as file:
        # A palette makes the file a third of the size.
        picture.quantize(255, Image.Quantize.MAXCOVERAGE).save(file, optimize=True)
    return solution


def entry(example: Path) -> str:
    name = example.stem
    title = load_problem(example).title
    return f"[`{name}`](../problems/{name}.py): {title}\n\n![{name}](images/{name}.png)\n"


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--docs", type=click.Path(path_type=Path), default=ROOT / "docs")
def main(names: tuple[str, ...], docs: Path) -> None:
    examples = {path.stem: path for path in sorted((ROOT / "problems").glob("*.py"))}
    if strangers := sorted(set(names) - set(examples)):
        raise click.UsageError(f"{strangers[0]} is no example. They are: {', '.join(examples)}.")
    write_text(docs / "gallery.md", "\n".join([INTRODUCTION, *map(entry, examples.values())]))
    for name in names or examples:
        click.echo(f"{name}: {draw(examples[name], docs / 'images' / f'{name}.png')}")


if __name__ == "__main__":
    main()
