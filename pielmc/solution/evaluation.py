"""Evaluates formulas in the fields' jets at arrays of coordinates, a block of points at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sympy import Expr

from pielmc.compiler.analyse.complexes import is_real
from pielmc.compiler.check.wording import did_you_mean, joined
from pielmc.compiler.printing import to_function
from pielmc.errors import SettingsError
from pielmc.harness.arrays import Array
from pielmc.language.trees import by_name
from pielmc.solution.evaluator import Evaluator
from pielmc.solution.interface_sides import off_interfaces
from pielmc.solution.normals import normals_at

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
