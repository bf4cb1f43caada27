"""Whether a problem is a part, which patches should have before any other method does.

One set of cosines is faster while the solution is smooth, or singular at a few corners that poles
can serve. It fails where a flux must be carried far through something thin, or between materials.
"""

import numpy as np
from sympy import besselj, bessely, cos, sin

from pielmc.compiler.analyse.region import Region, at_points, evaluate
from pielmc.compiler.analyse.switches import switches
from pielmc.compiler.analysis import Analysis
from pielmc.compiler.field_kinds import INNER, fields_of_kind
from pielmc.compiler.first_state import FirstState
from pielmc.geometry import Polygon, Shape
from pielmc.harness.collocation import evenly
from pielmc.language.trees import walk
from pielmc.methods.patches.walls import sudden_conditions

MOST_RADIANS = 4 * np.pi  # across the domain: from two wavelengths on, cosines are the better fit
MOST_LAYERS = 3  # that products of cosines take in their stride
MOST_CORNERS = 8  # and holes, for poles; their cost grows as the cube
# A plane shape's perimeter squared, over its area. A square has 16, and an L of three squares 21.
MOST_WINDING = 30
LOOSE_TOLERANCE = 1e-4  # to which a few levels of patches take any corner of a solid
LOOSE_IN_SPACE = 1e-3  # likewise for an edge in space
LOOSE_IN_TIME = 1e-5  # and the layer of a sudden start
OUTLINE_POINTS = 200  # along the domain's box, to measure its perimeter


def is_a_part(analysis: Analysis, tolerance: float) -> bool:
    domain = analysis.domain
    assert domain is not None
    if _has_materials(analysis) or (analysis.interfaces and analysis.frame):
        return True
    if analysis.interfaces and domain.dimension == 3 and tolerance >= LOOSE_TOLERANCE:
        return True

    if analysis.time and tolerance >= LOOSE_IN_TIME and _starts_suddenly(analysis):
        return True

    if analysis.time and tolerance < LOOSE_TOLERANCE:  # steps are slow to gain digits
        return False

    # Dense steps are slow for these.
    carries_heat = _is_a_flow(analysis) and len(analysis.fields) > domain.dimension + 1
    is_hard = not analysis.linear and domain.dimension > 1 and (analysis.time or carries_heat)
    if is_hard and tolerance >= LOOSE_IN_SPACE:
        return True

    first, *others = domain.primitives()
    is_solid = _is_a_solid(analysis) or (bool(others) and _is_a_flow(analysis))
    if not (is_solid or others or isinstance(first, Polygon)) or _has_waving_data(analysis):
        return False
    if analysis.interfaces or (is_solid and tolerance >= LOOSE_TOLERANCE):
        return True
    if domain.dimension == 3:  # a block with one bore is often a product, which factors take far
        return is_solid or len(others) > 1 or tolerance >= LOOSE_IN_SPACE
    return len(domain.vertices()) + len(others) > MOST_CORNERS or _winding(domain) > MOST_WINDING


def _has_materials(analysis: Analysis) -> bool:
    """Other than as a few layers."""
    across = {each.plane and each.plane[0] for each in analysis.interfaces}
    return None in across or len(across) > 1 or len(analysis.interfaces) >= MOST_LAYERS


def _is_a_solid(analysis: Analysis) -> bool:
    """Several unknowns have mixed derivatives, as displacements do."""
    axes = len(analysis.space)
    mixed = (jet for jet in analysis.jets.values() if np.count_nonzero(jet.orders[:axes]) > 1)
    return len({jet.field.unknown for jet in mixed}) > 1


def _is_a_flow(analysis: Analysis) -> bool:
    return len(analysis.space) > 1 and bool(fields_of_kind(analysis, INNER))


def _starts_suddenly(analysis: Analysis) -> bool:
    """Whether something diffuses from a state that has a jump or a kink, or breaks a condition."""
    state = FirstState(analysis, Region(analysis.domain, None))
    diffuses = all(jet.orders[-1] <= 1 for jet in analysis.jets.values())
    return diffuses and (any(switches(*state.initial.values())) or any(sudden_conditions(state)))


def _has_waving_data(analysis: Analysis) -> bool:
    values = at_points(analysis, Region(analysis.domain, analysis.span).interior, {})
    values.pop(analysis.time, None)
    for node in walk(*(condition.residual for condition in analysis.conditions)):
        is_wave = isinstance(node, sin | cos | besselj | bessely)
        is_known = is_wave and node.free_symbols <= values.keys()
        if is_known and np.ptp(evaluate(node.args[-1], values).real) > MOST_RADIANS:
            return True
    return False


def _winding(domain: Shape) -> float:
    shape, box = domain.runtime(), domain.bounds
    rng = np.random.default_rng(0)
    widths = np.ptp(box, axis=1)
    density = np.full(len(box), OUTLINE_POINTS / widths.max())
    outline = [
        shape.boundary(part, box, density, lambda *n: evenly(rng, *n))[0] for part in domain.parts
    ]
    perimeter = sum(map(len, outline)) / density[0]
    inside = shape.contains(box[:, 0] + widths * evenly(rng, 5 * OUTLINE_POINTS, len(box)))
    return perimeter**2 / (widths.prod() * max(inside.mean(), 1 / len(inside)))
