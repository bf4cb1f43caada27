"""Evaluates formulas in the fields' jets at arrays of coordinates, a block of points at a time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sympy import Expr

from pielmc.compiler.analyse.complexes import is_real
from pielmc.compiler.analyse.jets import Jets
from pielmc.compiler.check.wording import did_you_mean, joined
from pielmc.compiler.printing import to_function
from pielmc.errors import SettingsError
from pielmc.harness.arrays import Array
from pielmc.solution.extent import Extent
from pielmc.solution.interface_sides import off_interfaces
from pielmc.solution.network import Network

BLOCK = 2**14


def evaluate_formulas(
    formulas: Sequence[Expr],
    jets: Jets,
    network: Network,
    extent: Extent,
    mode: int,
    coordinates: Mapping[str, Any],
) -> Array:
    """The values as (formula, *the coordinates' shape), with NaN outside the extent."""
    names = [coordinate.name for coordinate in network.coordinates]
    needed = {symbol.name for formula in formulas for symbol in jets.reach(formula)}
    arrays = _broadcast(coordinates, names, needed)
    absent = [axis for axis, name in enumerate(names) if name not in arrays]
    shape = next(iter(arrays.values())).shape if arrays else ()
    slots = jets.slots_in(*formulas)
    function = to_function(list(formulas), [*network.coordinates, *slots])
    places = {
        slot.at: to_function(list(slot.at), network.coordinates)
        for slot in slots.values()
        if slot.at != network.coordinates
    }

    def known_parts(points: Array) -> Array:
        return np.array(function(*points.T, *np.linspace(1, 2, len(slots))))

    def values_at(points: Array) -> Array:
        points = off_interfaces(network, points, known_parts)
        where = {network.coordinates: (points, np.ones(len(points), dtype=bool))}
        for at, place in places.items():
            free = [axis for axis in absent if at[axis] == network.coordinates[axis]]
            where[at] = extent.completed(np.column_stack(place(*points.T)), free)
        found = {}
        for at, orders in {(slot.at, slot.orders) for slot in slots.values()}:
            moved, covered = where[at]
            found[at, orders] = np.full((len(network.fields), len(points)), np.nan)
            found[at, orders][:, covered] = network.values(moved[covered], orders)[:, mode]
        columns = [found[s.at, s.orders][network.fields.index(s.field)] for s in slots.values()]
        return np.array(function(*points.T, *columns))

    nothing = np.nan if all(map(is_real, formulas)) else complex(np.nan, np.nan)
    values = np.full((len(formulas), int(np.prod(shape))), nothing)
    for start in range(0, values.shape[1], BLOCK):
        block = values[:, start : start + BLOCK]
        points = np.zeros((block.shape[1], len(names)))
        for name, array in arrays.items():
            points[:, names.index(name)] = array.flat[start : start + BLOCK]
        points, covered = extent.completed(points, absent)
        if covered.any():
            block[:, covered] = values_at(points[covered])
    return values.reshape(len(formulas), *shape)


def _broadcast(given: Mapping[str, Any], names: list[str], needed: set[str]) -> dict[str, Array]:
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
