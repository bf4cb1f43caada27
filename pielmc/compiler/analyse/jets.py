"""Names each derivative and each integral of the fields, and does calculus on the names."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import count

from sympy import Add, DiracDelta, Expr, S, Symbol

from pielmc import limits
from pielmc.compiler.analyse.complexes import Held
from pielmc.compiler.analyse.differentiate import differentiate
from pielmc.compiler.analysis import Formulas, IntegralTerm, Reduction, Slot
from pielmc.errors import UnsupportedError
from pielmc.language.trees import by_name, symbols_of, walk

# Hands out symbols whose names differ from the user's and from each other.


class Names:
    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)
        self._bound: dict[str, Symbol] = {}

    def fresh(self, wanted: str) -> Symbol:
        name = next(n for n in _variants(wanted) if n not in self._taken and n not in self._bound)
        self._taken.add(name)
        return Symbol(name, real=True)

    def bound(self, wanted: str, enclosing: Collection[object], whole: bool) -> Symbol:
        """The variable of an integral or a sum. Those that do not nest may share one."""
        kind = {"integer": True} if whole else {"real": True}
        symbols = (Symbol(name, **kind) for name in _variants(wanted) if name not in self._taken)
        return next(
            s for s in symbols if s not in enclosing and self._bound.setdefault(s.name, s) == s
        )


def _variants(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name}_{number}" for number in count(2))


# Names each derivative and each integral of the fields, and does calculus on the names.

Limits = tuple[tuple[Symbol, Expr, Expr], ...]


class Jets:
    def __init__(self, coordinates: tuple[Symbol, ...], names: Names, dimension: int = 0) -> None:
        self.coordinates, self.names = coordinates, names
        self.axes: dict[str, tuple[int, ...]] = {}  # the coordinates that each field depends on
        self.slots: dict[Symbol, Slot] = {}
        self.integrals: dict[Symbol, IntegralTerm] = {}
        self.reductions: dict[Symbol, Reduction] = {}
        self.space = coordinates[:dimension]  # over which those are taken
        self._symbols: dict[object, Symbol] = {}

    def add_field(self, name: str, axes: tuple[int, ...]) -> str:
        symbol = self.names.fresh(name)
        slot = Slot(symbol.name, (0,) * len(self.coordinates), self.coordinates)
        self.axes[symbol.name], self.slots[symbol], self._symbols[slot] = axes, slot, symbol
        return symbol.name

    def jet(self, slot: Slot) -> Symbol:
        if slot not in self._symbols:
            refuse_high_order(sum(slot.orders))
            self._symbols[slot] = self.names.fresh(self._name(slot))
            self.slots[self._symbols[slot]] = slot
        return self._symbols[slot]

    def raised(self, slot: Slot, axis: int, by: int = 1) -> Symbol:
        orders = tuple(order + by * (i == axis) for i, order in enumerate(slot.orders))
        return self.jet(slot._replace(orders=orders))

    def integral(self, integrand: Expr, over: Limits) -> Expr:
        """A symbol for a real integral. One inside it joins its limits to these."""
        inner = [symbol for symbol in by_name(symbols_of(integrand)) if symbol in self.integrals]
        if inner:
            weight, term = differentiate(integrand, {inner[0]: S.One}), self.integrals[inner[0]]
            if not symbols_of(weight).isdisjoint(inner):
                raise UnsupportedError(
                    "an integral of an unknown enters another integral nonlinearly. Make the inner "
                    "one a further unknown, with an equation of its own."
                )
            rest = self.integral(integrand.xreplace({inner[0]: S.Zero}), over)
            return rest + self.integral(weight * term.integrand, term.limits + over)
        if integrand is S.Zero:
            return S.Zero
        if (integrand, over) not in self._symbols:
            symbol = self._symbols[integrand, over] = self.names.fresh("integral")
            self.integrals[symbol] = IntegralTerm(symbol, integrand, over)
        return self._symbols[integrand, over]

    def reduction(self, kind: str, integrand: Expr, parts: tuple[str, ...]) -> Expr:
        """A symbol for one of a real expression."""
        if integrand is S.Zero:
            return S.Zero
        reduction = Reduction(kind, integrand, parts)
        if reduction not in self._symbols:
            self._symbols[reduction] = self.names.fresh(kind)
            self.reductions[self._symbols[reduction]] = reduction
        return self._symbols[reduction]

    def formulas(self, expressions: Mapping[str, Expr]) -> Formulas:
        """With all that they use, and no more."""
        used = self.within(expressions.values())
        for symbol, reduction in reversed(self.reductions.items()):  # an outer one is made later
            used |= self.within([reduction.integrand]) if symbol in used else set()
        return Formulas(
            expressions,
            {symbol: slot for symbol, slot in self.slots.items() if symbol in used},
            {symbol: term for symbol, term in self.integrals.items() if symbol in used},
            {symbol: each for symbol, each in self.reductions.items() if symbol in used},
        )

    def derivative(self, expression: Expr, along: Symbol) -> Expr:
        rates = {symbol: self._rate(symbol, along) for symbol in by_name(symbols_of(expression))}
        return differentiate(expression, {s: r for s, r in rates.items() if r is not S.Zero})

    def substituted(self, expression: Expr, values: Mapping[Symbol, Expr]) -> Expr:
        """`expression` with the values put in, also where its jets and integrals are taken."""
        rules = dict(values)
        for symbol in by_name(symbols_of(expression)):
            if slot := self.slots.get(symbol):
                axes = self.axes[slot.field]
                at = tuple(a.xreplace(values) if i in axes else a for i, a in enumerate(slot.at))
                rules[symbol] = self.jet(slot._replace(at=at))
            elif term := self.integrals.get(symbol):
                over = tuple((v, a.xreplace(values), b.xreplace(values)) for v, a, b in term.limits)
                rules[symbol] = self.integral(self.substituted(term.integrand, values), over)
            elif reduction := self.reductions.get(symbol):
                outer = {s: value for s, value in values.items() if s not in self.space}
                inner = self.substituted(reduction.integrand, outer)
                rules[symbol] = self.reduction(reduction.kind, inner, reduction.parts)
        return expression.xreplace(rules)

    def released(self, expression: Expr) -> Expr:
        """The expression away from interfaces: held derivatives carried out, deltas dropped."""
        rules = {}
        for node in walk(expression, opaque=(Held, DiracDelta)):
            if isinstance(node, Held):
                rules[node] = self.derivative(self.released(node.flux), node.along)
            elif isinstance(node, DiracDelta):
                rules[node] = S.Zero
        return expression.xreplace(rules)

    def within(self, expressions: Iterable[Expr]) -> set[Symbol]:
        """The symbols of these expressions, and of the integrals in them."""
        symbols = set().union(*map(symbols_of, expressions))
        for term in [self.integrals[symbol] for symbol in symbols if symbol in self.integrals]:
            symbols |= symbols_of(term.integrand)
            symbols.update(s for _, *ends in term.limits for end in ends for s in symbols_of(end))
        return symbols

    def slots_in(self, *expressions: Expr) -> dict[Symbol, Slot]:
        return {s: self.slots[s] for s in by_name(self.within(expressions)) if s in self.slots}

    def reach(self, expression: Expr) -> set[Symbol]:
        """The coordinates on which the expression depends, openly or through its jets."""
        symbols = self.within([expression])
        for slot in self.slots_in(expression).values():
            symbols.update(s for i in self.axes[slot.field] for s in symbols_of(slot.at[i]))
        for reduction in filter(None, map(self.reductions.get, list(symbols))):
            symbols |= self.reach(reduction.integrand) - set(self.space)
        return symbols & set(self.coordinates)

    def is_known(self, expression: Expr) -> bool:
        held = (self.slots, self.integrals, self.reductions)
        return not any(symbol in each for symbol in symbols_of(expression) for each in held)

    def _rate(self, symbol: Symbol, along: Symbol) -> Expr:
        if symbol == along:
            return S.One
        if slot := self.slots.get(symbol):
            speeds = {i: differentiate(slot.at[i], {along: S.One}) for i in self.axes[slot.field]}
            return Add(*(v * self.raised(slot, i) for i, v in speeds.items() if v is not S.Zero))
        if term := self.integrals.get(symbol):
            return self._leibniz(term, along)
        if (reduction := self.reductions.get(symbol)) and along not in self.space:
            kind, integrand, parts = reduction
            rate = self.derivative(integrand, along)
            if kind in ("largest", "smallest") and rate is not S.Zero:
                raise UnsupportedError(
                    f"{kind}(...) has no derivative here. Take it of the values."
                )
            return self.reduction(kind, rate, parts)
        return S.Zero

    def _leibniz(self, term: IntegralTerm, along: Symbol) -> Expr:
        *within, (variable, low, high) = term.limits
        body = self.integral(term.integrand, tuple(within)) if within else term.integrand
        total = self.integral(self.derivative(body, along), term.limits[-1:])
        for side, end in ((-1, low), (1, high)):
            if (speed := self.derivative(end, along)) is not S.Zero:
                total += side * speed * self.substituted(body, {variable: end})
        return total

    def _name(self, slot: Slot) -> str:
        steps = [
            c.name for c, n in zip(self.coordinates, slot.orders, strict=True) for _ in range(n)
        ]
        joint = "" if all(len(step) == 1 for step in steps) else "_"
        words = [slot.field, joint.join(steps)]
        moved = [a for a, c in zip(slot.at, self.coordinates, strict=True) if a != c]
        if moved:
            texts = (f"{float(a):g}" if a.is_Float else str(a) for a in moved)
            place = "_".join(texts).replace("-", " minus ")
            words += ["at", re.sub(r"\W+", "_", place).strip("_")[:24]]
        return "_".join(filter(None, words))


def refuse_high_order(order: int) -> None:
    limits.refuse_above(
        limits.DERIVATIVE_ORDER,
        order,
        "The order of a derivative",
        "Make a lower derivative a further unknown.",
    )
