"""The points at which a law's formulas count, and what the formulas leave there for a given state.

A state is the features' weights, by feature, field and column. Many columns go through at once.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pielmc.harness.arrays import Array
from pielmc.harness.conserving.cutting import NO_PATCH
from pielmc.harness.conserving.fit import rule_at
from pielmc.harness.conserving.law import (
    KNOWN_TERM,
    ConservationLaw,
    FormulaScope,
    LinearForm,
    LinearFormula,
    argument_names,
)
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.piecewise import (
    PatchFrames,
    PiecewiseField,
    differentiated_rows,
    mode_wavenumbers,
)


class PointLoads(NamedTuple):
    """What the formulas leave. The last axis is the column."""

    inside: Array  # by mode of each patch, and equation
    faces: Array  # by point and condition, as a face takes them
    totals: Array  # of each constraint, and then of each lumped equation


class StateJets:
    """The weights of a state's derivatives, each made once."""

    def __init__(self, patches: PatchFrames, state: Array) -> None:
        self.shape = state.shape
        self.field = PiecewiseField(patches, state.reshape(len(state), -1))

    def weights_of(self, field: int, along: tuple[int, ...]) -> Array:
        return self.field.along(*along).weights.reshape(self.shape)[:, field]


class FormulaSite:
    """A formula at its points. The features may be taken at others, as across a period."""

    def __init__(
        self,
        formula: LinearFormula,
        patches: PatchFrames,
        homes: Array,
        points: Array,
        normals: Array | None = None,
        nudged: Array | None = None,
    ) -> None:
        self.formula = formula
        self.homes = homes
        self.points = points if nudged is None else nudged
        self.normals = normals
        self.batches = list(patches.at_points(homes, points))

    def values(self, jets: StateJets, derivatives: Sequence[tuple]) -> Array:
        """By derivative, point and column."""
        columns = jets.shape[-1]
        values = np.empty((len(self.homes), len(derivatives) * columns))
        if derivatives:
            weights = np.hstack([jets.weights_of(*each) for each in derivatives])
            for at, _, features, rows in self.batches:
                values[at] = features @ weights[rows]
        return values.reshape(len(values), len(derivatives), columns).swapaxes(0, 1)

    def residuals(self, scope: FormulaScope, jets: StateJets) -> Array:
        """By point, entry and column."""
        names = [name for name in argument_names(self.formula) if name in scope.derivatives]
        values = self.values(jets, [scope.derivatives[name] for name in names])
        normals = None if self.normals is None else self.normals[:, None]
        scope = scope.given(dict(zip(names, values, strict=True)))
        entries = scope.entries(self.formula, self.points[:, None], normals)
        return np.stack([np.broadcast_to(each, values.shape[1:]) for each in entries], axis=1)

    def linear_map(self, scope: FormulaScope, fields: range) -> Callable[[StateJets], Array]:
        """What these fields add to the residuals."""
        forms = scope.forms(self.formula, self.points, self.normals, self.homes)
        terms = [
            (entry, derivative, np.asarray(coefficient)[..., None])
            for entry, form in enumerate(forms)
            for derivative, coefficient in form.terms.items()
            if derivative is not KNOWN_TERM and derivative[0] in fields and np.any(coefficient)
        ]
        derivatives = list(dict.fromkeys(derivative for _, derivative, _ in terms))

        def added(jets: StateJets) -> Array:
            values = dict(zip(derivatives, self.values(jets, derivatives), strict=True))
            found = np.zeros((len(self.homes), len(forms), jets.shape[-1]))
            for entry, derivative, coefficient in terms:
                found[:, entry] += coefficient * values[derivative]
            return found

        return added


