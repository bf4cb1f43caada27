"""Finds the faces that periodicity joins, and checks that they match."""

from collections.abc import Sequence

import numpy as np
from sympy import Expr, Symbol

from pielmc.compiler.analyse.held_derivative import Held
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analyse.samples import evaluate
from pielmc.compiler.analyse.symbols import Symbols
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.language.trees import by_name, symbols_of, walk


def periodic_faces(region: Region, periodic: dict[int, Symbol]) -> tuple[set[str], set[str]]:
    """The parts that lie wholly on the joined ends, and those that lie there only in part."""
    axes = [axis for axis in periodic if axis < region.dimension]
    for axis in axes:
        _require_matching_ends(region, axis, periodic[axis])
    whole, partial = set[str](), set[str]()
    for part in region.parts if axes else ():
        points = region.boundary([part])[0]
        joined = np.any([_at_end(region, points, a, side) for a in axes for side in (0, 1)], axis=0)
        if joined.any():
            (whole if joined.all() else partial).add(part)
    return whole, partial


def refuse_jumps_at_seams(
    equations: Sequence[Expr], periodic: Sequence[Symbol], symbols: Symbols, region: Region
) -> None:
    """Periodicity repeats the derivatives, which is wrong where two materials meet at the seam."""
    jets, numbers = symbols.jets, {**symbols.parameters, **symbols.guesses}
    for node in walk(*equations):
        if not isinstance(node, Held) or node.along not in periodic:
            continue
        axis, flux = jets.coordinates.index(node.along), jets.released(node.flux)
        points = region.through({axis: region.box[axis, 0]})
        # The jets are the same at both ends, so any values show whether the coefficients are.
        values = {
            symbol: np.full(len(points), numbers.get(symbol, 1 / (2 + number)))
            for number, symbol in enumerate(by_name(symbols_of(flux)))
        }
        values.update(zip(jets.coordinates, points.T, strict=True))
        ends = region.box[axis] + region.rounding[axis] * np.array([1, -1])
        low, high = (evaluate(flux, {**values, node.along: np.full(len(points), e)}) for e in ends)
        if (abs(high - low) > 1e-6 * (abs(high) + abs(low))).any():
            raise UnsupportedError(
                f"a coefficient inside div differs between the periodic ends in {node.along}, so "
                "an interface lies on the seam. Shift the domain to start and end in one material."
            )


def _at_end(region: Region, points: np.ndarray, axis: int, side: int) -> np.ndarray:
    return abs(points[:, axis] - region.box[axis, side]) <= region.rounding[axis]


def _require_matching_ends(region: Region, axis: int, coordinate: Symbol) -> None:
    points = region.boundary(region.parts)[0]
    for side in (0, 1):
        images = points[_at_end(region, points, axis, side)]
        images[:, axis] = region.box[axis, 1 - side]
        if not len(images) or not region.covers(images).all():
            low, high = region.box[axis]
            raise ProblemError(
                f"periodic in {coordinate} needs flat faces of the same shape at {coordinate} = "
                f"{low:g} and {coordinate} = {high:g}, and the domain has none. Change the domain, "
                "or give boundary conditions instead."
            )
