"""The known part of an unknown that answers a delta, so that what is left is smooth enough."""

from collections.abc import Iterator
from math import factorial
from typing import NamedTuple

from sympy import (
    Add,
    Derivative,
    Dummy,
    Expr,
    Heaviside,
    I,
    Matrix,
    Piecewise,
    Rational,
    S,
    Symbol,
    bernoulli,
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
from sympy.core.function import AppliedUndef

from pielmc.compiler.analyse.switches import switches
from pielmc.compiler.check import Checked
from pielmc.compiler.restate.stated import Delta, Numbers
from pielmc.errors import UnsupportedError
from pielmc.language.operators import Tabulated
from pielmc.language.trees import holds, quoted

# What a constant-coefficient operator makes of a unit delta, in space without end.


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


# The known part of an unknown that answers a delta, so that what is left is smooth enough.

Orders = tuple[int, ...]


class SingularPart(NamedTuple):
    unknown: str
    formula: Expr
    # The terms of an operator that gives zero of `formula` away from the delta, if there is one.
    annulling: dict[Orders, Expr]
    place: dict[Symbol, Expr]  # of the delta, in space


class Surroundings(NamedTuple):
    """What a singular part must know of the domain."""

    length: float  # past any distance in it, or typical if it has no end
    is_open: bool
    outgoing: int  # see `steady`


def jets_in(expression: Expr) -> list[Expr]:
    """The unknowns, and their plain derivatives."""

    def is_jet(node: Expr) -> bool:
        return isinstance(node.expr if isinstance(node, Derivative) else node, AppliedUndef)

    found: list[Expr] = []
    waiting = [expression]
    while waiting:
        node = waiting.pop()
        if is_jet(node):
            found += [node] * (node not in found)
        else:
            waiting += node.args
    return found


def unknown_of(jet: Expr) -> AppliedUndef:
    return jet.expr if isinstance(jet, Derivative) else jet


def orders_of(jet: Expr, checked: Checked) -> Orders:
    variables = jet.variables if isinstance(jet, Derivative) else ()
    return tuple(variables.count(x) for x in checked.coordinates)


class Answer:
    """To one delta of one equation, whose other terms are `residual`."""

    def __init__(self, residual: Expr, delta: Delta, checked: Checked, numbers: Numbers) -> None:
        self.delta = delta
        self.checked = checked
        self.numbers = numbers
        self.time = len(checked.space)
        self.at = {checked.coordinates[axis]: at for axis, at in delta.place.items()}
        self.axes = list(delta.place) or [self.time]

        # Its unknown is the one with the highest derivative along the delta's axes.
        explicit = residual.doit()
        jets = [j for j in jets_in(explicit) if set(unknown_of(j).args) <= set(checked.coordinates)]
        self.order = max(map(self._order, jets), default=0)
        leading = {unknown_of(jet) for jet in jets if self._order(jet) == self.order}
        if len(leading) != 1 or self.order == 0:
            raise self._refusal(
                "is in an equation in which no one unknown has the highest derivative"
            )
        (self.unknown,) = leading

        symbols = {jet: Dummy() for jet in jets_in(explicit)}
        masked = explicit.xreplace(symbols)
        self.coefficients = {}
        for jet in (jet for jet in jets if unknown_of(jet) == self.unknown):
            slope = masked.diff(symbols[jet])
            if not slope.has(*symbols.values()):
                self.coefficients[orders_of(jet, checked)] = slope
            elif self._order(jet) == self.order:
                raise self._refusal("is in an equation that is nonlinear in its highest derivative")

    def singular_parts(self, around: Surroundings) -> list[SingularPart]:
        if not self.delta.place:
            return [self._of_kick()]
        if self.order == 4 and not around.is_open:
            return [self._of_plate()]
        if self.order != 2:
            raise self._refusal(f"is in an equation of order {self.order}")

        in_time = {orders[self.time :] for orders in self.coefficients} - {(), (0,)}
        if in_time - {(1,)} or (self.delta.moment is not None and not in_time):
            raise self._refusal("is in an equation that is neither steady nor of diffusion")
        return list(self._of_diffusion() if in_time else self._of_steady_source(around))

    def repeated(
        self, parts: list[SingularPart], axis: int, ends: tuple[float, float]
    ) -> list[SingularPart]:
        """Made periodic: with the nearest image of each, less polynomials that take up its jumps.

        The image keeps what is left smooth, even if the delta is next to an end.
        """
        x = self.checked.coordinates[axis]
        at = self.delta.moment if axis == self.time else self.delta.place.get(axis)
        if at is None:
            if axis == self.time and any(own[axis] for own in self.coefficients):
                raise self._refusal("is never switched off, and time is periodic")
            return parts

        low, high = (Rational(repr(float(end))) for end in ends)
        period = high - low
        shift = period if at - low < high - at else -period
        first, last = min(low, low - shift), max(high, high - shift)

        whole, lift = Add(*(part.formula for part in parts)), S.Zero
        for order in range(max(own[axis] for own in self.coefficients)):
            jump = whole.subs(x, last) - whole.subs(x, first)
            shape = bernoulli(order + 1, (x - low) / period) / factorial(order + 1)
            lift -= jump * period**order * shape
            whole = whole.diff(x)
        doubled = (p._replace(formula=p.formula + p.formula.subs(x, x - shift)) for p in parts)
        return [*doubled, self._part(lift)]

    def _order(self, jet: Expr) -> int:
        return sum(orders_of(jet, self.checked)[axis] for axis in self.axes)

    def _orders(self, *axes: int) -> Orders:
        return tuple(axes.count(axis) for axis in range(len(self.checked.coordinates)))

    def _frozen(self, *axes: int) -> Expr:
        """The coefficient of the derivative along these axes, at the delta."""
        coefficient = self.coefficients.get(self._orders(*axes), S.Zero)
        where = f"the equation at {quoted(self.delta.written)}"
        value = self.numbers(coefficient, where).subs(self.at).replace(Heaviside, _step)
        if holds(value, Tabulated) or (self.delta.place and not value.is_number):
            raise self._refusal("is where a coefficient changes with time, or comes from a table")
        return value

    def _refusal(self, fault: str) -> UnsupportedError:
        kind = "point source" if self.delta.place else "kick"
        return UnsupportedError(
            f"the {kind} {quoted(self.delta.written)} {fault}. Use a narrow Gaussian in its place."
        )

    def _part(self, formula: Expr, *terms: tuple[int, ...]) -> SingularPart:
        annulling = {self._orders(*axes): self._frozen(*axes) for axes in terms}
        return SingularPart(self.unknown.name, formula, annulling, self.at)

    def _of_kick(self) -> SingularPart:
        """The derivative below the highest jumps."""
        highest = self._orders(*[self.time] * self.order)
        if any(own[-1] == self.order and own != highest for own in self.coefficients):
            raise self._refusal("acts on a mixed derivative")

        t = self.checked.coordinates[-1]
        elapsed = t - self.delta.moment
        inertia = self._frozen(*[self.time] * self.order).subs(t, self.delta.moment)
        jump = -self.delta.strength / inertia
        power = elapsed ** (self.order - 1) / factorial(self.order - 1)
        return self._part(jump * Piecewise((power, elapsed >= 0), (0, True)))

    def _offset(self) -> Matrix:
        return Matrix([x - at for x, at in self.at.items()])

    def _of_plate(self) -> SingularPart:
        x, y, *more = self.axes
        terms = [(x,) * 4, (x, x, y, y), (y,) * 4]
        along_x, mixed, along_y = (self._frozen(*axes) for axes in terms)
        is_biharmonic = (mixed - 2 * along_x, along_y - along_x) == (0, 0)
        if more or self.delta.moment is not None or not is_biharmonic:
            raise self._refusal("is in an equation of order 4 that is not a plate's")
        self._require_steady_strength()

        G = of_a_plate(self._offset())
        return self._part(self.delta.strength * G / along_x, *terms)

    def _operator(self) -> tuple[Frozen, Expr]:
        """Divided by its first coefficient, and that coefficient."""
        axes = self.axes
        first = self._frozen(axes[0], axes[0])
        A = Matrix([[self._frozen(i, j) / (1 + (i != j)) for j in axes] for i in axes])
        if first == 0 or not (A / first).is_positive_definite:
            raise self._refusal("is in an equation that is not elliptic there")
        b = Matrix([self._frozen(axis) for axis in axes])
        return Frozen(self._offset(), A / first, b / first, self._frozen() / first), first

    def _second_order_terms(self) -> list[tuple[int, ...]]:
        return [(i, j) for i in self.axes for j in self.axes if i <= j]

    def _all_terms(self) -> list[tuple[int, ...]]:
        return [*self._second_order_terms(), *((axis,) for axis in self.axes), ()]

    def _of_steady_source(self, around: Surroundings) -> Iterator[SingularPart]:
        operator, first = self._operator()
        strength = self.delta.strength / first
        G = steady(operator, around.length, around.outgoing)
        yield self._part(strength * G, *self._all_terms())
        if around.is_open and operator.decay.is_zero and len(self.axes) == 2:
            yield self._part(strength * cancelling_logarithm(operator, around.length))

    def _of_diffusion(self) -> Iterator[SingularPart]:
        assert self.checked.span is not None
        operator, first = self._operator()
        t = self.checked.coordinates[-1]
        capacity = -self._frozen(self.time) / first
        if not capacity.is_positive:
            raise self._refusal("is in an equation that is neither steady nor of diffusion")

        if self.delta.moment is not None:
            G = released(operator, capacity, t - self.delta.moment)
            yield self._part(self.delta.strength / first * G, *self._all_terms(), (self.time,))
            return

        # A source that is switched is the sum of one that starts at each step.
        for moment, step in self._steps():
            G = switched_on(operator, capacity, t - moment)
            yield self._part(step / first * G, *self._second_order_terms(), (self.time,))

    def _steps(self) -> Iterator[tuple[Expr, Expr]]:
        assert self.checked.span is not None
        strength = self.delta.strength
        t = self.checked.coordinates[-1]
        start, end = self.checked.span
        levels = [switch.level for switch in switches(strength)]
        is_stepped = all(level.diff(t).is_number and level.diff(t) != 0 for level in levels)
        if not is_stepped or strength.replace(Heaviside, _step).diff(t) != 0:
            raise self._refusal("has a strength that changes with time other than by steps")

        roots = {-level.subs(t, 0) / level.diff(t) for level in levels}
        moments = [S(start), *sorted(root for root in roots if start < root < end), S(end)]
        before = S.Zero
        for moment, following in zip(moments, moments[1:], strict=False):
            value = strength.subs(t, (moment + following) / 2)
            if value != before:
                yield moment, value - before
            before = value

    def _require_steady_strength(self) -> None:
        if any(own[self.time :] not in ((), (0,)) for own in self.coefficients):
            raise self._refusal("is in an equation of order 4 with time")


def _step(level: Expr, *_: Expr) -> Expr:
    return Piecewise((1, level > 0), (0, True))
