"""Coordinates without end: how far the solution reaches, and the conditions at infinity."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from math import factorial

import numpy as np
from sympy import (
    Add,
    Derivative,
    DiracDelta,
    Dummy,
    Expr,
    I,
    Integral,
    Limit,
    Mul,
    S,
    Subs,
    Symbol,
    cancel,
    expand_mul,
    limit,
    log,
)
from sympy.calculus.accumulationbounds import AccumBounds
from sympy.core.function import AppliedUndef, PoleError

from pielmc.compiler.check import Checked
from pielmc.compiler.check.checked import Statement
from pielmc.compiler.check.outline import Ranges
from pielmc.compiler.frame import Face, Frame
from pielmc.compiler.printing import to_function
from pielmc.compiler.restate.rewriting import Envelope, Rewriter, as_fraction, terms_by_jets
from pielmc.compiler.restate.stated import Numbers, residual_of, with_numbers
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.harness.arrays import Array
from pielmc.language.operators import Operator, Tabulated, dn
from pielmc.language.trees import holds, quoted, walk

# Conditions at infinity. The mapped unknown meets each limit on a face, or by its form.

SOME_ANGLES = (0.3, 1.1, 2.5)  # with no symmetry
_NO_LIMIT = (S.Infinity, S.NegativeInfinity, S.ComplexInfinity, S.NaN, AccumBounds, Limit)


class FarCondition:
    def __init__(self, statement: Statement, face: Face, numbers: Numbers) -> None:
        self.statement = statement
        self.face = face
        self.numbers = numbers
        self.residual = statement.left - statement.right
        self.unknowns = {use.name for use in self.residual.atoms(AppliedUndef)}
        self.where = f"{quoted(statement.written)}, at infinity,"

    def with_outgoing_wave(self, frame: Frame) -> Frame | None:
        """The frame in which the wave is a factor, if this says that a wave goes out."""
        assert self.face.distance is not None
        if len(self.unknowns) != 1:
            return None
        (name,) = self.unknowns

        # For u = exp(κ distance) U, the condition is one on κ alone.
        kappa = Dummy()
        trial = replace(frame, exponents={name: kappa * self.face.distance}, offsets={})
        mapped = Rewriter(trial)(self.residual, self.face)
        terms = self._limits(mapped.xreplace(dict.fromkeys(mapped.atoms(Envelope), S.One)), frame)
        on_kappa = [own for jet, own in terms.items() if isinstance(jet, AppliedUndef)]
        if not on_kappa or not on_kappa[0].has(kappa) or on_kappa[0].diff(kappa).has(kappa):
            return None
        rate = cancel(-on_kappa[0].subs(kappa, 0) / on_kappa[0].diff(kappa))
        if not self.numbers.is_complex(rate):  # with a real rate, any solution that decays meets it
            return None

        rate = _without_angles(self.numbers(rate, self.where), frame)
        if S.One in terms or not rate.is_number:
            raise UnsupportedError(
                f"{self.where} lets a wave come in, or has a wavenumber that varies. State the "
                "problem for the scattered wave alone, with Eq(dn(u), I * k * u)."
            )

        # In the plane and in space, the wave thins as it spreads.
        thinning = (frame.dimension - 1) * log(1 - frame.mapped[0]) / 2 if frame.is_polar else 0
        exponent = frame.exponents.get(name, 0) + rate * self.face.distance + thinning
        return replace(frame, exponents={**frame.exponents, name: exponent})

    def with_growth(self, frame: Frame) -> Frame:
        """The frame with an offset that grows as this asks, so that what is left is bounded."""
        mapped = Rewriter(frame)(self.residual, self.face)
        jets = list(walk(self.residual, opaque=(dn, Derivative, AppliedUndef)))
        jets = [node for node in jets if isinstance(node, dn | Derivative | AppliedUndef)]
        if self._can_hold(self._limits(mapped, frame)) or len(jets) != 1:
            return frame

        (jet,) = jets
        (name,) = self.unknowns
        slope = Rewriter(frame)(_slope(self.residual, jet))
        wanted = self.numbers(-terms_by_jets(mapped, frame).get(S.One, S.Zero) / slope, self.where)
        if not isinstance(jet, AppliedUndef):
            wanted = self._limit(wanted, frame) * self._with_unit_slope(jet, frame)
        if wanted.has(*_NO_LIMIT, AppliedUndef):
            return frame
        return replace(frame, offsets={**frame.offsets, name: frame.offsets.get(name, 0) + wanted})

    def on_the_face(self, frame: Frame) -> tuple[Expr, Expr] | None:
        """Its two sides. None if every bounded function meets it."""
        terms = self._limits(Rewriter(frame)(self.residual, self.face, is_local=True), frame)
        if not self._can_hold(terms):
            raise ProblemError(
                f"{self.where} has no limit that a solution could meet. Give the limit of an "
                "unknown or of one derivative, as in Eq(u, 0) or Eq(u.diff(x), 1), or let a wave "
                "out with Eq(dn(u), I * k * u)."
            )
        known = terms.pop(S.One, S.Zero)
        return (Add(*map(Mul, terms, terms.values())), -known) if terms else None

    def _can_hold(self, limits: dict[Expr, Expr]) -> bool:
        return list(limits) != [S.One] and not any(own.has(*_NO_LIMIT) for own in limits.values())

    def _with_unit_slope(self, jet: Expr, frame: Frame) -> Expr:
        """A function for which this derivative is 1."""
        face = self.face
        assert face.distance is not None
        if isinstance(jet, dn):
            return face.distance

        names = [x.name for x in frame.stated]
        function = S.One
        for variable, count in jet.variable_count:
            axis = names.index(variable.name)
            is_outward = axis == face.axis and not frame.is_polar
            coordinate = face.outward * face.distance if is_outward else frame.places[axis]
            function *= coordinate**count / factorial(count)
        return function

    def _limits(self, mapped: Expr, frame: Frame) -> dict[Expr, Expr]:
        """Of the coefficient of each jet, where that is not zero."""
        limits = {jet: self._limit(own, frame) for jet, own in terms_by_jets(mapped, frame).items()}
        return {jet: own for jet, own in limits.items() if own != 0}

    def _limit(self, known: Expr, frame: Frame) -> Expr:
        face = self.face
        xi: Symbol = frame.mapped[face.axis]
        if not known.has(xi):
            return known
        if known.is_rational_function(xi):
            return cancel(known).subs(xi, round(face.place))

        far = Dummy(positive=True)
        approaching = self.numbers(known, self.where).subs(xi, face.outward * (1 - 1 / far))
        try:
            return limit(approaching, far, S.Infinity)
        except (NotImplementedError, PoleError, ValueError, TypeError):
            return S.NaN


def _without_angles(rate: Expr, frame: Frame) -> Expr:
    """Its value, if it is the same in all directions."""
    if not rate.has(*frame.angles) or not rate.free_symbols <= set(frame.angles):
        return rate
    values = [complex(rate.subs(dict.fromkeys(frame.angles, angle))) for angle in SOME_ANGLES]
    if not np.allclose(values, values[0], rtol=1e-12, atol=0):
        return rate
    return as_fraction(values[0].real) + I * as_fraction(values[0].imag)


def _slope(residual: Expr, jet: Expr) -> Expr:
    symbol = Dummy()
    return residual.xreplace({jet: symbol}).diff(symbol).xreplace({symbol: jet})


# How far a solution reaches along a coordinate without end, from the sizes of the terms.

# Lengths in any units, 2% apart, so that a bump is seen fifty of its widths away.
LENGTHS = np.geomspace(1e-15, 1e15, 3501)
LONGEST = 1e12  # what still varies here has no scale, as x² or sin(x) has none
VARYING_SHARE = 0.3  # of its greatest distance from its limit, within which a formula has settled
MODE_REACH = 0.75  # the power of a mode's number: it is 1/2 in a spring's well, and 2 in an atom's
INSIDE = 0.382  # of a bounded range: a place with no symmetry


class Probe:
    """Points at each of `LENGTHS` from an anchor, along the `open_axes`."""

    def __init__(
        self,
        checked: Checked,
        direction: Mapping[int, float],
        anchors: Mapping[int, float],
        ranges: Mapping[int, tuple[float, float]],
    ) -> None:
        self.checked = checked
        self.open_axes = list(direction)
        self.values: dict[Symbol, Array | float] = {}
        self.lengths: dict[Symbol, Array | float] = {}  # over which the solution varies
        for axis, x in enumerate(checked.coordinates):
            if axis in ranges:
                low, high = ranges[axis]
                self.values[x] = low + INSIDE * (high - low)
                self.lengths[x] = (high - low) / (1 if x == checked.time else np.pi)
            else:
                self.values[x] = anchors[axis] + direction.get(axis, 0) * LENGTHS
                self.lengths[x] = LENGTHS

    def scale(self) -> float:
        """The longest that any equation or formula shows; 0 if none does."""
        conditions = self._residuals("boundary", "initial")
        sizes = self._sizes(conditions)
        scales = [self._of_balance(residual, sizes) for residual in self._residuals("equation")]
        scales += [self._of_formula(values) for values in self._formulas]

        # Higher modes reach further.
        counts = [own.count for own in self.checked.parameters.eigenvalues.values()]
        return max(*scales, self.bottom(), 0.0) * max(counts, default=1) ** MODE_REACH

    def bottom(self) -> float:
        """How far it is to the bottom of a well with ever higher sides; 0 if there is none."""
        found = [0.0]
        for values in self._formulas:
            finite = values.real[LENGTHS < LONGEST]
            if np.isfinite(finite).all() and abs(finite[-1]) > LONGEST**0.5 * abs(finite[0]):
                heights = np.sign(finite[-1]) * finite
                is_deep = heights[0] - heights.min() > VARYING_SHARE * abs(heights[0])
                found += [LENGTHS[heights.argmin()]] if is_deep else []
        return float(max(found))

    def _residuals(self, *kinds: str) -> list[Expr]:
        statements = (each for each in self.checked.statements if each.kind in kinds)
        return [self._explicit(residual_of(each, self.checked)) for each in statements]

    @cached_property
    def _formulas(self) -> list[Array]:
        """The values of each source, coefficient and starting value that varies in space."""
        # The boundary runs along the axis only if it is the side of a strip.
        has_sides = isinstance(self.checked.outline, Ranges) and len(self.checked.space) > 1
        found = []
        for residual in self._residuals("equation", "initial", *["boundary"] * has_sides):
            by_jets: dict[Expr, Expr] = {}
            for term in Add.make_args(residual):
                known, jets = term.as_independent(*self._jets(term), as_Add=False)
                by_jets[jets] = by_jets.get(jets, 0) + known
            found += [own for own in by_jets.values() if own.has(*self.checked.space)]
        return [self._evaluated(own, {}) for own in found if not holds(own, AppliedUndef)]

    def _explicit(self, residual: Expr) -> Expr:
        """With numbers, and with only plain derivatives of the unknowns."""
        rules: dict[Expr, Expr] = {}
        for node in walk(residual):
            if isinstance(node, dn):
                rules[node] = Derivative(node.args[0], self.checked.space[self.open_axes[0]])
            elif isinstance(node, Operator | Tabulated | Integral | Subs | DiracDelta):
                rules[node] = S.One
        explicit = with_numbers(residual.xreplace(rules), self.checked, guessing=True).doit()
        return expand_mul(explicit.replace(DiracDelta, lambda *_: S.Zero), deep=False)

    def _jets(self, expression: Expr) -> list[Expr]:
        nodes = walk(expression, opaque=(Derivative, Subs, AppliedUndef))
        return [node for node in nodes if isinstance(node, Derivative | Subs | AppliedUndef)]

    def _evaluated(self, expression: Expr, jets: Mapping[Expr, Array | float]) -> Array:
        symbols = {jet: Dummy() for jet in jets}
        function = to_function(expression.xreplace(symbols), [*self.values, *symbols.values()])
        return function(*self.values.values(), *jets.values()) + 0 * LENGTHS

    def _per_size(self, jet: Expr) -> Array | float:
        """The jet, for an unknown of size 1."""
        along = jet.variables if isinstance(jet, Derivative) else ()
        return 1 / np.prod(np.broadcast_arrays(1, *(self.lengths.get(x, 1) for x in along)), axis=0)

    def _sizes(self, conditions: Sequence[Expr]) -> dict[str, Array]:
        """Of each unknown, if it varies over each length: a given slope makes it grow with that."""
        sizes: dict[str, Array] = {}
        for residual in conditions:
            jets = self._jets(residual)
            if len(names := {_name_of(jet) for jet in jets}) == 1:
                given = self._evaluated(residual, dict.fromkeys(jets, 0.0))
                slope = self._evaluated(residual, {j: self._per_size(j) for j in jets}) - given
                with np.errstate(all="ignore"):
                    size = np.nan_to_num(np.abs(given / slope), posinf=0)
                if size.any():
                    (name,) = names
                    sizes[name] = np.maximum(sizes.get(name, 0), np.maximum.accumulate(size))
        return sizes

    def _of_balance(self, residual: Expr, sizes: Mapping[str, Array]) -> float:
        """Where the other terms first catch up with the highest derivative."""
        along = [self.checked.space[axis] for axis in self.open_axes]
        by_order: dict[int, Array] = {}
        for term in Add.make_args(residual):
            if jets := self._jets(term):
                values = {jet: sizes.get(_name_of(jet), 1) * self._per_size(jet) for jet in jets}
                order = max(sum(x in along for x in getattr(jet, "variables", ())) for jet in jets)
                by_order[order] = by_order.get(order, 0) + np.abs(self._evaluated(term, values))
        if len(by_order) < 2:
            return 0.0

        leading = by_order.pop(max(by_order))
        with np.errstate(all="ignore"):
            ratios = sum(by_order.values()) / leading
        least = np.fmin.accumulate(ratios)  # terms such as u' / r keep up at every length
        reached = LENGTHS[ratios > least + 1]
        return float(reached[0]) if len(reached) and reached[0] < LONGEST else 0.0

    def _of_formula(self, values: Array) -> float:
        if np.isinf(values[-1]):
            return 0.0
        distances = np.nan_to_num(np.abs(values - np.nan_to_num(values[-1])), posinf=0)
        varying = LENGTHS[distances > VARYING_SHARE * distances.max()]
        return float(varying[-1]) if len(varying) and varying[-1] < LONGEST else 0.0


def _name_of(jet: Expr) -> str:
    return next((node.name for node in walk(jet) if isinstance(node, AppliedUndef)), "")
