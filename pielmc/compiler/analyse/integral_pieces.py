"""Cuts an integral where its kernel switches or peaks, so that no rule steps over that part."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from sympy import Abs, Expr, Float, Max, Min, Pow, S, Symbol, log

from pielmc.compiler.analyse.steep_places import sharp_parts, steep_places
from pielmc.compiler.analyse.switches import switches
from pielmc.harness.arrays import Array

Limit = tuple[Symbol, Expr, Expr]

CUT_RATIO = 4  # each piece beside a peak is so much longer than the last, which suits any tail
SEEN_AT_A_LIMIT = 1e-3  # of the range: a rule's points crowd toward its ends, and meet a wider peak
PROBE_SHARES = (0.3, 0.6)  # of each coordinate's range, at which a peak's place is compared
MOST_PIECES = 60  # a kernel with more has detail everywhere, and more points will find it


class Ranges(NamedTuple):
    coordinates: tuple[Symbol, ...]
    box: Array
    parameters: Mapping[Symbol, float]

    def values_at(self, share: float) -> dict[Symbol, float]:
        point = self.box[:, 0] + share * np.ptp(self.box, axis=1)
        return {**self.parameters, **dict(zip(self.coordinates, point.tolist(), strict=True))}


def pieces_of(integrand: Expr, limit: Limit, ranges: Ranges) -> list[Limit]:
    """A lone kink is left to the rule itself, and so is a kernel that is infinite somewhere."""
    variable, low, high = limit
    probe = ranges.values_at(PROBE_SHARES[0])
    ends = [S(end).xreplace(probe) for end in (low, high)]
    if not all(S(end).is_number and S(end).is_finite for end in ends) or ends[0] == ends[1]:
        return [limit]
    if ends[0] > ends[1]:
        return [(variable, b, a) for _, a, b in pieces_of(integrand, (variable, high, low), ranges)]

    cuts = set(switch_places(integrand, variable)) - {low, high}
    peaks = [] if may_be_infinite(integrand, variable) else _peak_cuts(integrand, limit, ranges)
    cuts = {cut for cut in (*cuts, *peaks) if S(cut.xreplace(probe)).is_number}
    # As a limit moves, a fixed place is at another share of the range in every row.
    is_passed = not (S(low).is_number and S(high).is_number) and any(cut.is_number for cut in cuts)
    if not (is_passed or len(cuts) > 1) or len(cuts) >= MOST_PIECES:
        return [limit]

    # Cuts that pass each other leave a piece that runs backward, and the sum is still right.
    ordered = sorted(cuts, key=lambda cut: (float(cut.xreplace(probe)), str(cut)))
    edges = [low, *(Min(Max(cut, low), high) for cut in ordered), high]
    return [(variable, start, end) for start, end in pairwise(edges) if start != end]


def switch_places(integrand: Expr, variable: Symbol) -> Iterator[Expr]:
    """The roots of each level that is linear or quadratic, on either side of an Abs."""
    for _, level in switches(integrand):
        for way in (1, -1):
            branch = level.replace(Abs, lambda inner, way=way: way * inner)
            # On a domain without end, a coordinate is a ratio of polynomials.
            polynomial = branch.as_numer_denom()[0].as_poly(variable)
            if polynomial is None or not branch.has(variable):
                continue
            if polynomial.degree() == 1:
                slope, constant = polynomial.all_coeffs()
                yield from [-constant / slope] if slope.is_number else []
            elif polynomial.degree() == 2:
                a, b, c = polynomial.all_coeffs()
                gap = (b**2 - 4 * a * c).expand()
                if a.is_number and gap.is_positive:
                    yield from ((-b + sign * gap**S.Half) / (2 * a) for sign in (1, -1))


def may_be_infinite(integrand: Expr, variable: Symbol) -> bool:
    roots = [power.base for power in integrand.atoms(Pow) if not power.exp.is_integer]
    return any(part.has(variable) for part in (*roots, *integrand.atoms(log)))


def _peak_cuts(integrand: Expr, limit: Limit, ranges: Ranges) -> list[Expr]:
    """Around each peak that stays where it is, or that moves with one coordinate."""
    variable, low, high = limit
    probes = [ranges.values_at(share) for share in PROBE_SHARES]
    spans = [sorted(float(S(end).xreplace(probe)) for end in (low, high)) for probe in probes]
    first, second = (_peaks(integrand, variable, *each) for each in zip(spans, probes, strict=True))
    length = np.ptp(spans)

    cuts = []
    for centre, half in first:
        for anchor in (S.Zero, *ranges.coordinates):
            before, after = (float(anchor.xreplace(probe)) for probe in probes)
            if any(abs((other - after) - (centre - before)) < half for other, _ in second):
                steps = half * CUT_RATIO ** np.arange(np.log(length / half) / np.log(CUT_RATIO) - 1)
                offsets = centre - before + np.concatenate([-steps, [0], steps])
                cuts += [anchor + Float(offset) for offset in offsets]
                break
    return cuts


def _peaks(
    integrand: Expr, variable: Symbol, span: list[float], values: Mapping[Symbol, float]
) -> list[tuple[float, float]]:
    """The centre and the half width of each."""
    found = []
    for part in sharp_parts(integrand, (variable,), values):
        for place in steep_places(part, (variable,), np.array([span])):
            ((start, end),) = place.box
            is_at_a_limit = np.isclose([start, end], span, rtol=0, atol=end - start).any()
            if not is_at_a_limit or end - start < SEEN_AT_A_LIMIT * np.ptp(span):
                found.append(((start + end) / 2, (end - start) / 2))
    return found
