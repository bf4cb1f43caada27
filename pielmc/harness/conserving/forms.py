"""Formulas that are linear in the unknowns, evaluated with the unknowns left open."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cache
from inspect import signature
from typing import Any

import numpy as np

from pielmc.harness.arrays import Array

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
