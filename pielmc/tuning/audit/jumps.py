"""What an equation says on a surface: that the jumps of its fluxes balance its deltas there."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from sympy import Basic, Derivative, DiracDelta, Expr, Piecewise, S
from sympy.core.function import AppliedUndef

from pielmc.harness.arrays import Array
from pielmc.language.operators import Laplacian
from pielmc.language.trees import holds, walk
from pielmc.tuning.audit.balances import Terms
from pielmc.tuning.audit.calculus import Along, Calculus, name_of, true_row
from pielmc.tuning.audit.candidate import Candidate

ON_A_LEVEL = 1e-11  # of the coordinates: far more than the gap between two sides, and yet no width


class Flux(NamedTuple):
    """A term: its factors, times the derivative along `axis` of a derivative of `operand`."""

    factors: tuple[Expr, ...]
    operand: Expr
    along: Along
    axis: str


class Sides(NamedTuple):
    before: Calculus
    after: Calculus
    normals: Array  # a row for each stated coordinate. Their length scales each jump

    @property
    def pairs(self) -> int:
        return self.normals.shape[1]


def carriers(node: Basic, factors: tuple[Expr, ...] = ()) -> Iterator[tuple[tuple, Basic]]:
    """The derivatives and the deltas of which it is a sum, each after its factors."""
    if isinstance(node, Derivative | Laplacian | DiracDelta):
        yield factors, node
    elif node.is_Add:
        for term in node.args:
            yield from carriers(term, factors)
    elif node.is_Mul:
        for place, factor in enumerate(node.args):
            yield from carriers(factor, (*factors, *node.args[:place], *node.args[place + 1 :]))
    elif isinstance(node, Piecewise):
        for place, (value, _) in enumerate(node.args):
            branches = ((int(n == place), test) for n, (_, test) in enumerate(node.args))
            if holds(value, Derivative, Laplacian, DiracDelta):
                yield from carriers(value, (*factors, Piecewise(*branches)))


def fluxes_in(candidate: Candidate, expression: Basic) -> Iterator[Flux]:
    for factors, node in carriers(expression):
        if isinstance(node, Laplacian):
            yield from (Flux(factors, node.args[0], (x,), x) for x in candidate.space)
        elif isinstance(node, Derivative) and all(x.is_Symbol for x in node.variables):
            # A flux is through a face in space, also where it holds a rate.
            names = sorted(map(name_of, node.variables), key=lambda x: x in candidate.space)
            if set(names) <= set(candidate.coordinates):
                yield Flux(factors, node.expr, tuple(names[:-1]), names[-1])


def smooth_parts(candidate: Candidate, residual: Expr) -> dict[tuple[Expr, Along], set[str]]:
    """What is differentiated within a flux, and so may not jump; and across which axes."""
    found: dict[tuple[Expr, Along], set[str]] = {}
    waiting = list(fluxes_in(candidate, residual))
    while waiting:
        flux = waiting.pop()
        if flux.along:
            inner = [Flux((), flux.operand, flux.along[:-1], flux.along[-1])]
        else:
            inner = list(fluxes_in(candidate, flux.operand))
        for each in (each for each in inner if holds(each.operand, AppliedUndef)):
            found.setdefault((each.operand, each.along), set()).add(each.axis)
        waiting += inner
    return found


def product_of(calculus: Calculus, factors: tuple[Expr, ...]) -> Any:
    found = 1.0
    for factor in factors:
        found = found * true_row(calculus(factor))
    return found


def flux_jumps(candidate: Candidate, residual: Expr, sides: Sides) -> Terms:
    """Where a factor jumps too, its smaller value counts. Only its flux is then asked to match."""
    totals: list[Any] = [0.0, 0.0]
    for flux in fluxes_in(candidate, residual):
        normal = sides.normals[candidate.coordinates.index(flux.axis)]
        if normal.any():
            before, after = (product_of(side, flux.factors) for side in sides[:2])
            weight = normal * np.where(np.abs(before) < np.abs(after), before, after)
            for index, side in enumerate((sides.before, sides.after)):
                totals[index] = totals[index] + weight * side(flux.operand, flux.along)

    jumps = _between(totals[0], totals[1], sides.pairs)
    for factors, node in carriers(residual):
        if isinstance(node, DiracDelta):
            slope = np.linalg.norm(candidate.gradient(sides.after, node.args[0]), axis=0)
            load = product_of(sides.after, factors) * np.linalg.norm(sides.normals, axis=0) / slope
            load = np.where(_is_crossed(candidate, node, sides), load, 0)
            jumps = jumps._replace(residual=jumps.residual + load, own=jumps.own + np.abs(load))
    return _off_dipoles(candidate, jumps, residual, sides)


def value_jumps(candidate: Candidate, residual: Expr, sides: Sides) -> Iterator[Terms]:
    for (operand, along), axes in smooth_parts(candidate, residual).items():
        jumps = _between(sides.before(operand, along), sides.after(operand, along), sides.pairs)
        is_across = sides.normals[[candidate.coordinates.index(x) for x in axes]].any(axis=0)
        jumps = jumps._replace(residual=np.where(is_across, jumps.residual, np.nan))
        yield _off_dipoles(candidate, jumps, residual, sides)


def _between(first: Any, second: Any, count: int) -> Terms:
    """The poorer side says what is possible, since the other could hide any flux."""
    before, after = Terms.of(first, count), Terms.of(second, count)
    return Terms(
        after.residual - before.residual,
        before.own + after.own,
        np.minimum(before.possible, after.possible),
        before.doubt + after.doubt,
    )


def _is_crossed(candidate: Candidate, delta: DiracDelta, sides: Sides) -> Array:
    """A change of sign would not tell, since periodic sides are far apart."""
    level = delta.args[0]
    slopes = np.abs(candidate.gradient(sides.after, level))
    reach = np.abs(candidate.solution.extent.box).max(axis=1) @ slopes
    return np.minimum(np.abs(sides.before(level)), np.abs(sides.after(level))) <= ON_A_LEVEL * reach


def _off_dipoles(candidate: Candidate, jumps: Terms, residual: Expr, sides: Sides) -> Terms:
    """At the derivative of a delta the unknown itself jumps, and products with that are vague."""
    for node in walk(residual):
        if isinstance(node, DiracDelta) and node.args[1:] not in ((), (S.Zero,)):
            is_crossed = _is_crossed(candidate, node, sides)
            jumps = jumps._replace(residual=np.where(is_crossed, np.nan, jumps.residual))
    return jumps
