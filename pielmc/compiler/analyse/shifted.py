"""Checks that a term taken at another point, as u(t - 1) is, stays within the domain.

Outside it the features still have values, so the solve would meet the equation with a history
of its own invention.
"""

from collections.abc import Iterator

import numpy as np
from sympy import Basic, Expr, Piecewise, Symbol

from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analyse.samples import Values, at_points, count, described, evaluate
from pielmc.compiler.analysis import Analysis, Condition
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.language.trees import by_name, quoted, symbols_of, walk

SWEEP = 4001  # points along each axis: a short delay leaves the domain only very near its edge


def require_inside(
    analysis: Analysis, region: Region, condition: Condition, expression: Expr, values: Values
) -> None:
    shifted = {s for s, jet in analysis.jets.items() if jet.at != analysis.coordinates}
    if shifted.isdisjoint(symbols_of(expression)):
        return
    if condition.kind == "equation" and expression is condition.residual:
        guesses = {constant.symbol: constant.guess for constant in analysis.constants}
        values = at_points(analysis, _swept(region), guesses)
    for symbol, where in _uses(expression, shifted, values):
        jet = analysis.jets[symbol]
        places = np.column_stack([evaluate(at, where) for at in jet.at])
        whole = set(analysis.space) <= set(jet.field.coordinates)
        inside = region.covers(places) if whole else region.in_box(places).all(axis=1)
        if not inside.all():
            moved = dict(zip(analysis.coordinates, places.T, strict=True))
            kind = UnsupportedError if condition.kind == "equation" else ProblemError
            raise kind(
                f"{quoted(condition.statement)} needs {jet.field.unknown} at "
                f"{described(jet.field.coordinates, moved, int(inside.argmin()))}, outside the "
                f"domain. Its arguments go in the order ({', '.join(jet.field.arguments)}). Keep "
                "points and limits of integration inside the domain; a delay needs its history, "
                "as in Piecewise((history, t < 1), (U(t - 1), True))."
            )


def _swept(region: Region) -> np.ndarray:
    """Inner points, and lines of points from side to side through them."""
    found = [region.interior]
    for axis, (low, high) in enumerate(region.box):
        lines = np.resize(region.interior, (SWEEP, len(region.box)))
        lines[:, axis] = np.linspace(low, high, SWEEP)
        found.append(lines[region.holds(lines)])
    if region.parts:
        found.append(region.boundary(region.parts)[0])
    return np.vstack(found)


def _uses(node: Basic, wanted: set[Symbol], values: Values) -> Iterator[tuple[Symbol, Values]]:
    """Each wanted symbol, with the points at which its branch of any Piecewise is in force."""
    if not count(values):
        return
    parts = list(walk(node, opaque=(Piecewise,)))
    yield from ((symbol, values) for symbol in by_name(wanted.intersection(parts)))
    for choice in (part for part in parts if isinstance(part, Piecewise)):
        left = np.ones(count(values), dtype=bool)
        for branch, test in choice.args:
            chosen = left
            if symbols_of(test) <= set(values):  # a test on an unknown may go either way
                chosen = left & (evaluate(Piecewise((1, test), (0, True)), values) != 0)
                left = left & ~chosen
            else:
                yield from _uses(test, wanted, {s: v[left] for s, v in values.items()})
            yield from _uses(branch, wanted, {s: v[chosen] for s, v in values.items()})
