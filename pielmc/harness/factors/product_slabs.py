"""Marching in time with factors. The slabs share those in space, and each has its own in time."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from pielmc.harness.arrays import Array
from pielmc.harness.factors.chart import Chart
from pielmc.harness.factors.grids import Grid, GridCondition, Term
from pielmc.harness.factors.line_factor import LineFactor
from pielmc.harness.factors.product_fit import ProductFit
from pielmc.harness.subdomains.patchwork import Timeline


def march_over(
    solve_slab: Callable[[Chart, ProductFit | None], ProductFit],
    chart: Chart,
    cuts: Sequence[float],
) -> Timeline:
    """Solve the slabs between the cuts in turn. A focus at a cut is of the later one."""
    slabs: list[ProductFit] = []
    for start, end in pairwise([chart.ends[0], *cuts, chart.ends[1]]):
        foci = [(centre, width) for centre, width in chart.foci if start <= centre < end]
        previous = slabs[-1] if slabs else None
        slabs.append(solve_slab(Chart(chart.stretch, (start, end), foci), previous))
    return Timeline(slabs)


def continuing(
    pose: Callable[[Grid], list[GridCondition]],
    in_time: LineFactor,
    previous: ProductFit,
    time_orders: Sequence[int],
    inside: Grid,
) -> list[GridCondition]:
    """The conditions, with the end of the slab before in place of the initial ones.

    Each field inherits its derivatives below its order in time.
    """
    last = len(inside) - 1
    conditions = [condition for condition in pose(inside) if condition.grid[last].is_interior]

    before = previous.problem.factors[last]
    assert isinstance(before, LineFactor)
    start = inside.with_sites(last, in_time.end(0))
    end = inside.with_sites(last, before.end(1))

    in_space = (0,) * (len(previous.cell.box) - 1)
    for field, count in enumerate(time_orders):
        for order in range(count):
            term = Term(1.0, field, (*in_space, order))
            inherited = end.derivative(previous.beta[field], term.orders)
            terms, residual = partial(lone_term, term), partial(gap_from, inherited, term)
            conditions.append(GridCondition("slabs", terms, residual, start))
    return conditions


def lone_term(term: Term, grid: Grid, beta: Array) -> list[Term]:
    return [term]


def gap_from(values: Array, term: Term, grid: Grid, beta: Array) -> Array:
    return grid.derivative(beta[term.field], term.orders) - values


def last_fields(previous: ProductFit) -> Array:
    """At the end of the slab before, as a guess for all later times."""
    *in_space, _ = (sites.points for sites in previous.problem.inside)
    return previous.fields_on([*in_space, np.array([[previous.cell.box[-1, 1]]])])