class PatchModes(NamedTuple):
    """For a batch of patches: the features times the roots of the weights are Q R."""

    patches: Array
    at: Array  # a row of points for each
    roots: Array
    rows: Array  # the positions of their features
    Q: Array  # the modes, which are orthonormal on the patch itself
    R: Array
    waves: Array  # the wavenumber of each

    def of(self, values: Array) -> Array:
        """The coefficient of each mode, from values at all the points."""
        own = values[self.at].reshape(*self.at.shape, -1)
        found = self.Q.swapaxes(1, 2) @ (self.roots[..., None] * own)
        return found.reshape(*self.rows.shape, *values.shape[1:])

    def operators(
        self, patches: PatchFrames, forms: list[LinearForm], fields: range
    ) -> dict[tuple[int, int], Array]:
        """By form and field: the modes of what it makes of each feature."""
        frames, degree = patches.frames[self.patches], patches.degrees[self.patches[0]]

        @cache
        def derived(*along: int) -> Array:
            if not along:
                return self.R
            return differentiated_rows(derived(*along[1:]), frames, along[0], degree)

        found: dict[tuple[int, int], Array] = {}
        for entry, form in enumerate(forms):
            for derivative, coefficient in form.terms.items():
                if derivative is not KNOWN_TERM and derivative[0] in fields:
                    term = self.times(coefficient, derived(*derivative[1]))
                    found[entry, derivative[0]] = found.get((entry, derivative[0]), 0) + term
        return found

    def times(self, coefficient: Array | float, functions: Array) -> Array:
        """A coefficient, given at all the points, times functions that are given by their modes."""
        if not np.ndim(coefficient):
            return coefficient * functions
        own = np.asarray(coefficient)[self.at][..., None]
        if (own == own[:, :1]).all():
            return own[:, :1] * functions
        return self.Q.swapaxes(1, 2) @ (own * self.Q) @ functions


