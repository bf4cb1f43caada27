"""Derives what is continuous across an interface, and what jumps there.

An equation is c D(F) + g delta + bounded terms, and its singular part must vanish, so c F jumps by
-g. No other jump may be hidden in c F, so the same step repeats on it, down to the values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from sympy import Abs, Add, DiracDelta, Dummy, Expr, Mul, Piecewise, S, sqrt

from pielmc.compiler.analyse.crossings import Surface
from pielmc.compiler.analyse.differentiate import differentiate
from pielmc.compiler.analyse.held_derivative import Held
from pielmc.compiler.analyse.switches import switches
from pielmc.compiler.analyse.symbols import Symbols
from pielmc.compiler.analysis import Match, Slot
from pielmc.errors import UnsupportedError
from pielmc.language.trees import holds, quoted, symbols_of, walk


@dataclass
class Matcher:
    surface: Surface
    equations: Sequence[Expr]
    recovered: set[str]  # fields that no equation governs
    symbols: Symbols
    warnings: list[str]

    def matches(self) -> tuple[Match, ...]:
        distinct: dict[tuple[Expr, Expr], str] = {}
        for equation in self.equations:
            for match in reversed(list(self._chain(equation, 0))):
                name, number = match.name, 1
                while name in distinct.values():
                    name = f"{match.name} {(number := number + 1)}"
                distinct.setdefault((match.quantity, match.jump), name)
        return tuple(Match(name, *key) for key, name in distinct.items())

    @cached_property
    def _normal(self) -> dict[int, Expr]:
        axes = self.surface.axes
        return {axis: self.symbols.normals[axis] if len(axes) > 1 else S.One for axis in axes}

    @cached_property
    def _orders(self) -> dict[str, int]:
        """How often the equations differentiate each field across the interface."""
        return self._orders_in(*self.equations)

    def _across(self, slot: Slot) -> int:
        return sum(slot.orders[axis] for axis in self.surface.axes)

    def _orders_in(self, *expressions: Expr) -> dict[str, int]:
        jets = self.symbols.jets
        slots = jets.slots_in(*map(jets.released, expressions)).values()
        ordered = sorted(slots, key=lambda slot: (slot.field, self._across(slot)))
        return {s.field: self._across(s) for s in ordered if s.field not in self.recovered}

    def _jumps(self, expression: Expr) -> bool:
        return any(s.jumps and s.level in self.surface.members for s in switches(expression))

    def _chain(self, expression: Expr, depth: int) -> Iterator[Match]:
        """The matches that keep `expression`, an equation integrated `depth` times, bounded."""
        jets, space = self.symbols.jets, self.symbols.space
        nodes = list(walk(expression, opaque=(Held, DiracDelta)))
        held = [n for n in nodes if isinstance(n, Held) and space.index(n.along) in self._normal]
        deltas = [n for n in nodes if isinstance(n, DiracDelta) and self._jumps(n)]
        if depth and not held and not deltas:
            yield from self._plain(self._orders_in(expression))
            return
        stand_ins = {n: Dummy(real=True) for n in nodes if isinstance(n, Held | DiracDelta)}
        opened = expression.xreplace(stand_ins)
        fluxes = {stand_ins[n]: self._normal[space.index(n.along)] * n.flux for n in held}
        tops = {
            symbol: slot
            for symbol, slot in jets.slots_in(opened).items()
            if slot.field in self._orders and slot.at == jets.coordinates
            if self._across(slot) >= max(self._orders[slot.field] - depth, 1)
        }
        for symbol, slot in tops.items():
            axis = next(axis for axis in self.surface.axes if slot.orders[axis])
            fluxes[symbol] = self._normal[axis] * jets.raised(slot, axis, -1)
        singular = {*fluxes, *stand_ins.values()}
        weights = {symbol: differentiate(opened, {symbol: S.One}) for symbol in fluxes}
        outer = {Mul(*filter(self._jumps, Mul.make_args(w))) for w in weights.values()}
        regular = len(outer) == 1 and all(
            singular.isdisjoint(symbols_of(w)) for w in weights.values()
        )
        if not held:
            self._warn_of_lost_flux([weights[s] for s in tops if depth == 0], tops, expression)
        if not held and not deltas and not (regular and len({s.field for s in tops.values()}) > 1):
            yield from self._plain({s.field: self._orders[s.field] for s in tops.values()})
            return
        self._require(
            regular or not fluxes,
            "has jumps both inside and outside div, or a nonlinear highest derivative",
        )
        factor = outer.pop() if outer else S.One
        quantity = Add(*(weights[symbol] / factor * flux for symbol, flux in fluxes.items()))
        if jets.is_known(quantity):
            self._require(
                not self._jumps(Add(*held, *deltas)), "has no derivative to balance its jump"
            )
            return
        if holds(quantity, Held):
            order = max(self._orders_in(expression).values())
            self._require(len(space) == 1 or order <= 2, "is above second order, and not in 1D")
        if any(self._jumps(n) for n in walk(quantity) if isinstance(n, DiracDelta)):
            self._require_even_beam(expression, weights, depth)
        loads = [(n, differentiate(opened, {stand_ins[n]: S.One}) / factor) for n in deltas]
        yield self._top(quantity, Add(*(self._load(*load, singular) for load in loads)))
        yield from self._chain(quantity, depth + 1)

    def _top(self, quantity: Expr, load: Expr) -> Match:
        jets = self.symbols.jets
        quantity = jets.released(quantity)
        if not jets.is_known(load) or symbols_of(load) & self.symbols.sought:
            quantity, load = quantity + Piecewise((load, self.surface.level > 0), (0, True)), S.Zero
        return Match(quantity.name if quantity.is_Symbol else "flux", quantity, -load)

    def _load(self, delta: DiracDelta, weight: Expr, singular: set[Expr]) -> Expr:
        """The weight of a delta per unit of distance across the interface."""
        jets, level, root = self.symbols.jets, delta.args[0], self.surface.root
        if symbols_of(weight) & singular:
            raise UnsupportedError(
                f"{quoted(delta)} multiplies another delta or a highest derivative. A point delta "
                "in two or more dimensions is not supported: use a narrow Gaussian."
            )
        there = {} if root is None else {jets.coordinates[self.surface.axes[0]]: root}
        if there and weight.xreplace(there).is_zero:
            return S.Zero
        self._require(not self._jumps(weight), "has a delta whose weight jumps at the same place")
        for slot in jets.slots_in(weight).values():
            continuous = 2 * (self._across(slot) + 1) <= self._orders.get(slot.field, 2)
            self._require(continuous, f"has a delta whose weight jumps with {slot.field}")
        slopes = [jets.derivative(level, jets.coordinates[axis]) for axis in self.surface.axes]
        steepness = Abs(slopes[0]) if len(slopes) == 1 else sqrt(Add(*(s**2 for s in slopes)))
        return weight / steepness.xreplace(there)

    def _plain(self, orders: dict[str, int]) -> Iterator[Match]:
        """Each field's value and normal derivatives below its order, the highest first."""
        jets = self.symbols.jets
        for field, order in reversed(orders.items()):
            quantity = jets.jet(Slot(field, (0,) * len(jets.coordinates), jets.coordinates))
            matches = []
            for count in range(order):
                name = quantity.name if quantity.is_Symbol else "dn " * count + field
                matches.append(Match(name, quantity, S.Zero))
                slopes = {a: jets.derivative(quantity, jets.coordinates[a]) for a in self._normal}
                quantity = Add(*(self._normal[axis] * slope for axis, slope in slopes.items()))
            yield from reversed(matches)

    def _warn_of_lost_flux(self, weights: list[Expr], tops: dict[Expr, Slot], whole: Expr) -> None:
        flux_law = len(self._orders_in(whole)) > 1 and all(
            self._across(s) == 1 for s in tops.values()
        )
        if any(map(self._jumps, weights)) and not flux_law:
            self.warnings.append(
                f"the highest derivative has a coefficient that jumps at {self.surface.level} = 0, "
                "outside div, so the derivatives themselves are taken to be continuous there. If "
                "the flux is, write div(k * grad(u, x), x): (k * u.diff(x)).diff(x) loses it."
            )

    def _require_even_beam(self, expression: Expr, weights: dict[Expr, Expr], depth: int) -> None:
        """Beside a delta's derivative, other terms turn singular too, unless these hold."""
        jets = self.symbols.jets
        orders = {self._across(slot) for slot in jets.slots_in(jets.released(expression)).values()}
        steady = all(
            jets.reach(weight).isdisjoint(self.symbols.space) for weight in weights.values()
        )
        simple = len(self._orders) == 1 and depth == 0 and max(orders) - 1 not in orders - {-1}
        self._require(
            steady and simple and max(orders) > 1 and len(self.symbols.space) == 1,
            "has a derivative of a delta beside varying coefficients, a second unknown or the "
            "next lower derivative",
        )

    def _require(self, supported: bool, fault: str) -> None:
        if not supported:
            raise UnsupportedError(
                f"at the interface {self.surface.level} = 0, an equation {fault}, which is not "
                "supported. Write a jumping coefficient inside div, without .diff, or smooth the "
                "jump or the delta, with tanh or a narrow Gaussian."
            )
