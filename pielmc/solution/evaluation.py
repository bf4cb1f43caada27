"""Evaluates formulas in the fields at any points, on the boundary and on interfaces too."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sympy import Expr

from pielmc.compiler.analyse.complexes import is_real
from pielmc.compiler.check.expressions import did_you_mean, joined
from pielmc.compiler.printing import to_function
from pielmc.errors import SettingsError
from pielmc.geometry.surfaces import surfaces_of
from pielmc.harness.arrays import Array
from pielmc.harness.quantities.totals import Quadric
from pielmc.language.trees import by_name
from pielmc.solution.evaluator import Evaluator
from pielmc.solution.network import Network
from pielmc.solution.record import Extent

# Points on an interface, where a formula and the network must take the same side.

# Of the coordinates' size: a few roundings, within which an interface's place is known.
ON_AN_INTERFACE = 8e-15


def off_interfaces(network: Network, points: Array, formulas: Callable[[Array], Array]) -> Array:
    """Each that is on one is moved just off it, to the side on which the formulas stay the same."""
    if not network.levels:
        return points

    points = points.copy()
    for step in np.diag(ON_AN_INTERFACE * np.abs(network.boxes).max(axis=(0, 2))):
        is_on = network.side_of(points - step) != network.side_of(points + step)
        if is_on.any():
            here = points[is_on]
            below, above = here - 3 * step, here + 3 * step
            changes = [
                np.abs(formulas(there) - formulas(here)).sum(axis=0) for there in (below, above)
            ]
            points[is_on] = np.where((2 * changes[1] < changes[0])[:, None], above, below)
    return points


# The outward normal at points that a user says are on the boundary.

ON_THE_BOUNDARY = 1e-7  # of the domain's size: as near as a point that is typed to eight digits
ALIKE = 1e-6  # two normals that differ by less are of one smooth surface


def normals_at(extent: Extent, points: Array) -> Array:
    """NaN off the boundary, and at a corner, where there are two."""
    assert extent.domain is not None
    shape = extent.domain.runtime()
    places = points[:, : extent.dimension]
    step = ON_THE_BOUNDARY * extent.extent[: extent.dimension].min()

    found = np.full(places.shape, np.nan)
    is_corner = np.zeros(len(places), dtype=bool)
    for surface in (Quadric(*own) for own in surfaces_of(extent.domain)):
        low, high = (surface.box + [-step, step]).T
        with np.errstate(all="ignore"):  # a round surface has no normal at its centre
            normals = np.nan_to_num(surface.normals_at(places))
        probes = [places + way * step * normals for way in (-1, 1)]
        is_on = np.prod([surface.level_at(each) for each in probes], axis=0) < 0
        is_on &= np.all((low <= places) & (places <= high), axis=1)

        behind, ahead = map(shape.contains, probes)
        normals[ahead] *= -1
        is_corner |= is_on & (behind != ahead) & (np.abs(normals - found).max(axis=1) > ALIKE)
        found[is_on & (behind != ahead)] = normals[is_on & (behind != ahead)]
    found[is_corner] = np.nan
    return found


# Evaluates formulas in the fields' jets at arrays of coordinates, a block of points at a time.

BLOCK = 2**14


def evaluate_formulas(
    evaluator: Evaluator, needed: set[str], coordinates: Mapping[str, Any]
) -> Array:
    """The values as (formula, *the coordinates' shape), with NaN outside the extent."""
    names = [coordinate.name for coordinate in evaluator.network.coordinates]
    arrays = broadcast_coordinates(coordinates, names, needed)
    absent = [axis for axis, name in enumerate(names) if name not in arrays]
    shape = next(iter(arrays.values())).shape if arrays else ()

    formulas = list(evaluator.formulas.expressions.values())
    nothing = np.nan if all(map(is_real, formulas)) else complex(np.nan, np.nan)
    values = np.full((len(formulas), int(np.prod(shape))), nothing)
    for start in range(0, values.shape[1], BLOCK):
        block = values[:, start : start + BLOCK]
        points = np.zeros((block.shape[1], len(names)))
        for name, array in arrays.items():
            points[:, names.index(name)] = array.flat[start : start + BLOCK]
        points, covered = evaluator.extent.completed(points, absent)
        if covered.any():
            block[:, covered] = _values_at(evaluator, formulas, points[covered], absent)
    return values.reshape(len(formulas), *shape)


def _values_at(
    evaluator: Evaluator, formulas: list[Expr], points: Array, absent: list[int]
) -> Array:
    coordinates = evaluator.network.coordinates
    symbols = by_name(set().union(*(formula.free_symbols for formula in formulas)))
    others = [symbol for symbol in symbols if symbol not in coordinates]
    function = to_function(formulas, [*coordinates, *others])

    def known_parts(points: Array) -> Array:
        return np.array(function(*points.T, *np.linspace(1, 2, len(others))))

    points = off_interfaces(evaluator.network, points, known_parts)
    scope = dict(zip(coordinates, points.T, strict=True))
    if not set(evaluator.normals).isdisjoint(others):
        scope |= zip(evaluator.normals, normals_at(evaluator.extent, points).T, strict=True)

    # A jet at another place finds stand-ins of its own for the coordinates that were left out.
    given = {x: own for x, own in scope.items() if x not in [coordinates[axis] for axis in absent]}
    slots = evaluator.formulas.slots
    columns = [
        evaluator.of_symbol(s, given if s in slots and slots[s].at != coordinates else scope)
        for s in others
    ]
    return np.array(function(*points.T, *columns))


def broadcast_coordinates(
    given: Mapping[str, Any], names: list[str], needed: set[str]
) -> dict[str, Array]:
    for name in given:
        if name not in names:
            raise SettingsError(
                f'"{name}" is no coordinate of this solution, which has {joined(names)}.'
                + did_you_mean(name, names)
            )
    if missing := [name for name in names if name in needed and name not in given]:
        raise SettingsError(
            f"the expression depends on {joined(missing)}. Give a number or an array for each, "
            f"as in {missing[0]}=0.5."
        )
    arrays = {name: _numbers(name, value) for name, value in given.items()}
    try:
        return dict(zip(arrays, np.broadcast_arrays(*arrays.values()), strict=True))
    except ValueError:
        shapes = ", ".join(f"{name} is {array.shape}" for name, array in arrays.items())
        raise SettingsError(
            f"the coordinates' shapes do not broadcast: {shapes}. For a grid, use np.meshgrid."
        ) from None


def _numbers(name: str, value: Any) -> Array:
    try:
        array = np.asarray(value)
        # sympy's numbers, such as pi / 2, arrive as objects.
        array = array.astype(float) if array.dtype == object and value is not None else array
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise SettingsError(f"{name} must be a real number or an array of them: {value!r:.60}.")
    return array
