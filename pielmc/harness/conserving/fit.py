"""The fit on patches that conserve, from the problem and the boxes to the solution."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.bases import LocalBases
from pielmc.harness.conserving.cutting import PatchBox
from pielmc.harness.conserving.law import (
    KNOWN_TERM,
    ConstraintRule,
    FormulaScope,
    LinearForm,
    RowBatch,
)
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.piecewise import PiecewiseField, differentiated_rows, feature_count
from pielmc.harness.conserving.system import BalancedLeastSquares
from pielmc.harness.shapes.combined import evaluate_within

LOWEST_DEGREE = 2  # at which a feature has a second derivative
MOST_RESISTANCE = 1e-6  # of the other rows to a constraint, against its own row
SPARE_CONSTRAINT = "The conditions leave nothing free for a constraint to decide."


@dataclass(frozen=True, eq=False)
class ConservingFit:
    """A solution: call it with coordinate arrays. It is NaN outside the domain."""

    network: Callable[[Array], Array]  # gives the unknowns, from the real fields
    scope: FormulaScope  # of the problem's formulas, at this time or with this eigenvalue
    bases: LocalBases
    system: BalancedLeastSquares
    field: PiecewiseField
    beta: Array
    residuals: Array  # of the rows of H, whose squares are energies
    imbalances: Array  # of the rows of C
    correction: Array  # what rounding may have left undone in β
    warnings: tuple[str, ...] = ()

    @property
    def layout(self) -> PatchLayout:
        return self.bases.layout

    def __call__(self, *coordinates: ArrayLike) -> Array:
        body = self.layout.body
        return evaluate_within(self.values_at, body.shape.contains, body.box, coordinates)

    def extended(self, *coordinates: Array) -> Array:
        """The nearest patch's values, inside the domain or not."""
        return self.values_at(np.column_stack(coordinates))

    def values_at(self, points: Array) -> Array:
        return self.network(self.field.values_at(points))


def fit_with_constraints(
    network: Callable[[Array], Array],
    bases: LocalBases,
    fitted: list[RowBatch],
    balances: list[RowBatch],
    factorise: Callable,
) -> ConservingFit:
    """A constraint may reach every patch, which would make the matrix dense.

    So only its share on one patch is fitted, and the value of that share is left open. The fit is
    linear in those few values, which are then chosen to meet the whole constraints.
    """
    rules = bases.law.constraints
    slopes, known = constraint_rows(bases)
    anchors = [anchor_of(bases, rule.name, own) for rule, own in zip(rules, slopes, strict=True)]
    fitted = [*anchors, *fitted, *bases.leftovers]
    system = BalancedLeastSquares(fitted, balances, bases.starts, factorise)

    # The first column is the problem, and each other moves one share by 1.
    Y = np.column_stack([system.H.rhs, np.eye(len(system.H.rhs), len(rules))])
    D = np.column_stack([system.C.rhs, np.zeros((len(system.C.rhs), len(rules)))])
    betas, corrections = system.solve(Y, D)
    residuals = Y - system.H.times(betas)

    misses = slopes @ betas
    mix = np.append(1, np.linalg.lstsq(misses[:, 1:], -known - misses[:, 0])[0])

    # If a constraint only picks one among the solutions, moving its share costs nothing.
    is_resisted = (np.linalg.norm(residuals[:, 1:], axis=0) > MOST_RESISTANCE).any()
    warnings = (SPARE_CONSTRAINT,) if is_resisted else ()
    beta = betas @ mix
    return ConservingFit(
        network,
        bases.law.scope,
        bases,
        system,
        field=PiecewiseField(bases.layout.patches, bases.expanded(beta)),
        beta=beta,
        residuals=residuals @ mix,
        imbalances=(D - system.C.times(betas)) @ mix,
        correction=corrections @ mix,
        warnings=warnings,
    )


def constraint_rows(bases: LocalBases) -> tuple[Array, Array]:
    """As linear functions of β: the slopes of each, and its known term."""
    slopes = np.zeros((len(bases.law.constraints), bases.starts[-1]))
    known = np.zeros(len(slopes))
    for number, rule in enumerate(bases.law.constraints):
        row, given = constraint_row(bases, rule)
        slopes[number], of_particular = bases.reduced(row)
        known[number] = given + of_particular
    return slopes, known


def constraint_row(bases: LocalBases, rule: ConstraintRule) -> tuple[Array, float]:
    """As a linear function of the features' weights: its slopes, and its known term."""
    layout = bases.layout
    row = np.zeros((layout.patches.feature_starts[-1], bases.fields))
    known = 0.0
    for formula, place in rule.terms:
        homes, points, normals, weights = rule_at(layout, place)
        (form,) = bases.law.scope.forms(formula, points, normals, homes)
        row += summed_forms(bases, [form], homes, points, weights)[0]
        known += np.sum(weights * form.terms.get(KNOWN_TERM, 0))
    return row, known


def rule_at(layout: PatchLayout, place: Sequence | None) -> tuple[Array, Array, Array, Array]:
    """The patches, points, normals and weights: of a point, of named parts, or of the domain."""
    if place is None or isinstance(place[0], str):
        return layout.rule(place or ())
    points = np.array([place], dtype=float)
    return layout.patches.patch_of(points), points, 0 * points, np.ones(1)


def summed_forms(
    bases: LocalBases, forms: Sequence[LinearForm], homes: Array, points: Array, weights: Array
) -> Array:
    """The slopes of their weighted sums over points: by form, feature and field."""
    frames = bases.layout.patches
    slopes = np.zeros((len(forms), frames.feature_starts[-1], bases.fields))
    terms: list[tuple] = [
        (number, *derivative, weights * coefficient)
        for number, form in enumerate(forms)
        for derivative, coefficient in form.terms.items()
        if derivative is not KNOWN_TERM
    ]
    for at, is_real, features, rows in frames.at_points(homes, points):
        patches = homes[at[:, 0]]
        axes, degree = frames.frames[patches], frames.degrees[patches[0]]
        for number, field, along, weighted in terms:
            sums = (weighted[at] * is_real)[:, None] @ features
            for axis in along:
                sums = differentiated_rows(sums, axes, axis, degree)
            slopes[number, rows, field] += sums[:, 0]
    return slopes


def anchor_of(bases: LocalBases, name: str, slopes: Array) -> RowBatch:
    """A constraint's share on the patch where that is largest, weighted as a value on a face is."""
    patch = np.add.reduceat(slopes**2, bases.starts[:-1]).argmax()
    own = slopes[bases.starts[patch] : bases.starts[patch + 1]]
    stiffness = bases.layout.volumes[patch] / bases.layout.patches.halves[patch].max() ** 2
    row = np.sqrt(stiffness) * own / (np.linalg.norm(own) + TINY_DIVISOR)
    return RowBatch(np.array([[patch]]), [row[None, None]], np.zeros((1, 1)), [name])


def box_neurons(boxes: Sequence[PatchBox]) -> int:
    return sum(feature_count(len(each.ranges), each.degree) for each in boxes)


def with_neurons(boxes: Sequence[PatchBox], neurons: int) -> list[PatchBox]:
    """The same boxes, with every degree moved alike, until they have about so many features."""

    def moved(by: int) -> list[PatchBox]:
        return [each._replace(degree=max(each.degree + by, LOWEST_DEGREE)) for each in boxes]

    by = 0
    while box_neurons(moved(by)) < neurons:
        by += 1
    while box_neurons(moved(by)) > box_neurons(moved(by - 1)) >= neurons:
        by -= 1
    return moved(by)
