"""Conditions at infinity. The mapped unknown meets each limit on a face, or by its form."""

from dataclasses import replace
from math import factorial

import numpy as np
from sympy import Add, Derivative, Dummy, Expr, I, Limit, Mul, S, Symbol, cancel, limit, log
from sympy.calculus.accumulationbounds import AccumBounds
from sympy.core.function import AppliedUndef, PoleError

from pielmc.compiler.check.checked import Statement
from pielmc.compiler.frame import Face, Frame
from pielmc.compiler.restate.collecting import terms_by_jets
from pielmc.compiler.restate.masking import Envelope, as_fraction
from pielmc.compiler.restate.rewriting import Rewriter
from pielmc.compiler.restate.stated import Numbers
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.language.operators import dn
from pielmc.language.trees import quoted, walk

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
