"""Where to cut the axes of an integral over space, so that its first points miss nothing narrow."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from sympy import Expr, S, Symbol

from pielmc.compiler.analyse.integral_pieces import switch_places
from pielmc.compiler.analyse.steep_places import sharp_parts, steep_places
from pielmc.harness.arrays import Array

NARROW_SHARE = 0.02  # of an axis: a panel's own points meet anything wider
CUT_RATIO = 30  # between the panels beside a narrow place, within which halving finds the rest
MOST_NARROW_PLACES = 4  # of an axis, since the panels of all the axes multiply
FEW_EDGES = 10  # so many are mostly interfaces, at which a derivative jumps
ACCURACY_MARGIN = 1000  # below the tolerance, since an integral may be far smaller than its terms
BEST_ACCURACY = 1e-13


def accuracy_for(tolerance: float) -> float:
    return max(tolerance / ACCURACY_MARGIN, BEST_ACCURACY)


def cuts_of_features(ends: Array, edges: Array, foci: Iterable[tuple[float, float]]) -> list[float]:
    """Along one axis, from the `edges` of any patches, and the foci of any chart."""
    edges = np.unique(edges)
    gaps = np.diff(edges)
    beside = np.pad(gaps, 1, constant_values=np.inf)
    is_thinnest = (gaps <= beside[:-2]) & (gaps < beside[2:])
    places = [*foci, *zip(edges[:-1][is_thinnest], gaps[is_thinnest], strict=True)]
    return _around(ends, places) + edges.tolist() * (len(edges) <= FEW_EDGES)


def cuts_of_weights(
    integrand: Expr, space: Sequence[Symbol], box: Array, values: Mapping[Symbol, float]
) -> list[list[float]]:
    """Along each axis, from the known functions in an integrand."""
    steep = [
        place.box
        for part in sharp_parts(integrand, tuple(space), values)
        for place in steep_places(part, tuple(space), box)
    ]
    found = []
    for axis, x in enumerate(space):
        roots = (S(root.xreplace(values)) for root in switch_places(integrand, x))
        places = [(own[axis].mean(), np.ptp(own[axis]) / 2) for own in steep]
        found.append([float(root) for root in roots if root.is_number] + _around(box[axis], places))
    return found


def _around(ends: Array, places: Sequence[tuple[float, float]]) -> list[float]:
    length = np.ptp(ends)
    narrow = sorted((width, centre) for centre, width in places if width < NARROW_SHARE * length)
    cuts = []
    for width, centre in narrow[:MOST_NARROW_PLACES]:
        steps = width * CUT_RATIO ** np.arange(np.log(length / width / 4) / np.log(CUT_RATIO))
        cuts += [*(centre - steps), centre, *(centre + steps)]
    return [float(cut) for cut in cuts if ends[0] < cut < ends[1]]
