"""A problem as the patches take it: equations, their fluxes, and conditions.

Scopes that turn a problem's formulas into those of one steady, linear solve. With n fields, the
rate of change of field i counts as field n + i, and its rate as 2n + i.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cache
from inspect import signature
from math import prod
from typing import Any, NamedTuple

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.piecewise import PiecewiseField

# Formulas that are linear in the unknowns, evaluated with the unknowns left open.

KNOWN_TERM = None  # stands in place of a derivative, for the term that has none


class LinearForm:
    """A sum of terms, each a coefficient times one derivative of one field.

    A derivative is the field's number and the axes that it is taken along, as in (0, (1, 1)).
    """

    __array_ufunc__ = None  # so that NumPy leaves `array * form` to the form

    def __init__(self, terms: dict[Any, Any]) -> None:
        self.terms = terms

    def __add__(self, other: Any) -> "LinearForm":
        terms = dict(self.terms)
        for derivative, coefficient in as_form(other).terms.items():
            terms[derivative] = terms.get(derivative, 0) + coefficient
        return LinearForm(terms)

    def __mul__(self, factor: Any) -> "LinearForm":
        if isinstance(factor, LinearForm):
            raise ArithmeticError("a formula multiplies two unknowns, but must be linear in them")
        return LinearForm({key: factor * coefficient for key, coefficient in self.terms.items()})

    def __truediv__(self, divisor: Any) -> "LinearForm":
        return self * (1 / np.asarray(divisor))

    def __neg__(self) -> "LinearForm":
        return self * -1

    def __sub__(self, other: Any) -> "LinearForm":
        return self + -other

    def __rsub__(self, other: Any) -> "LinearForm":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__


def as_form(value: Any) -> LinearForm:
    return value if isinstance(value, LinearForm) else LinearForm({KNOWN_TERM: value})


def last_axis_first(array: Array) -> Array:
    return array.transpose(-1, *range(array.ndim - 1))


@cache
def argument_names(formula: Callable[..., Any]) -> tuple[str, ...]:
    return tuple(signature(formula).parameters)


class FormulaScope:
    """Calls a formula with whatever it names: coordinates, normals, derivatives and parameters."""

    def __init__(
        self,
        coordinates: list[str],
        normals: list[str],
        derivatives: Mapping[str, tuple[int, tuple[int, ...]]],
        parameters: Mapping[str, float],
    ) -> None:
        self.coordinates = coordinates
        self.normals = normals
        self.derivatives = derivatives
        self.fields = 1 + max(field for field, _ in derivatives.values())
        unknowns = {name: LinearForm({key: 1.0}) for name, key in derivatives.items()}
        self.fixed = {**unknowns, **parameters}

    def given(self, values: Mapping[str, Any]) -> "FormulaScope":
        """The same, but for these names."""
        scope = copy(self)
        scope.fixed = {**self.fixed, **values}
        return scope

    def entries(
        self, formula: Callable[..., Any], points: Array, normals: Array | None = None
    ) -> Sequence[Any]:
        given: dict[str, Any] = dict(self.fixed)
        given |= zip(self.coordinates, last_axis_first(points), strict=True)
        if normals is not None:
            given |= zip(self.normals, last_axis_first(normals), strict=True)
        return formula(*(given[name] for name in argument_names(formula)))

    def forms(
        self,
        formula: Callable[..., Any],
        points: Array,
        normals: Array | None = None,
        homes: Array | None = None,
    ) -> list[LinearForm]:
        """The formula's entries at the points, which may have any shape before their last axis.

        `homes` are the points' patches, for a scope that needs a solution's values there.
        """
        entries = self.entries(formula, points, normals)
        forms = [as_form(entry) for entry in entries]
        if not all(np.isfinite(each).all() for form in forms for each in form.terms.values()):
            raise FloatingPointError(f"{formula.__name__} is not finite at some of its points")
        return forms

    def slopes(
        self,
        formula: Callable[..., Any],
        points: Array,
        normals: Array | None = None,
        homes: Array | None = None,
    ) -> tuple[Array, Array]:
        """For a formula of values and first derivatives: its coefficients, and its known terms.

        The coefficients are by point, entry, derivative (none, then each axis) and field.
        """
        forms = self.forms(formula, points, normals, homes)
        *shape, axes = points.shape
        slopes = np.zeros((*shape, len(forms), 1 + axes, self.fields))
        known = np.zeros((*shape, len(forms)))
        for entry, form in enumerate(forms):
            for derivative, coefficient in form.terms.items():
                if derivative is KNOWN_TERM:
                    known[..., entry] = coefficient
                    continue
                field, along = derivative
                if len(along) > 1:
                    raise ArithmeticError(f"{formula.__name__} may hold only first derivatives")
                slopes[..., entry, 1 + along[0] if along else 0, field] = coefficient
        return slopes, known


# A problem as the patches take it: equations, their fluxes, and conditions.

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


# Scopes that turn a problem's formulas into those of one steady, linear solve.

FAR_EIGENVALUE = 2.0**200  # beside which the terms without the eigenvalue round to nothing


class WrappedScope(FormulaScope):
    """Its forms are made from those of another."""

    def __init__(self, inner: FormulaScope) -> None:
        vars(self).update(vars(inner))
        self.inner = inner


class ShiftedScope(WrappedScope):
    """Each rate is `shift` times its field, as in exp(shift t). Only so many fields are `kept`."""

    def __init__(self, inner: FormulaScope, count: int, shift: float, kept: int) -> None:
        super().__init__(inner)
        self.count = count
        self.shift = shift
        self.fields = kept

    def forms(self, *place: Any, **keywords: Any) -> list[LinearForm]:
        return [self.shifted(form) for form in self.inner.forms(*place, **keywords)]

    def shifted(self, form: LinearForm) -> LinearForm:
        found = LinearForm({KNOWN_TERM: form.terms.get(KNOWN_TERM, 0.0)})
        for derivative, coefficient in form.terms.items():
            if derivative is not KNOWN_TERM:
                order, field = divmod(derivative[0], self.count)
                if field < self.fields:
                    found += LinearForm({(field, derivative[1]): self.shift**order * coefficient})
        return found


class EigenvalueScope(WrappedScope):
    """The eigenvalue, to this power, times a field counts as that field's rate."""

    def __init__(self, inner: FormulaScope, name: str, power: int, count: int) -> None:
        super().__init__(inner.given({name: 0.0}))
        self.far = inner.given({name: FAR_EIGENVALUE})
        self.factor = FAR_EIGENVALUE**power
        self.count = count

    def forms(self, *place: Any, **keywords: Any) -> list[LinearForm]:
        forms = self.inner.forms(*place, **keywords)
        for form, far in zip(forms, self.far.forms(*place, **keywords), strict=True):
            for derivative, rise in (far - form).terms.items():
                if np.any(rise):
                    field, along = derivative
                    form.terms[self.count + field, along] = rise / self.factor
        return forms


