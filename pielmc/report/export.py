"""A solution's values for other programs: CSV, and VTK for ParaView."""

import csv
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import TextIO
from xml.etree import ElementTree

import numpy as np
from sympy import Derivative, Symbol

from pielmc.compiler.check.expressions import joined
from pielmc.errors import SettingsError, UnsupportedError
from pielmc.files import as_cell_text, staged, staged_file
from pielmc.harness.arrays import Array
from pielmc.harness.collocation import evenly
from pielmc.solution import Solution
from pielmc.solution.meshing import cells_between_layers, mesh_of

ROWS_AT_ONCE = 2**16
MOST_POINTS = 20_000_000
SCATTERED_POINTS = 20_000
# By the dimension of space: the points along an axis without and with time, and the times.
_DEFAULTS = {0: (1, 1, 2001), 1: (2001, 401, 201), 2: (201, 101, 21), 3: (31, 25, 11)}
_SIMPLICES = {1: "vertex", 2: "line", 3: "triangle", 4: "tetra"}


def write_csv(
    stream: TextIO,
    solution: Solution,
    points: Array,
    modes: Sequence[int] = (0,),
    along: Sequence[str] = (),
) -> None:
    """The coordinates, then each field or its derivative `along` coordinates, a block at a time."""
    for start in range(0, len(points), ROWS_AT_ONCE):
        block = points[start : start + ROWS_AT_ONCE]
        columns = _columns(solution, block, modes, along)
        if start == 0:
            header = map(as_cell_text, [*solution.coordinates, *columns])
            csv.writer(stream, lineterminator="\n").writerow(header)
        rows = np.column_stack([block, *columns.values()]).tolist()
        stream.write("".join(",".join(map(repr, row)) + "\n" for row in rows))


def export(
    solution: Solution,
    path: Path,
    resolution: int | None = None,
    frames: int | None = None,
    time: float | None = None,
    mode: int | None = None,
) -> str:
    """Write the file whose format the suffix names, and say what it holds."""
    suffix, size = path.suffix.lower(), solution.extent.dimension
    if suffix not in (".vtu", ".pvd", ".csv"):
        raise SettingsError(
            f"the suffix of {path.name} is none of .vtu, .pvd and .csv. Choose one."
        )
    if size > 3 and suffix != ".csv":
        raise UnsupportedError(
            f"VTK holds three dimensions, and the domain has {size}. Export to .csv, or give the "
            "points of a slice to `pielmc eval`."
        )
    if suffix == ".pvd" and not (size and solution.span):
        raise SettingsError("a .pvd series needs both space and time. Export to .vtu.")
    steady, moving, usual_frames = _DEFAULTS[min(size, 3)]
    if size == 3 and solution.span and suffix == ".vtu" and time is None:
        time = solution.span[1]
    frames = (frames or usual_frames) if solution.span and time is None else 1
    resolution = resolution or (moving if frames > 1 else steady)
    if (resolution**size if size <= 3 else SCATTERED_POINTS) * frames > MOST_POINTS:
        raise SettingsError(f"that is over {MOST_POINTS:,} points. Lower --resolution or --frames.")
    times = _times(solution, frames, time)
    modes = range(solution.network.modes) if mode is None else [mode]
    space, cells = _space(solution, resolution)
    layers = [np.column_stack([space, np.tile(at, (len(space), 1))]) for at in times]
    if suffix == ".csv":
        with staged_file(path) as file, file.open("w", encoding="utf-8", newline="") as stream:
            write_csv(stream, solution, np.vstack(layers), modes)
    elif suffix == ".pvd":
        _write_series(path, solution, layers, cells, modes)
    else:
        with staged_file(path) as file:
            _write_vtu(file, solution, layers, cells, modes)
    return f"{len(space) * len(times):,} points{_when(solution, times, suffix)}"


