"""Whether an eigenvalue was missed below those found, by the signs of their modes.

For one real unknown and an equation of second order, the lowest mode has one sign (Krein and
Rutman), and on a line mode n changes its sign n times (Sturm).
"""

import numpy as np
from sympy import Basic, Derivative, Integral, Subs
from sympy.core.function import AppliedUndef

from pielmc.harness.arrays import Array
from pielmc.language.operators import Laplacian
from pielmc.language.trees import holds, walk
from pielmc.tuning.audit import sampling
from pielmc.tuning.audit.calculus import true_row
from pielmc.tuning.audit.candidate import Candidate
from pielmc.tuning.audit.sampling import Effort
from pielmc.tuning.audit.statements import Claim

CLEAR_OF_ZERO = 30  # allowed errors, of the largest value: no error's ripple has such a sign
MOST_CLEARANCE = 0.1  # of the largest value, so that a loose tolerance leaves something to see
# Two wells that hardly feel each other have modes of one eigenvalue, whose mixes have any signs.
# Between the wells those are flat: less than this share of the smaller lobe, across the domain.
LEAST_SLOPE = 0.1
STEPS_BETWEEN = 64


def has_lower_modes(
    candidate: Candidate, claims: list[Claim], effort: Effort, allowed: float
) -> bool:
    is_on_a_line = len(candidate.box) == 1 and not candidate.checked.periodic
    if not (_has_ordered_modes(candidate, claims) and (is_on_a_line or candidate.mode == 0)):
        return False

    nowhere = np.empty((0, *candidate.box.shape))
    points = sampling.inside(candidate, effort, nowhere, sampling.cells_of(candidate)).points
    values = np.nan_to_num(_values(candidate, points))
    is_clear = np.abs(values) > min(CLEAR_OF_ZERO * allowed, MOST_CLEARANCE) * np.abs(values).max()
    points, values = points[is_clear], values[is_clear]
    if is_on_a_line:
        order = np.argsort(points[:, 0])
        firsts = np.flatnonzero(np.diff(np.sign(values[order])))
        pairs = list(zip(order[firsts], order[firsts + 1], strict=True))
    else:
        pairs = [(values.argmin(), values.argmax())] if values.min() < 0 < values.max() else []
    if len(pairs) <= candidate.mode:
        return False
    lobe = min(-values.min(), values.max())
    return sum(_is_a_node(candidate, points[a], points[b], lobe) for a, b in pairs) > candidate.mode


def _values(candidate: Candidate, points: Array) -> Array:
    (name,) = candidate.checked.unknowns
    return np.real(true_row(candidate.at(points)(candidate.applied(name))))


def _is_a_node(candidate: Candidate, start: Array, end: Array, lobe: float) -> bool:
    """Whether the mode passes through zero between them, and is not flat there."""
    points = np.linspace(start, end, STEPS_BETWEEN + 1)
    values = _values(candidate, points)
    is_inside = candidate.extent.holds(points)
    crosses = (values[:-1] * values[1:] < 0) & is_inside[:-1] & is_inside[1:]
    step = np.linalg.norm((end - start) / candidate.lengths) / STEPS_BETWEEN
    return bool(np.any(np.abs(np.diff(values))[crosses] > LEAST_SLOPE * lobe * step))


def _has_ordered_modes(candidate: Candidate, claims: list[Claim]) -> bool:
    checked = candidate.checked
    ((symbol, wanted),) = checked.parameters.eigenvalues.items()
    is_plain = len(checked.unknowns) == checked.eigenvalue_degree == 1 and candidate.is_real
    if not is_plain or wanted.near is not None or checked.span is not None:
        return False
    equations = [claim.residual for claim in claims if claim.kind == "equation"]
    conditions = [claim for claim in claims if claim.kind != "equation"]

    here = candidate.applied(next(iter(checked.unknowns)))
    places = {str(n) for c in claims for n in walk(c.residual) if isinstance(n, AppliedUndef)}
    is_local = places == {str(here)} and not any(holds(c.residual, Integral, Subs) for c in claims)
    are_walls = all(c.kind == "boundary" and not c.residual.has(symbol) for c in conditions)
    return is_local and are_walls and max(map(_order, equations)) == 2


def _order(node: Basic) -> int:
    own = node.derivative_count if isinstance(node, Derivative) else 2 * isinstance(node, Laplacian)
    return int(own) + max(map(_order, node.args), default=0)
