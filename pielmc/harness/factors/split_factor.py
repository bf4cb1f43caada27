"""A factor along an axis that interfaces cut into pieces, each with features of its own."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from pielmc.harness.arrays import Array
from pielmc.harness.factors.chart import Chart
from pielmc.harness.factors.factor import FeatureTables, Sites, Tables
from pielmc.harness.factors.grids import Grid, GridCondition, Term
from pielmc.harness.factors.line_factor import LineFactor

# Of the coordinates' size. A formula is evaluated this far from a cut, so that x < 1 and x <= 1
# agree on the side.
OFF_THE_CUT = 1e-14


class SplitFactor:
    """Its basis is those of its pieces, one after another. Each is zero on the other pieces."""

    def __init__(
        self,
        axis: int,
        chart: Chart,
        degree: int,
        tables_of: FeatureTables,
        rng: np.random.Generator,
        *,
        cuts: Sequence[float],
        reserve: float,
        grading: float,
    ) -> None:
        self.axes: tuple[int, ...] = (axis,)
        self.cuts = cuts
        self.margin = OFF_THE_CUT * np.abs(chart.ends).max()

        self.pieces = []
        for low, high in pairwise([chart.ends[0], *cuts, chart.ends[1]]):
            foci = [(centre, width) for centre, width in chart.foci if low <= centre <= high]
            own = Chart(chart.stretch, (low, high), foci)
            share = (high - low) / np.ptp(chart.ends)
            piece = LineFactor(
                axis, own, degree, tables_of, rng, reserve=reserve, grading=grading, share=share
            )
            self.pieces.append(piece)

        self.frequencies = np.array([len(self.pieces) * degree / np.ptp(chart.ends)])
        self.inside = joined_sites([piece.inside for piece in self.pieces])

    def values_at(self, points: Array) -> Array:
        return self.tables_at(points)[0,]

    def tables_at(self, points: Array) -> Tables:
        home = np.searchsorted(self.cuts, points[:, 0])
        by_piece = [piece.tables_at(points[home == i]) for i, piece in enumerate(self.pieces)]
        back = np.argsort(np.argsort(home, kind="stable"))
        return {orders: rows[back] for orders, rows in joined_tables(by_piece).items()}

    def fresh(self, count: int, rng: np.random.Generator) -> Sites:
        return joined_sites([piece.fresh(count, rng) for piece in self.pieces])

    def end(self, side: int) -> Sites:
        return self.end_of(side * len(self.cuts), side)

    def end_of(self, piece: int, side: int) -> Sites:
        sites = self.pieces[piece].end(side)
        by_piece = [each.tables_at(np.empty((0, 1))) for each in self.pieces]
        by_piece[piece] = sites.tables
        return replace(sites, tables=joined_tables(by_piece))

    def beside(self, cut: int) -> tuple[Sites, Sites]:
        """Just below this cut, and just above it."""
        below = self.end_of(cut, side=1)
        above = self.end_of(cut + 1, side=0)
        return (
            replace(below, points=below.points - self.margin),
            replace(above, points=above.points + self.margin, normals=below.normals),
        )


def joined_tables(by_piece: Sequence[Tables]) -> Tables:
    return {orders: block_diag(*(own[orders] for own in by_piece)) for orders in by_piece[0]}


def joined_sites(by_piece: Sequence[Sites]) -> Sites:
    return replace(
        by_piece[0],
        points=np.vstack([sites.points for sites in by_piece]),
        shares=np.hstack([sites.shares for sites in by_piece]),
        spacing=np.hstack([sites.spacing for sites in by_piece]),
        tables=joined_tables([sites.tables for sites in by_piece]),
    )


def match_across(
    name: str,
    terms: Callable[[Grid, Array], list[Term]],
    residual: Callable[[Grid, Array], Array],
    inside: Grid,
    factor: int,
    sides: tuple[Sites, Sites],
) -> GridCondition:
    """The condition that a residual is the same on both sides of a cut."""
    below, above = (inside.with_sites(factor, sites) for sites in sides)

    def terms_of_jump(grid: Grid, beta: Array) -> list[Term]:
        subtracted = [
            Term(-term.coefficient, term.field, term.orders, below) for term in terms(below, beta)
        ]
        return terms(above, beta) + subtracted

    def jump(grid: Grid, beta: Array) -> Array:
        return residual(above, beta) - residual(below, beta)

    return GridCondition(name, terms_of_jump, jump, above)
