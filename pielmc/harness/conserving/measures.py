"""Numbers from a fit on patches: totals and extremes, the balance, and the misfit."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pielmc.harness.arrays import TINY_DIVISOR, Array
from pielmc.harness.conserving.cutting import NO_PATCH, CutBoxes, PatchBox
from pielmc.harness.conserving.evolution import PiecewiseHistory
from pielmc.harness.conserving.fit import ConservingFit
from pielmc.harness.conserving.law import named_values
from pielmc.harness.conserving.layout import PatchLayout
from pielmc.harness.conserving.piecewise import PiecewiseField, axes_of_orders
from pielmc.harness.conserving.ragged import starts_a_run
from pielmc.harness.quantities.reducer import Reduced

PEAK_PATCHES = 3  # that are searched, since the best point need not be on the highest peak
# A search looks at the points of a box of this degree. They are at most this share of its width
# apart, which is how far the next box reaches from the best of them.
SEARCH_DEGREE = 8
SEARCH_SPACING = 0.17
MOST_SEARCHES = 25
# A field that is nearly constant has next to no energy. This share of its value then stands in.
LEAST_VARIATION = 1e-6


class PatchReducer:
    """Each function takes the coordinates and then the normal's components, as arrays.

    With no `parts`, it is taken over the whole domain.
    """

    def __init__(self, layout: PatchLayout, field: PiecewiseField, accuracy: float) -> None:
        self.layout = layout
        self.field = field
        self.accuracy = accuracy
        self.homes = self.points = np.empty(0)  # those that a function was last given
        self.columns: tuple[Array, ...] = ()  # their coordinates
        self.known: dict[tuple[int, ...], Array] = {}  # and the derivatives there

    def probe(self, derivative: tuple[int, tuple[int, ...]], *coordinates: ArrayLike) -> Array:
        """One field's derivative of these orders, at coordinates that broadcast together."""
        field, orders = derivative
        derived = self.field.along(*axes_of_orders(orders))
        if self.columns and all(a is b for a, b in zip(coordinates, self.columns, strict=True)):
            if orders not in self.known:
                self.known[orders] = derived.values_on(self.homes, self.points)
            return self.known[orders][field]

        arrays = np.broadcast_arrays(*coordinates)
        points = np.column_stack([array.ravel() for array in arrays]).astype(float)
        return derived.values_at(points)[field].reshape(arrays[0].shape)

    def located(self, homes: Array, points: Array) -> tuple[Array, ...]:
        """The points' coordinates. When `probe` is given these very arrays, it need not search."""
        if points is not self.points:
            self.homes, self.points = homes, points
            self.columns = tuple(points.T)
            self.known = {}
        return self.columns

    def values(
        self, function: Callable[..., Array], homes: Array, points: Array, normals: Array
    ) -> Array:
        with np.errstate(all="ignore"):
            return function(*self.located(homes, points), *normals.T) + np.zeros(len(points))

    def total(self, function: Callable[..., Array], parts: Sequence[str] = ()) -> Reduced:
        *where, weights = self.layout.rule(parts)
        values = self.values(function, *where)
        return Reduced(weights @ values, 0.0, weights @ np.abs(values))

    def average(self, function: Callable[..., Array], parts: Sequence[str] = ()) -> Reduced:
        return Reduced(*np.divide(self.total(function, parts), self.layout.rule(parts)[-1].sum()))

    def largest(self, function: Callable[..., Array], parts: Sequence[str] = ()) -> Reduced:
        return self.peak(function, parts)[0]

    def smallest(self, function: Callable[..., Array], parts: Sequence[str] = ()) -> Reduced:
        of_negative = self.largest(lambda *arguments: -function(*arguments), parts)
        return of_negative._replace(value=-of_negative.value)

    def peak(self, function: Callable[..., Array], parts: Sequence[str]) -> tuple[Reduced, Array]:
        """The largest value; and its point, followed by the normal there."""
        body = self.layout.body
        homes, points, normals, _ = self.layout.rule(parts)
        values = self.values(function, homes, points, normals)
        size = np.abs(values).max()
        if np.isnan(size):
            return Reduced(np.nan, np.nan, np.nan), np.hstack([points[0], normals[0]])

        best = best_of_each(homes, values)
        best = best[np.argsort(-values[best])[:PEAK_PATCHES]]
        heights, peaks = values[best], np.hstack([points, normals])[best]
        reach = np.ptp(self.layout.patches.boxes[homes[best]], axis=2) / 2
        spreads = np.full(len(best), np.inf)

        for _ in range(MOST_SEARCHES):
            is_open = (spreads > self.accuracy * size) & (heights + spreads >= heights.max())
            searched = np.flatnonzero(is_open & (reach > SEARCH_DEGREE**2 * body.step).all(axis=1))
            if not len(searched):
                break
            ends = peaks[searched, : len(body.box), None] + reach[searched, :, None] * [-1, 1]
            owners, points, normals = self.points_in(ends.clip(*body.box.T[:, :, None]), parts)
            homes = self.layout.patches.patch_of(self.layout.nudged(points, normals))
            values = self.values(function, homes, points, normals)

            best = best_of_each(owners, values)
            own = searched[owners[best]]
            spreads[searched] = 0
            spreads[own] = SEARCH_SPACING * (values[best] - values[best_of_each(owners, -values)])
            is_higher = values[best] > heights[own]
            heights[own[is_higher]] = values[best[is_higher]]
            peaks[own[is_higher]] = np.hstack([points, normals])[best[is_higher]]
            reach[searched] *= 2 * SEARCH_SPACING

        top = heights.argmax()
        return Reduced(heights[top], spreads[top], size), peaks[top]

    def points_in(self, boxes: Array, parts: Sequence[str]) -> tuple[Array, Array, Array]:
        """Of the domain, or of these parts, within the boxes: each one's box, place and normal."""
        cutter = CutBoxes(self.layout.body, [PatchBox(box, SEARCH_DEGREE) for box in boxes])
        insides, faces = cutter.swept()
        if not parts:
            owners, _, points, _ = map(np.concatenate, zip(*insides, strict=True))
            return owners, points, np.zeros(points.shape)
        keys, beyond, rows, points, _, normals, _ = map(np.concatenate, zip(*faces, strict=True))
        own = (beyond[:, 1] == NO_PATCH) & np.isin(cutter.table.parts[rows], parts)
        return keys[own, 0], points[own], normals[own]


