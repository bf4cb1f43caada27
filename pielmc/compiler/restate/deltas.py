"""Finds the point sources and the kicks in the equations."""

from typing import NamedTuple

from sympy import Abs, Add, DiracDelta, Expr, Mul, S, Sum
from sympy.core.function import AppliedUndef

from pielmc.compiler.check import Checked
from pielmc.compiler.restate.stated import Numbers
from pielmc.errors import UnsupportedError
from pielmc.language.trees import holds, quoted, symbols_of, walk


class Delta(NamedTuple):
    """`strength` times a delta along each axis of `place`, and one at `moment` if there is one."""

    written: Expr
    strength: Expr
    place: dict[int, Expr]
    moment: Expr | None


def without_deltas(residual: Expr, checked: Checked, numbers: Numbers) -> tuple[Expr, list[Delta]]:
    """The rest of an equation, and its deltas. One along a single axis of space is an interface."""
    if not holds(residual, DiracDelta):
        return residual, []
    sums = (node for node in walk(residual) if isinstance(node, Sum) and node.has(DiracDelta))
    expanded = residual.xreplace({node: _written_out(node, numbers) for node in sums})

    rest = []
    found = []
    for term in Add.make_args(expanded):
        for factors, strength in _by_deltas(term):
            if delta := _delta(factors, strength, checked, numbers):
                found.append(delta)
            else:
                rest.append(Mul(strength, *factors))
    return (Add(*rest) if found else residual), found


def _written_out(series: Sum, numbers: Numbers) -> Expr:
    *within, (index, low, high) = series.limits
    first, last = (numbers(end, f"the limit of {quoted(series)}") for end in (low, high))
    if not (first.is_Integer and last.is_Integer):
        return series
    body = _written_out(Sum(series.function, *within), numbers) if within else series.function
    return Add(*(body.subs(index, value) for value in range(first, last + 1)))


def _by_deltas(term: Expr) -> list[tuple[list[Expr], Expr]]:
    """Its products of deltas, each with its coefficient."""
    if isinstance(term, DiracDelta):
        return [([term], S.One)]
    if not term.has(DiracDelta) or not (term.is_Add or term.is_Mul):
        return [([], term)]
    if term.is_Add:
        return [pair for each in term.args for pair in _by_deltas(each)]

    pairs: list[tuple[list[Expr], Expr]] = [([], S.One)]
    for each in term.args:
        pairs = [(a + b, p * q) for a, p in pairs for b, q in _by_deltas(each)]
    return pairs


def _delta(factors: list[Expr], strength: Expr, checked: Checked, numbers: Numbers) -> Delta | None:
    """None unless it is a kick, or a product along two or more axes."""
    coordinates = checked.coordinates
    is_kick = any(symbols_of(each).intersection(coordinates) == {checked.time} for each in factors)
    if len(factors) < 2 and not is_kick:
        return None

    written = Mul(*factors)
    roots = {}
    for each in factors:
        level = numbers(each.args[0], quoted(each))
        axes = [axis for axis, x in enumerate(coordinates) if level.has(x)]
        slope = level.diff(coordinates[axes[0]]) if len(axes) == 1 else S.NaN
        if not slope.is_finite or not slope.is_number or any(each.args[1:]) or axes[0] in roots:
            raise UnsupportedError(
                f"{quoted(written)} is a moving point source, a dipole, or a delta of a formula. "
                "Write each factor as DiracDelta(x - a), with a fixed a, or use a narrow Gaussian."
            )
        roots[axes[0]] = -level.subs(coordinates[axes[0]], 0) / slope
        strength /= Abs(slope)

    if holds(strength, AppliedUndef):
        raise UnsupportedError(
            f"the strength of {quoted(written)} depends on an unknown. Give it a known one, or use "
            "a narrow Gaussian."
        )
    strength = numbers(strength, f"the strength of {quoted(written)}")
    strength = strength.subs({coordinates[axis]: at for axis, at in roots.items()})
    moment = roots.pop(len(checked.space), None)
    return Delta(written, strength, dict(sorted(roots.items())), moment)
