"""Lines, triangles or tetrahedra that fill a domain, for showing a solution in other programs."""

from math import ceil

import numpy as np
from scipy.spatial import Delaunay, KDTree

from pielmc.harness.arrays import Array
from pielmc.solution.record import Extent

# By dimension. A finer boundary makes the Delaunay cells follow it, so that none spans a gap.
_RIM_DENSITY = {1: 1, 2: 3, 3: 1}
_LEAST_ON_A_PART = {1: 0, 2: 48, 3: 200}
_ACROSS_A_PATCH = {1: 33, 2: 7, 3: 3}
_MOST_FOR_PATCHES = 50_000


def mesh_of(extent: Extent, patches: Array, resolution: int) -> tuple[Array, Array]:
    """Points of space and cells of positive volume, with `resolution` points along each axis.

    Boxes among the `patches` that the grid would miss get points of their own.
    """
    size = extent.dimension
    box, lengths = extent.box[:size], extent.extent[:size]
    rim = _rim(extent, resolution)
    grid = _grid_in(box, resolution)
    clear = KDTree(rim / lengths).query(grid / lengths, distance_upper_bound=0.4 / resolution)[0]
    inner = np.vstack(
        [grid[np.isinf(clear)], *_patch_grids(patches[:, :size], lengths, resolution)]
    )
    points = np.vstack([rim, inner[extent.holds(inner)]])
    unit = (points - box[:, 0]) / lengths
    distinct = np.unique(unit.round(10), axis=0, return_index=True)[1]
    points, unit = points[distinct], unit[distinct]
    cells = _simplices(unit)
    cells = cells[extent.holds(points[cells].mean(axis=1))]
    used, cells = np.unique(cells, return_inverse=True)
    return points[used], cells.reshape(-1, size + 1)


def cells_between_layers(cells: Array, count: int) -> tuple[str, Array]:
    """Their kind, and the cells that join a mesh of `count` points to a copy that follows it."""
    if cells.shape[1] == 1:
        return "line", np.hstack([cells, cells + count])
    if cells.shape[1] == 2:
        return "quad", np.hstack([cells, cells[:, ::-1] + count])

    # Versions of VTK disagree on the order of a wedge's points, so each is cut into three
    # tetrahedra. With sorted corners, two neighbours cut the face between them in the same way.
    corners = np.sort(cells, axis=1)
    wedges = np.hstack([corners, corners + count])
    tetrahedra = wedges[:, [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]]]

    # Sorting turned a triangle over if it exchanged an odd number of pairs.
    first, second, third = cells.T
    is_turned = (first > second) ^ (first > third) ^ (second > third)
    tetrahedra[is_turned] = tetrahedra[is_turned][..., [1, 0, 2, 3]]
    return "tetra", tetrahedra.reshape(-1, 4)


def _grid_in(box: Array, count: int) -> Array:
    return _tensor_grid([np.linspace(low, high, count) for low, high in box])


def _tensor_grid(ticks: list[Array]) -> Array:
    return np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).reshape(-1, len(ticks))


def _rim(extent: Extent, resolution: int) -> Array:
    """Points of the boundary, with its corners and the edges of its flat faces."""
    assert extent.domain is not None
    size, shape = extent.dimension, extent.domain.runtime()
    box, found = extent.box[:size], []
    for part in extent.parts:
        density = _RIM_DENSITY[size] * resolution / extent.extent[:size]
        for doubling in range(12 if size < 3 else 4):
            sample = shape.boundary(part, box, density * 2**doubling, _evenly_with_ends)
            if len(sample[0]) >= _LEAST_ON_A_PART[size]:
                break
        found.append(sample)
    points, normals = np.concatenate(found, axis=1)
    sharp = _creases(extent, points, normals, resolution) if size == 3 else extent.domain.vertices()
    return np.vstack([points, sharp])


def _creases(extent: Extent, points: Array, normals: Array, resolution: int) -> Array:
    """Points on the edges where faces across two axes meet, which a set operation may create."""
    flats = [np.unique(points[abs(normals[:, axis]) == 1, axis]) for axis in range(3)]
    flats = [flat[:: 1 + len(flat) // resolution] for flat in flats]
    lines = []
    for axis, (low, high) in enumerate(extent.box[:3]):
        along = np.union1d(flats[axis], np.linspace(low, high, resolution))
        lines.append(_tensor_grid([*flats[:axis], along, *flats[axis + 1 :]]))
    found = np.vstack(lines)
    found = found[~extent.holds(found)]
    return found[Extent(extent.domain, None).covers(found)]


def _evenly_with_ends(count: int, axes: int) -> Array:
    return _grid_in(np.tile([0.0, 1.0], (axes, 1)), ceil(count ** (1 / axes)))


def _patch_grids(boxes: Array, lengths: Array, resolution: int) -> list[Array]:
    count = _ACROSS_A_PATCH[len(lengths)]
    missed = (np.diff(boxes)[..., 0] / lengths).min(axis=1) * resolution < count - 1
    boxes = np.unique(boxes[missed], axis=0)
    stride = 1 + len(boxes) * count ** len(lengths) // _MOST_FOR_PATCHES
    return [_grid_in(box, count) for box in boxes[::stride]]


def _simplices(unit: Array) -> Array:
    """The points are sorted, so in one dimension each joins the next."""
    if unit.shape[1] == 1:
        return np.arange(len(unit) - 1)[:, None] + [0, 1]
    cells = Delaunay(unit).simplices
    edges = unit[cells[:, 1:]] - unit[cells[:, :1]]
    volumes = np.linalg.det(edges)
    cells[volumes < 0, :2] = cells[volumes < 0, 1::-1]
    return cells[abs(volumes) > 1e-10 * np.linalg.norm(edges, axis=2).prod(axis=1)]