class HistoryReducer(PatchReducer):
    """For a solution in time. Its derivatives and its places have the time last."""

    def __init__(self, layout: PatchLayout, history: PiecewiseHistory, accuracy: float) -> None:
        super().__init__(layout, history.shapes, accuracy)
        self.history = history

    def probe(self, derivative: tuple[int, tuple[int, ...]], *coordinates: ArrayLike) -> Array:
        field, orders = derivative
        is_located = all(a is b for a, b in zip(coordinates, self.columns, strict=False))
        if not (self.columns and is_located and np.size(coordinates[-1]) == 1):
            arrays = np.broadcast_arrays(*coordinates)
            points = np.column_stack([array.ravel() for array in arrays]).astype(float)
            values = self.history.values_at(points, tuple(axes_of_orders(orders)))
            return values[field].reshape(arrays[0].shape)

        # The shapes' values serve for every time.
        if orders[:-1] not in self.known:
            derived = self.field.along(*axes_of_orders(orders[:-1]))
            self.known[orders[:-1]] = derived.values_on(self.homes, self.points)
        (amounts,) = self.history.amounts(np.ravel(coordinates[-1]), orders[-1])
        return amounts[field] @ self.known[orders[:-1]]


def best_of_each(owners: Array, values: Array) -> Array:
    """The position of each owner's largest value."""
    order = np.lexsort((-values, owners))
    return order[starts_a_run(owners[order])]


def formula_values(
    u: ConservingFit, formula: Callable, homes: Array, points: Array, normals: Array | None = None
) -> Array:
    """A row for each of its entries."""
    values = named_values(u.scope, formula, u.field, points, homes)
    entries = u.scope.given(values).entries(formula, points, normals)
    return np.array([np.broadcast_to(each, len(points)) for each in entries], dtype=float)


def balance_sheet(u: ConservingFit) -> dict[str, Any]:
    """For each equation: what enters through each part, what the source gives, and their sum."""
    layout, law = u.layout, u.bases.law
    faces = layout.on_faces
    own = faces.beyond == NO_PATCH
    points, normals = faces.points[own], faces.normals[own]
    fluxes = formula_values(
        u, law.flux, faces.patches[own], layout.nudged(points, normals), normals
    )
    entering = faces.weights[own] * fluxes
    parts = layout.parts[layout.face_of[own]]

    homes, points, weights = layout.inside
    made = formula_values(u, law.source, homes, points) @ weights

    sheet = {}
    for name, flows, source in zip(law.fields, entering, made.tolist(), strict=True):
        through = {layout.part_names[n]: float(flows[parts == n].sum()) for n in np.unique(parts)}
        sheet[name] = {"enters": through, "source": source, "sum": sum(through.values()) + source}
    return sheet


def field_energies(u: ConservingFit) -> Array:
    """The integral of k |grad u|² for each field, as the fit weighs it."""
    homes, points, weights = u.layout.sample
    scales = u.bases.scales
    least = LEAST_VARIATION / np.ptp(u.layout.body.box, axis=1).max()
    derived = [u.field, *map(u.field.along, range(points.shape[1]))]
    jets = np.hstack([each.weights[:, : u.bases.fields] for each in derived])
    found = PiecewiseField(u.field.patches, jets).values_on(homes, points)
    values, *slopes = np.split(found, len(derived))
    squares = (np.hypot(scales.decay[homes].T, least) * values) ** 2 + np.sum(np.square(slopes), 0)
    return (scales.value[homes].T ** 2 * squares) @ weights


def pooled_residuals(fits: Sequence[ConservingFit], shares: Array) -> Array:
    """The root of each row's mean square, over fits on the same patches."""
    return np.sqrt(np.square([fit.residuals for fit in fits]).T @ shares)


def pooled_energies(fits: Sequence[ConservingFit], shares: Array) -> Array:
    return shares @ np.array([field_energies(fit) for fit in fits])


def conserving_misfits(u: ConservingFit, residuals: Array, energies: Array) -> dict[str, Any]:
    """The energy of what the rows miss, against that of the solution: in all, and by condition."""
    H = u.system.H
    missed: dict[str, float] = {}
    for batch, rows in zip(H.batches, H.by_batch(residuals**2), strict=True):
        sums = rows.reshape(-1, len(batch.names)).sum(axis=0)
        for name, total in zip(batch.names, sums.tolist(), strict=True):
            missed[name] = missed.get(name, 0) + total

    energy = energies.sum() + TINY_DIVISOR
    return {
        "neurons": len(u.field.weights),
        "patches": u.layout.count,
        "rows": len(H.rhs) + len(u.system.C.rhs),
        "mse": float(np.mean(residuals**2)),
        "misfit": float(np.sqrt(sum(missed.values()) / energy)),
        "misfits": {name: float(np.sqrt(total / energy)) for name, total in missed.items()},
    }
