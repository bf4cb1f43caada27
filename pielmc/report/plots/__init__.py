"""Pictures of a solution, and of how it was reached."""

import re
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from pielmc.compiler.check.expressions import joined
from pielmc.errors import SettingsError
from pielmc.report.plots.choices import chosen_slice, chosen_unknowns
from pielmc.report.plots.fields import profile_rows, solution_rows
from pielmc.report.plots.fit import fit_rows
from pielmc.report.plots.outputs import history_rows, spectrum_rows
from pielmc.report.plots.sheet import DPI, Panel, in_rows, save, sheet_of
from pielmc.report.plots.tuning import convergence_rows, delta_rows, misfit_panels, patch_rows
from pielmc.solution import Solution
from pielmc.solution.record import SPREAD

__all__ = ["plot_solution", "write_plots"]

Rows = list[Sequence[Panel]]
# Each kind of picture, and what a solution must have for it.
KINDS = {
    "solution": "an unknown",
    "profiles": "an unknown of time and one other coordinate",
    "outputs": "outputs, and time",
    "fit": "measurements",
    "spectrum": "eigenvalues",
    "misfit": "a map of its misfit",
    "convergence": "a history of solves",
    "patches": "more than one patch",
    "delta": "gff features",
}
MOST_ROWS = 4  # beyond this, each unknown gets a file of its own


def plot_solution(
    solution: Solution,
    path: str | PathLike[str] | None = None,
    *,
    kind: str = "solution",
    unknown: Any = None,
    mode: int | None = None,
    errors: bool = True,
    at: Mapping[Any, float] | None = None,
    dpi: float = DPI,
    **coordinates: float,
) -> Figure:
    """One of `KINDS`. Coordinates that are given values, by name or in `at`, choose a slice."""
    if kind not in list(KINDS):
        raise SettingsError(f"kind is one of {joined(KINDS)}: {kind!r:.40}.")
    if not (isinstance(dpi, int | float) and 10 <= dpi <= 1200):
        raise SettingsError(f"dpi must be a number from 10 to 1200: {dpi!r:.40}.")
    if mode is not None:
        solution.require_mode(mode)
    held = chosen_slice(solution, {**(at or {}), **coordinates})
    rows = _rows(solution, kind, chosen_unknowns(solution, unknown, held), held, mode, errors)
    if not rows:
        raise SettingsError(f'a picture of kind "{kind}" needs a solution with {KINDS[kind]}.')
    figure = _titled(solution, rows)
    if path is not None:
        save(figure, path, dpi)
    return figure


def write_plots(solution: Solution, folder: Path) -> list[Path]:
    """Every picture that applies, as PNG files. The misfit stands in for an unknown error."""
    unknowns = list(solution.unknowns)
    pages = {kind: _rows(solution, kind, unknowns, {}) for kind in KINDS if kind != "misfit"}
    if len(pages["solution"]) - len(pages["fit"]) > MOST_ROWS and len(unknowns) > 1:
        del pages["solution"]
        # Numbered, since U and u are one name to some file systems.
        stems = [
            f"solution_{n}_{re.sub(r'[^A-Za-z0-9]', '', u)[:20]}" for n, u in enumerate(unknowns, 1)
        ]
        own = [_rows(solution, "solution", [unknown], {}) for unknown in unknowns]
        pages = dict(zip(stems, own, strict=True)) | pages
    else:
        del pages["fit"]  # the solution's own picture ends with it

    paths = {Path(folder, f"{stem}.png"): rows for stem, rows in pages.items() if rows}
    for path, rows in paths.items():
        save(_titled(solution, rows), path)
    return list(paths)


def _rows(
    solution: Solution,
    kind: str,
    unknowns: Sequence[str],
    at: Mapping[int, float],
    mode: int | None = None,
    errors: bool = True,
) -> Rows:
    makers: dict[str, Callable[[], Rows]] = {
        "solution": lambda: _with_fit(solution, unknowns, at, mode, errors),
        "profiles": lambda: profile_rows(solution, unknowns, at),
        "outputs": lambda: history_rows(solution),
        "fit": lambda: fit_rows(solution),
        "spectrum": lambda: spectrum_rows(solution),
        "misfit": lambda: in_rows(misfit_panels(solution, at)),
        "convergence": lambda: convergence_rows(solution),
        "patches": lambda: patch_rows(solution, at),
        "delta": lambda: delta_rows(solution),
    }
    return makers[kind]()


def _with_fit(
    solution: Solution,
    unknowns: Sequence[str],
    at: Mapping[int, float],
    mode: int | None,
    errors: bool,
) -> Rows:
    """The whole picture of an inverse problem shows its data, in place of the misfit."""
    is_whole = errors and not at and len(unknowns) == len(solution.unknowns)
    fit = fit_rows(solution) if is_whole else []
    if not fit:
        return solution_rows(solution, unknowns, at, mode, errors)

    # The fit shows each field that was recovered, but not beside its exact formula.
    in_fit = solution.pictures_of(SPREAD).keys() - solution.exact.keys()
    others = [name for name in unknowns if in_fit.isdisjoint(solution.fields[name])]
    return solution_rows(solution, others, at, mode, errors=bool(solution.exact)) + fit


def _titled(solution: Solution, rows: Rows) -> Figure:
    title = solution.title.removesuffix(".")
    if solution.converged:
        return sheet_of(title, rows)
    return sheet_of(f"NOT CONVERGED: {title}", rows, color="red", weight="bold")
