"""A problem as the patches take it: equations, their fluxes, and conditions."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.forms import FormulaScope

LinearFormula = Callable[..., Sequence[Any]]


class BoundaryRule(NamedTuple):
    """On these parts, each entry of the formula is zero. It has one for each field."""

    names: Sequence[str]
    parts: Sequence[str]
    formula: LinearFormula


class ConstraintRule(NamedTuple):
    """The terms add up to zero. Each is a formula at a point, or its integral over named parts.

    With no place, it is integrated over the domain.
    """

    name: str
    terms: Sequence[tuple[LinearFormula, Sequence[float] | Sequence[str] | None]]


class ConservationLaw(NamedTuple):
    """Each equation is  div(flux) + source = 0,  and the n-th belongs to the n-th field."""

    scope: FormulaScope
    fields: Sequence[str]
    names: Sequence[str]  # of the equations
    equations: LinearFormula
    flux: LinearFormula  # what enters through a surface, against its outward normal
    source: LinearFormula
    boundary: Sequence[BoundaryRule]
    constraints: Sequence[ConstraintRule]
    # Each moves the fields in proportion to the coordinates, and the fluxes do no work on it. Those
    # of a solid are its rotations, and their balances are those of the moments.
    rotations: Array
    importance: Array  # of each diffusing field's energy in the fit
    # After those come any inner fields, such as a pressure, which have no conditions. And after the
    # law's own fields come those that are the same all over the domain, with these equations.
    lumped: Sequence[ConstraintRule] = ()

    @property
    def diffusing(self) -> int:
        return len(self.importance)


class EnergyScales(NamedTuple):
    """By patch and field: what makes the square of a value, or of a flux, an energy."""

    value: Array
    flux: Array
    decay: Array  # the wavenumber of a layer, as the equation's own reaction and drift set it


def energy_scales(law: ConservationLaw, points: Array, homes: Array | None = None) -> EnergyScales:
    """Of the diffusing fields, from the conductivity k. In a solid, that is the stiffness."""
    count, axes = points.shape
    fields = law.diffusing
    slopes = flux_slopes_by_axis(law, points, homes)

    # Where it differs by direction, its geometric mean relates a face's values to its fluxes.
    tensors = np.einsum("paibi->piab", slopes[:, :, :fields, 1:, :fields])
    _, logarithms = np.linalg.slogdet((tensors + tensors.swapaxes(2, 3)) / 2)
    k = np.exp(logarithms / axes)
    if not (k > 0).all():
        raise FloatingPointError("the flux vanishes in a part of the domain")

    reactions, drifts = np.zeros((2, count, fields))
    for field, form in enumerate(law.scope.forms(law.equations, points, homes=homes)[:fields]):
        reactions[:, field] = form.terms.get((field, ()), 0)
        for axis in range(axes):
            drifts[:, field] = np.hypot(drifts[:, field], form.terms.get((field, (axis,)), 0))
    return EnergyScales(
        value=np.sqrt(law.importance * k),
        flux=np.sqrt(law.importance / k),
        decay=np.sqrt(np.abs(reactions) / k) + drifts / k,
    )


def flux_slopes_by_axis(law: ConservationLaw, points: Array, homes: Array | None) -> Array:
    """By point, axis of the flux, equation, derivative and field."""
    axes = points.shape[1]
    tiled = np.repeat(points[:, None], axes, axis=1)
    normals = np.broadcast_to(np.eye(axes), tiled.shape)
    return law.scope.slopes(law.flux, tiled, normals, None if homes is None else homes[:, None])[0]


class RowBatch(NamedTuple):
    """Rows of several faces or patches: the matrices, times their patches' weights, give `rhs`."""

    patches: Array  # a row for each face, and a column for each of its sides
    matrices: list[Array]  # for each side
    rhs: Array
    names: Sequence[str]  # of the conditions, which take turns along the rows
    faces: Array | None = None  # their numbers, if the rows are those of faces


def row_batch(patches: Array, sides: Sequence[Array], names: Sequence[str]) -> RowBatch:
    """From residuals whose last column is their known term."""
    flat = [each.reshape(len(each), prod(each.shape[1:-1]), each.shape[-1]) for each in sides]
    matrices = [np.ascontiguousarray(each[..., :-1]) for each in flat]
    return RowBatch(patches, matrices, -np.sum([each[..., -1] for each in flat], axis=0), names)


def folded_rows(rows: Array) -> Array:
    """Rows along the second axis, as the R of their QR: as good for a fit, and far fewer."""
    return np.asarray(np.linalg.qr(rows.swapaxes(1, 2), mode="r")).swapaxes(1, 2)