class LawSites:
    bases: Any = None  # the class of the local bases, if it is not the usual one

    def __init__(self, law: ConservationLaw, layout: PatchLayout) -> None:
        self.law = law
        self.layout = layout
        self.patches = patches = layout.patches
        self.count = len(law.fields) + len(law.lumped)  # of the fields that are solved for
        self.inside = FormulaSite(law.equations, patches, *layout.inside[:2])

        faces = layout.on_faces
        self.joints = joints = np.flatnonzero(faces.beyond != NO_PATCH)
        self.behind = self.on_faces(law.flux, joints, faces.patches, faces.points, 1)
        self.beyond = self.on_faces(law.flux, joints, faces.beyond, faces.images, -1)
        self.walls = []
        for rule in law.boundary:
            own = np.flatnonzero(layout.on_parts(rule.parts)[layout.face_of])
            self.walls.append(
                (own, self.on_faces(rule.formula, own, faces.patches, faces.points, 0))
            )
        self.terms = list(self.terms_of_totals())

    def on_faces(
        self, formula: LinearFormula, own: Array, homes: Array, points: Array, outward: int
    ) -> FormulaSite:
        normals = self.layout.on_faces.normals[own]
        nudged = self.layout.nudged(points[own], outward * normals)
        return FormulaSite(formula, self.patches, homes[own], points[own], normals, nudged)

    def terms_of_totals(self) -> Iterator[tuple[int, FormulaSite, Array]]:
        for number, rule in enumerate([*self.law.constraints, *self.law.lumped]):
            for formula, place in rule.terms:
                *where, weights = rule_at(self.layout, place)
                yield number, FormulaSite(formula, self.patches, *where), weights

    @cached_property
    def modes(self) -> list[PatchModes]:
        return self.patch_modes()

    def patch_modes(self) -> list[PatchModes]:
        found = []
        for at, is_real, features, rows in self.inside.batches:
            roots = np.sqrt(self.layout.inside.weights[at] * is_real)
            Q, R = np.linalg.qr(roots[..., None] * features)
            patches = self.inside.homes[at[:, 0]]
            degree = self.patches.degrees[patches[0]]
            waves = mode_wavenumbers(self.patches.halves[patches], degree)
            found.append(PatchModes(patches, at, roots, rows, Q, R, waves))
        return found

    @cached_property
    def metric(self) -> csr_array:
        """Times a function's weights, it gives a vector whose length is the function's L2 norm."""
        entries, rows, columns = [], [], []
        for batch in self.modes:
            row, column = np.nonzero(batch.R.any(axis=0))
            entries.append(batch.R[:, row, column].ravel())
            rows.append(batch.rows[:, row].ravel())
            columns.append(batch.rows[:, column].ravel())
        return csr_array((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))))

    def measured(self, state: Array) -> Array:
        return (self.metric @ state.reshape(len(state), -1)).reshape(state.shape)

    def norms(self, state: Array) -> Array:
        """By field and column."""
        return np.linalg.norm(self.measured(state), axis=0)

    def projected(self, values: Array) -> Array:
        """The weights that fit these values at the points inside: a column for each field."""
        weights = np.empty((self.patches.feature_starts[-1], values.shape[1]))
        for batch in self.modes:
            weights[batch.rows] = np.linalg.solve(batch.R, batch.of(values))
        return weights

    def projected_formula(self, formula: LinearFormula) -> Array:
        points = self.inside.points
        entries = self.law.scope.entries(formula, points)
        return self.projected(np.column_stack([np.broadcast_to(e, len(points)) for e in entries]))

    def uniform(self, values: Array) -> Array:
        """The state in which each field has one value everywhere."""
        state = np.zeros((self.patches.feature_starts[-1], *values.shape))
        state[self.patches.feature_starts[:-1]] = values
        return state

    def in_modes(self, values: Array) -> Array:
        found = np.empty((self.patches.feature_starts[-1], *values.shape[1:]))
        for batch in self.modes:
            found[batch.rows] = batch.of(values)
        return found

    def residuals(self, scope: FormulaScope, state: Array) -> PointLoads:
        jets = StateJets(self.patches, state)
        with np.errstate(all="ignore"):  # a trial step may overflow; it is then cut back
            outer = self.gathered(lambda site: site.residuals(scope, jets), jets, True)
            return PointLoads(self.in_modes(self.inside.residuals(scope, jets)), *outer)

    def linear_map(self, scope: FormulaScope, fields: range) -> Callable[[Array], PointLoads]:
        """What these fields of a state add to the residuals."""
        forms = scope.forms(self.law.equations, self.inside.points, homes=self.inside.homes)
        operators = [batch.operators(self.patches, forms, fields) for batch in self.modes]
        outer = self.outer_map(scope, fields)

        def added(state: Array) -> PointLoads:
            inside = np.zeros((len(state), len(forms), state.shape[-1]))
            for batch, own in zip(self.modes, operators, strict=True):
                for (equation, field), matrix in own.items():
                    inside[batch.rows, equation] += matrix @ state[batch.rows, field]
            return PointLoads(inside, *outer(state))

        return added

    def outer_map(self, scope: FormulaScope, fields: range) -> Callable[[Array], tuple]:
        """Likewise, on the faces and in the totals alone."""
        sites = [self.behind, self.beyond, *(site for _, site in self.walls)]
        sites += [site for _, site, _ in self.terms]
        maps = {site: site.linear_map(scope, fields) for site in sites}

        def added(state: Array) -> tuple[Array, Array]:
            jets = StateJets(self.patches, state)
            return self.gathered(lambda site: maps[site](jets), jets, 0 in fields)

        return added

    def gathered(
        self, entries: Callable[[FormulaSite], Array], jets: StateJets, has_values: bool
    ) -> tuple[Array, Array]:
        fields, columns = self.law.diffusing, jets.shape[-1]
        faces = np.zeros((len(self.layout.face_of), 2 * fields, columns))
        if has_values:
            values = [(field, ()) for field in range(fields)]
            jumps = self.behind.values(jets, values) - self.beyond.values(jets, values)
            faces[self.joints, :fields] = jumps.swapaxes(0, 1)
        faces[self.joints, fields:] = (entries(self.behind) - entries(self.beyond))[:, :fields]
        for own, site in self.walls:
            faces[own, :fields] = entries(site)

        totals = np.zeros((len(self.law.constraints) + len(self.law.lumped), columns))
        for number, site, weights in self.terms:
            totals[number] += weights @ entries(site)[:, 0]
        return faces, totals
