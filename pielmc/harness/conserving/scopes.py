"""Scopes that turn a problem's formulas into those of one steady, linear solve.

With n fields, the rate of change of field i counts as field n + i, and its rate as 2n + i.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.forms import KNOWN_TERM, FormulaScope, LinearForm, argument_names
from pielmc.harness.conserving.piecewise import PiecewiseField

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
