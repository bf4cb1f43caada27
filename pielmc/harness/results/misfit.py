"""The misfit: how well a solution meets its conditions at points that the solve has not seen."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, Self, runtime_checkable

import numpy as np

from pielmc.harness.arrays import TINY_DIVISOR, Array, rms
from pielmc.harness.collocation import Cell, even_points
from pielmc.harness.conditions import Condition, Piece, by_piece
from pielmc.harness.linalg.assembly import assemble
from pielmc.harness.protocols import FactoredSystem, FieldFeatures


class Miss(NamedTuple):
    """How one condition fares on one piece of the domain."""

    name: str
    piece: int
    measured: bool  # the condition is data, whose misfit may be noise
    points: Array
    scaled: Array  # the residual at each, as a size of the unknowns
    residual: float  # root mean squares: of the residual as it is,
    data: float  # of the data, scaled like the residual,
    weight: float  # and of the factor that scales them


@runtime_checkable
class Solved(Protocol):
    """What every solve returns."""

    @property
    def cell(self) -> Cell:
        """The whole domain."""

    @property
    def pieces(self) -> Sequence[Piece]:
        """Its pieces, with the conditions that were fitted."""

    @property
    def beta(self) -> Array:
        """The weights of each piece in turn."""

    @property
    def system(self) -> FactoredSystem | None:
        """The factors of H, while they are kept."""

    @property
    def warnings(self) -> Sequence[str]:
        """Why an iteration did not settle, if it did not."""

    def values_at(self, points: Array) -> Array:
        """The unknowns at rows of coordinates."""

    def misses(self, fresh: bool) -> list[Miss]:
        """At `fresh` points, or else at those that were fitted."""

    def without_factors(self) -> Self:
        """The same solution, in far less memory."""


MEASURED_AT_ONCE = 700  # rows, so that H is never held whole


def measure(condition: Condition, features: FieldFeatures, scales: Array, beta: Array) -> Array:
    """Three rows: the residual H β - Y, the data Y, and the weight that gives a unit row."""
    parts = []
    for points in np.array_split(condition.points, 1 + len(condition.points) // MEASURED_AT_ONCE):
        plain = Condition(condition.name, condition.rows, condition.rhs, points)
        H, Y, weights = assemble([plain], features, scales)
        parts.append([H @ beta / weights - Y, Y, weights])
    return np.hstack(parts)


def natural_length(columns: int) -> float:
    """Of a row of features, whose mean square is a half. Such a row gives a value of u."""
    return np.sqrt(columns / 2)


def misses_of(
    pieces: Sequence[Piece],
    beta: Array,
    adjusted: Callable[[Array, Array], Array] = lambda residual, weights: residual,
) -> list[Miss]:
    """For each condition that has points. The residual of all the rows may first be `adjusted`."""
    blocks = [
        (index, piece, condition, measure(condition, piece.features, piece.scales, own))
        for index, (piece, own) in enumerate(by_piece(pieces, beta))
        for condition in piece.conditions
    ]
    residuals, _, all_weights = np.hstack([measured for *_, measured in blocks])
    residuals = adjusted(residuals, all_weights)

    misses = []
    for index, piece, condition, (_, Y, weights) in blocks:
        residual, residuals = np.split(residuals, [len(Y)])
        if not len(residual):
            continue

        scale = weights * natural_length(piece.scales.size)
        points = condition.points[:, : len(piece.cell.box)]
        sizes = rms(residual), rms(Y * scale), rms(scale)
        misses.append(
            Miss(condition.name, index, condition.measured, points, residual * scale, *sizes)
        )
    return misses


def mean_square(misses: Sequence[Miss]) -> float:
    """Of the residual, as it is, over all the rows."""
    counts = [len(miss.points) for miss in misses]
    return float(np.average([miss.residual**2 for miss in misses], weights=counts))


# By its volume, a piece would count for the error on that piece alone. A small one also disturbs
# its surroundings, so it counts as this power of its volume.
VOLUME_POWER = 0.7


def volume_weights(boxes: Array) -> Array:
    """How much the squared misfit of each piece counts."""
    widths = np.ptp(boxes, axis=2)
    shares = np.prod(widths / widths.max(axis=0), axis=1) ** VOLUME_POWER
    return shares / shares.sum()


def worst_by_piece(misses: Sequence[Miss], pieces: int) -> Array:
    """The largest scaled residual among these conditions, on each piece."""
    worst = np.zeros(pieces)
    for miss in misses:
        worst[miss.piece] = max(worst[miss.piece], rms(miss.scaled))
    return worst


SIZE_PROBES = 300  # give the solution's size to a few percent
# A solution far larger than its data makes any misfit look small, so it counts as no larger.
LARGEST_GAIN = 1e3


def credible_size(size: float, largest_data: float) -> float:
    return min(size, LARGEST_GAIN * largest_data or size) + TINY_DIVISOR


def diagnose(u: Solved, units: Array | float = 1.0) -> dict:
    """The fit's mean squared residual, and each condition's misfit, relative to the solution."""
    fitted = u.misses(fresh=False)
    fresh = u.misses(fresh=True)

    values = u.values_at(even_points(u.cell, SIZE_PROBES))
    size = credible_size(rms(values.T / units), max(miss.data for miss in fresh))

    shares = volume_weights(np.array([piece.cell.box for piece in u.pieces]))
    misfits = {}
    for name in dict.fromkeys(miss.name for miss in fresh):
        worst = worst_by_piece([miss for miss in fresh if miss.name == name], len(shares))
        misfits[name] = float(np.sqrt(shares @ worst**2) / size)

    return {
        "rows": sum(len(miss.points) for miss in fitted),
        "mse": mean_square(fitted),
        "misfit": max(misfits[miss.name] for miss in fresh if not miss.measured),
        "misfits": misfits,
    }