def _columns(
    solution: Solution, points: Array, modes: Sequence[int], along: Sequence[str] = ()
) -> dict[str, Array]:
    if strangers := [name for name in along if name not in solution.coordinates]:
        raise SettingsError(
            f'--derivative names "{strangers[0]}", but the coordinates are '
            f"{joined(solution.coordinates)}. Separate them by commas, as in "
            f"{solution.coordinates[0]},{solution.coordinates[0]}."
        )
    steps = ("_" if any(len(name) > 1 for name in along) else "").join(along)
    names = [
        "_".join(filter(None, (unknown, steps, part)))
        for unknown, own in solution.fields.items()
        for part in (("",) if len(own) == 1 else ("re", "im"))
    ]
    wanted = [Symbol(field) for field in solution.network.fields]
    if along:
        wanted = [Derivative(field, *map(Symbol, along)) for field in wanted]
    at = dict(zip(solution.coordinates, points.T, strict=True))
    columns: dict[str, Array] = {}
    for mode in modes:
        labels = [f"{name}_mode{mode}" for name in names] if len(modes) > 1 else names
        columns.update(zip(labels, solution.evaluate(wanted, at, mode=mode), strict=True))
    return columns


def _times(solution: Solution, frames: int, time: float | None) -> Array:
    """One row a frame. A steady solution has one frame, with no column."""
    if solution.span is None:
        if time is not None:
            raise SettingsError("--time does not apply to a steady problem. Remove it.")
        return np.empty((1, 0))
    start, end = solution.span
    if time is not None and not start <= time <= end:
        raise SettingsError(f"--time must lie within {start:g} to {end:g}: {time:g}.")
    return np.linspace(start, end, frames)[:, None] if time is None else np.array([[time]])


def _space(solution: Solution, resolution: int) -> tuple[Array, Array]:
    extent, size = solution.extent, solution.extent.dimension
    if size == 0:
        return np.empty((1, 0)), np.zeros((1, 1), dtype=int)
    if size <= 3:
        return mesh_of(extent, solution.network.boxes, resolution)
    unit = evenly(np.random.default_rng(0), SCATTERED_POINTS, size)
    points = extent.box[:size, 0] + unit * extent.extent[:size]
    return np.vstack([points[extent.holds(points)], extent.interior[:, :size]]), np.empty((0, 1))


def _write_vtu(
    path: Path, solution: Solution, layers: list[Array], cells: Array, modes: Sequence[int]
) -> None:
    """Several layers, one a time, are joined along the first axis that space leaves free."""
    import meshio  # slow to import, and `eval` does without it

    points = np.vstack(layers)
    kind = _SIMPLICES[cells.shape[1]]
    if len(layers) > 1:
        kind, slab = cells_between_layers(cells, len(layers[0]))
        cells = np.vstack([slab + step * len(layers[0]) for step in range(len(layers) - 1)])
    shown = points[:, : solution.extent.dimension + (len(layers) > 1)]
    # meshio puts names into its XML as they are.
    values = {
        escape(name).encode("ascii", "xmlcharrefreplace").decode(): column
        for name, column in _columns(solution, points, modes).items()
    }
    mesh = meshio.Mesh(np.pad(shown, [(0, 0), (0, 3 - shown.shape[1])]), [(kind, cells)], values)
    mesh.write(path, file_format="vtu")


def _write_series(
    path: Path, solution: Solution, layers: list[Array], cells: Array, modes: Sequence[int]
) -> None:
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    with staged(path.parent) as stage:
        for index, layer in enumerate(layers):
            name, time = f"{path.stem}_{index:04}.vtu", repr(float(layer[0, -1]))
            _write_vtu(stage / name, solution, [layer], cells, modes)
            ElementTree.SubElement(collection, "DataSet", timestep=time, file=name)
        ElementTree.indent(root)
        ElementTree.ElementTree(root).write(stage / path.name, "utf-8", xml_declaration=True)


def _when(solution: Solution, times: Array, suffix: str) -> str:
    if not times.size:
        return ""
    name, size = solution.coordinates[-1], solution.extent.dimension
    series = "; export to .pvd for an animation" if size and suffix == ".vtu" else ""
    if len(times) == 1:
        return f" at {name} = {times.item():g}{series}"
    axis = f", with {name} as axis {size + 1}" if suffix == ".vtu" else ""
    return f" at {len(times)} times{axis}{series}"
