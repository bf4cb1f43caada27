"""Checks what a user asks to have drawn."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from sympy import Expr

from pielmc.compiler.check.expressions import did_you_mean, joined
from pielmc.errors import SettingsError
from pielmc.report.plots.quantities import axes_of
from pielmc.solution import Solution


def chosen_slice(solution: Solution, given: Mapping[Any, Any]) -> dict[int, float]:
    """The value of each axis that is held."""
    names, at = solution.coordinates, {}
    for key, value in given.items():
        name = str(getattr(key, "name", key))
        if name not in names:
            raise SettingsError(
                f'"{name}" is no option of plot, and no coordinate. The options are kind, unknown, '
                f"mode, errors, at and dpi; the coordinates are {joined(names)}."
            )
        axis = names.index(name)
        low, high = solution.extent.box[axis]
        is_number = isinstance(value, Real) or (isinstance(value, Expr) and value.is_comparable)
        slack = solution.extent.rounding[axis]
        if not is_number or not low - slack <= float(value) <= high + slack:
            raise SettingsError(f"{name} must be a number from {low:g} to {high:g}: {value!r:.40}.")
        at[axis] = min(max(float(value), low), high)
    return at


def chosen_unknowns(solution: Solution, unknown: Any, at: Mapping[int, float]) -> list[str]:
    """The one named, or all, less those that the slice leaves as a mere number."""
    names = list(solution.unknowns)
    if unknown is not None:
        name = str(getattr(unknown, "name", unknown))
        if name not in names:
            raise SettingsError(
                f'"{name}" is no unknown of this solution, which has {joined(names)}.'
                + did_you_mean(name, names)
            )
        names = [name]
    if drawable := [name for name in names if set(axes_of(solution, name)) - set(at)]:
        return drawable
    raise SettingsError("no coordinate is left to draw along. For one value, use evaluate.")
