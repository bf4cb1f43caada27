"""What a constant-coefficient operator makes of a unit delta, in space without end."""

from typing import NamedTuple

from sympy import (
    Expr,
    I,
    Matrix,
    Piecewise,
    S,
    besselk,
    bessely,
    cos,
    erfc,
    exp,
    expint,
    log,
    pi,
    sqrt,
)


class Frozen(NamedTuple):
    """The operator  A:∇∇u + b·∇u + c u,  with A positive, about the place of the delta."""

    offset: Matrix  # from that place
    A: Matrix
    b: Matrix
    c: Expr

    @property
    def square(self) -> Expr:
        """Of the distance, as the operator measures it."""
        return (self.offset.T * self.A.inv() * self.offset)[0]

    @property
    def decay(self) -> Expr:
        """The square of its rate. It is negative for waves."""
        return (self.b.T * self.A.inv() * self.b)[0] / 4 - self.c


def steady(operator: Frozen, length: float, outgoing: int) -> Expr:
    """G, for which the operator gives -δ.

    A logarithm is zero at `length`. With `outgoing` 1 a wave is exp(i k r), with -1 its conjugate,
    and with 0 it stands.
    """
    rho = sqrt(operator.square)
    decay = operator.decay
    is_plane = len(operator.offset) == 2
    rate = -outgoing * I * sqrt(-decay) if decay.is_negative else sqrt(decay)

    if decay.is_negative and not outgoing:
        phase = sqrt(-decay) * rho
        radial = -bessely(0, phase) / 4 if is_plane else cos(phase) / (4 * pi * rho)
    elif not is_plane:
        radial = exp(-rate * rho) / (4 * pi * rho)
    elif decay.is_zero:
        radial = -log(operator.square / length**2) / (4 * pi)
    else:
        radial = besselk(0, rate * rho) / (2 * pi)

    drift = exp(-(operator.b.T * operator.A.inv() * operator.offset)[0] / 2)
    return drift * radial / sqrt(operator.A.det())


def cancelling_logarithm(operator: Frozen, length: float) -> Expr:
    """A smooth function whose sum with a logarithmic G dies out far away."""
    return log(1 + operator.square / length**2) / (4 * pi * sqrt(operator.A.det()))


def switched_on(operator: Frozen, capacity: Expr, elapsed: Expr) -> Expr:
    """G for  A:∇∇u - capacity u_t = -δ,  from zero, once the source has run for `elapsed`."""
    similar = capacity * operator.square / (4 * elapsed)
    if len(operator.offset) == 2:
        radial = expint(1, similar) / (4 * pi)
    else:
        radial = erfc(sqrt(similar)) / (4 * pi * sqrt(operator.square))
    return _after(elapsed, radial / sqrt(operator.A.det()))


def released(operator: Frozen, capacity: Expr, elapsed: Expr) -> Expr:
    """G for  (the operator) - capacity u_t = -δ δ(t):  the heat kernel, which drifts and decays."""
    time = elapsed / capacity
    drifted = operator._replace(offset=operator.offset + operator.b * time)
    spread = (4 * pi * time) ** (S(len(operator.offset)) / 2) * sqrt(operator.A.det())
    return _after(
        elapsed, exp(operator.c * time - drifted.square / (4 * time)) / (capacity * spread)
    )


def of_a_plate(offset: Matrix) -> Expr:
    """G for  ΔΔu = -δ."""
    square = offset.dot(offset)
    return -square * log(square) / (16 * pi)


def _after(elapsed: Expr, value: Expr) -> Expr:
    return Piecewise((value, elapsed > 0), (0, True))