class TangentScope(WrappedScope):
    """Near a `state`, a nonlinear formula gives way to the formula for its change.

    That one names derivatives of the state, and of the change. `changed` says which each of the
    latter is a change of.
    """

    def __init__(
        self,
        inner: FormulaScope,
        tangents: Mapping[Callable[..., Any], Callable[..., Any]],
        changed: Mapping[str, str],
        state: PiecewiseField,
    ) -> None:
        super().__init__(inner.given({name: inner.fixed[own] for name, own in changed.items()}))
        self.tangents = tangents
        self.state = state

    def forms(
        self,
        formula: Callable[..., Any],
        points: Array,
        normals: Array | None = None,
        homes: Array | None = None,
    ) -> list[LinearForm]:
        if formula not in self.tangents:
            return self.inner.forms(formula, points, normals)
        tangent = self.tangents[formula]
        values = named_values(self.inner, tangent, self.state, points, homes)
        return self.inner.given(values).forms(tangent, points, normals)


def named_values(
    scope: FormulaScope,
    formula: Callable[..., Any],
    state: PiecewiseField,
    points: Array,
    homes: Array | None,
) -> dict[str, Array]:
    """Of each derivative that the formula names."""
    named = {n: scope.derivatives[n] for n in argument_names(formula) if n in scope.derivatives}
    if not named:
        return {}
    shape, flat = points.shape[:-1], points.reshape(-1, points.shape[-1])
    homes = state.patches.patch_of(flat) if homes is None else np.broadcast_to(homes, shape).ravel()
    weights = [state.along(*along).weights[:, field] for field, along in named.values()]
    values = PiecewiseField(state.patches, np.column_stack(weights)).values_on(homes, flat)
    return dict(zip(named, values.reshape(len(named), *shape), strict=True))
