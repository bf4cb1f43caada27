"""Where a statement's data may be narrow or may switch, found by Newton's method on its formulas.

A pulse is narrow because the argument of some function is steep. That argument is smooth, and from
anywhere it points the way to the pulse. It may hold the unknown, as that of a latent heat does.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from sympy import Basic, Expr, Function, Integral, Sum, cos, sin
from sympy.core.function import AppliedUndef

from pielmc.compiler.analyse.switches import SWITCHING, switches
from pielmc.compiler.spline import Spline
from pielmc.harness.arrays import Array
from pielmc.language.operators import Quantity, dn, normal
from pielmc.language.trees import holds, symbols_of, walk
from pielmc.tuning.audit.calculus import name_of, true_row
from pielmc.tuning.audit.candidate import Candidate

MOST_FORMULAS = 100  # of one statement. With more, some are drawn by lot
MOST_STEPS = 24  # toward a double root, each halves the distance
PROBE = 1e-8  # of the box, for a difference quotient
TOWARD_A_SIDE = 0.9  # of the way, in one step: a side at infinity has no values
ARRIVED = 1e-15
GENTLE = 30  # an argument that spans less makes nothing narrower than even points resolve
ACTIVE = 3  # beyond it, a pulse or a front has all but died out
WALL_STARTS = 4  # a few, since one formula may have several zeros on a wall
HIGH_POWER = 12  # a lower one is no narrower either
SCALES = 4.0 ** -np.arange(3, 11)  # of the boxes around a landmark, down to a millionth
NEVER_NARROW = (sin, cos, Spline, AppliedUndef, *SWITCHING)  # for a steep argument


def levels_in(candidate: Candidate, residual: Expr) -> list[Expr]:
    """Of its switches, where those depend on the place alone."""
    return [
        each for each in _varying(candidate, _levels(residual)) if not holds(each, AppliedUndef)
    ]


def is_amid_narrow(candidate: Candidate, residual: Expr, points: Array) -> Array:
    """Which points lie where a steep function in the statement has its pulse or its front."""
    calculus = candidate.at(points)
    arguments = [true_row(calculus(each)) for each in _steep(candidate, residual, points)]
    return np.any(np.abs(np.reshape(arguments, (-1, len(points)))) < ACTIVE, axis=0)


def landmarks_of(candidate: Candidate, residual: Expr, starts: Array) -> Array:
    """Boxes of many sizes around each."""
    boxes = [np.empty((0, *candidate.box.shape))]
    for formula in _pointers(candidate, residual, starts):
        boxes.append(_around(candidate, *walked(candidate, formula, starts)))
    return np.vstack(boxes)


def wall_marks(candidate: Candidate, residual: Expr, points: Array, normals: Array) -> Array:
    """The same on the boundary. A tangent soon leaves a curve, so the walks start from the best."""
    boxes = [np.empty((0, *candidate.box.shape))]
    calculus = candidate.at(points)
    for formula in _pointers(candidate, residual, points):
        best = np.argsort(np.abs(true_row(calculus(formula))))[:WALL_STARTS]
        boxes.append(_around(candidate, *walked(candidate, formula, points[best], normals[best])))
    return np.vstack(boxes)


def _pointers(candidate: Candidate, residual: Expr, points: Array) -> list[Expr]:
    """The formulas at whose zeros the statement may be narrow, or switch."""
    steep = _steep(candidate, residual, points)
    singular = _varying(candidate, _singular_arguments(residual))
    levels = _varying(candidate, _levels(residual))
    return list(dict.fromkeys([*steep, *singular, *levels]))


def closing_in(candidate: Candidate, points: Array) -> Array:
    """Boxes around each point, and strips through it, since a defect may lie along any axis."""
    axes = len(candidate.box)
    across = np.unique(np.vstack([np.ones(axes), np.eye(axes)]), axis=0)
    return np.vstack([_around(candidate, points, slopes[None]) for slopes in across])


def _around(candidate: Candidate, points: Array, slopes: Array) -> Array:
    """Boxes of many sizes, which span the whole of each axis along which there is no slope."""
    is_idle = ~slopes.any(axis=0)
    unit = np.where(is_idle, 0.5, (points - candidate.box[:, 0]) / candidate.lengths)
    centres = np.unique(np.round(unit / SCALES[-1]), axis=0) * SCALES[-1]
    halves = np.where(is_idle, 0.5, SCALES[:, None])
    sides = centres[:, None, :, None] + halves[..., None] * [-1, 1]
    in_box = candidate.box[:, :1] + candidate.lengths[:, None] * sides.clip(0, 1)
    return in_box.reshape(-1, *candidate.box.shape)


def walked(
    candidate: Candidate, formula: Expr, starts: Array, normals: Array | None = None
) -> tuple[Array, Array]:
    """From each start, where the formula came nearest to zero; and its slope there, in the box.

    With `normals` in space, the walks keep to the tangents.
    """
    axes = len(candidate.box)
    barred = np.zeros(starts.shape)
    if normals is not None:
        barred[:, : normals.shape[1]] = normals * candidate.lengths[: normals.shape[1]]
        barred /= np.linalg.norm(barred, axis=1, keepdims=True)

    probes = PROBE * np.vstack([np.zeros(axes), np.diag(candidate.lengths)])
    points, best = starts, starts.copy()
    least = np.full(len(starts), np.inf)
    best_slopes = np.zeros(starts.shape)
    for _ in range(MOST_STEPS):
        around = (points + probes[:, None]).reshape(-1, axes)
        values = _size_or_value(true_row(candidate.at(around)(formula))).reshape(len(probes), -1)
        slopes = np.nan_to_num((values[1:] - values[0]).T / PROBE)
        is_better = np.abs(values[0]) < least
        best[is_better], best_slopes[is_better] = points[is_better], slopes[is_better]
        least[is_better] = np.abs(values[0, is_better])

        slopes = slopes - barred * np.sum(barred * slopes, axis=1, keepdims=True)
        steps = np.nan_to_num(slopes * (values[0] / np.sum(slopes**2, axis=1))[:, None])
        if not is_better.any() or np.abs(steps).max() < ARRIVED:
            break
        room = TOWARD_A_SIDE * (candidate.box.T[:, None] - points)
        points = points + (-steps * candidate.lengths).clip(*room)
    return best, best_slopes


def _size_or_value(values: Array) -> Array:
    return np.abs(values) if np.iscomplexobj(values) else values


def _nodes(residual: Expr) -> Iterator[Basic]:
    """An integral changes fast where a narrow kernel meets one of its limits."""
    for node in walk(residual, opaque=(Integral, Sum)):
        yield node
        if isinstance(node, Integral):
            variable, *ends = node.limits[0]
            within = walk(node.function, opaque=(Integral, Sum))
            kernels = [each for each in within if not holds(each, AppliedUndef, Integral, Sum)]
            for kernel, end in product(kernels, ends):
                if (kernel.is_Pow or kernel.is_Function) and not end.is_infinite:
                    yield kernel.xreplace({variable: end})


def _steep(candidate: Candidate, residual: Expr, starts: Array) -> list[Expr]:
    calculus = candidate.at(starts)
    arguments = _varying(candidate, _arguments(residual))
    return [each for each in arguments if np.abs(true_row(calculus(each))).max() > GENTLE]


def _levels(residual: Expr) -> Iterator[Expr]:
    return (switch.level for switch in switches(residual))


def _arguments(residual: Expr) -> Iterator[Basic]:
    for node in _nodes(residual):
        if node.is_Pow:
            yield node.exp
        elif isinstance(node, Function) and not isinstance(node, NEVER_NARROW):
            yield from (argument for argument in node.args if isinstance(argument, Expr))


def _singular_arguments(residual: Expr) -> Iterator[Expr]:
    """Those near whose zero a power may be narrow, however gentle they are."""
    for node in _nodes(residual):
        if node.is_Pow and node.exp.is_Number and abs(node.exp) >= HIGH_POWER:
            yield node.base**2 - 1
        elif node.is_Pow and not (node.exp.is_Number and node.exp > 0):
            yield node.base


def _varying(candidate: Candidate, formulas: Iterator[Basic]) -> list[Expr]:
    """Those that have a value at each point, and not the same one."""
    allowed = {*candidate.coordinates, *candidate.definitions}

    def varies(formula: Basic) -> bool:
        names = set(map(name_of, symbols_of(formula)))
        is_known = names <= allowed and not holds(formula, Integral, Quantity, dn, normal)
        return is_known and not names.isdisjoint(candidate.coordinates)

    found = list(filter(varies, dict.fromkeys(formulas)))
    return [found[index] for index in candidate.rng.permutation(len(found))[:MOST_FORMULAS]]
