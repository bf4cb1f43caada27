"""The value of a typed expression, or of any derivative of it, at many points.

It walks the expression with the rules of Leibniz and of the chain, and sympy differentiates only
single functions. So it shares no step with the compiler. A value has an entry for each point. One
that holds an unknown has rows too: the first is the true one, and the others are nudged.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import product
from typing import Any, Protocol, TypeAlias

import numpy as np
import sympy
from sympy import Basic, Derivative, Dummy, Expr, Symbol
from sympy.core.function import AppliedUndef

from pielmc.compiler.spline import Spline
from pielmc.harness.arrays import Array
from pielmc.language.operators import Laplacian, dn, normal
from pielmc.language.quantities import Quantity
from pielmc.tuning.audit import functions
from pielmc.tuning.audit.functions import ELEMENTARY, FREE, Unreadable
from pielmc.tuning.audit.integrals import SHARE, RandomRule

Along = tuple[str, ...]  # the variables of a derivative, by name
Node: TypeAlias = Basic | str  # a text is a variable's name
Partials = Callable[[tuple[int, ...]], Any]  # a function's derivative along these of its arguments

NOTHING = 0  # a derivative that is zero by its form, and so is never multiplied out
LINEAR: dict[type, Callable[[Any], Any]] = {
    sympy.re: np.real,
    sympy.im: np.imag,
    sympy.conjugate: np.conj,
}
FLAT = (sympy.floor, sympy.ceiling, sympy.Heaviside, sympy.DiracDelta, sympy.KroneckerDelta)
REWRITTEN: dict[type, Callable[..., Basic]] = {
    sympy.frac: lambda x: x - sympy.floor(x),
    sympy.jn: lambda n, x: sympy.besselj(n + sympy.S.Half, x) * _spherical(x),
    sympy.yn: lambda n, x: sympy.bessely(n + sympy.S.Half, x) * _spherical(x),
    sympy.sign: lambda z: sympy.Piecewise((z / sympy.Abs(z), sympy.Ne(z, 0)), (0, True)),
    sympy.SingularityFunction: lambda *a: sympy.SingularityFunction(*a).rewrite(sympy.Heaviside),
}
# Forms of which sympy has the derivatives.
SMOOTHER: dict[type, Callable[..., Basic]] = {
    sympy.Abs: lambda z: sympy.sqrt(_part(sympy.re, z) ** 2 + _part(sympy.im, z) ** 2),
    sympy.arg: lambda z: sympy.atan2(_part(sympy.im, z), _part(sympy.re, z), evaluate=False),
    sympy.Mod: lambda x, period: x - period * sympy.floor(x / period, evaluate=False),
}


class Meanings(Protocol):
    """What the names in a problem stand for."""

    coordinates: Along
    space: Along
    is_real: bool
    definitions: dict[str, Expr]  # of the symbols that are no variables
    arguments: dict[str, Along]  # of each unknown
    reduced: Callable[["Calculus", Quantity], Array] | None  # gives a total or an extreme

    def unknown(self, calculus: "Calculus", name: str, along: Along) -> Any:
        """At the calculus's own coordinates."""


def name_of(symbol: Symbol) -> str:
    return f"{symbol.name} {symbol.dummy_index}" if isinstance(symbol, Dummy) else symbol.name


def true_row(value: Any) -> Any:
    return value[0] if np.ndim(value) == 2 else value


class Calculus:
    def __init__(
        self,
        meanings: Meanings,
        variables: Mapping[str, Array],
        rule: RandomRule,
        normals: Sequence[Array] = (),
        fields: Any = None,
    ) -> None:
        self.meanings = meanings
        self.variables = variables
        self.rule = rule
        self.normals = normals
        self.fields = fields  # what `meanings` keeps of the solution at these points
        self.known: dict[tuple[Node, Along], Any] = {}

    def __call__(self, node: Node, along: Along = ()) -> Any:
        key = name_of(node) if isinstance(node, Symbol) else node, tuple(sorted(along))
        if key not in self.known:
            self.known[key] = self._value(*key)
        return self.known[key]

    def composed(
        self, partials: Partials, arguments: Sequence[Node], along: Along, taken: tuple = ()
    ) -> Any:
        """The chain rule, for a function of these arguments."""
        if not along:
            return partials(taken)
        total: Any = NOTHING
        for place, argument in enumerate(arguments):
            for inner, outer in _splits(along[1:]):
                slope = self(argument, (along[0], *inner))
                if slope is not NOTHING:
                    deeper = tuple(sorted((*taken, place)))
                    total = total + slope * self.composed(partials, arguments, outer, deeper)
        return total

    def substituted(self, body: Node, point: Mapping[str, Node], along: Along) -> Any:
        inner = self._with({name: true_row(self(at)) for name, at in point.items()})
        point = {**{name: name for name in along}, **point}
        names = list(point)

        def partials(places: tuple[int, ...]) -> Any:
            return inner(body, tuple(names[place] for place in places))

        return self.composed(partials, list(point.values()), along)

    def _with(self, values: Mapping[str, Any]) -> "Calculus":
        is_moved = not values.keys().isdisjoint(self.meanings.coordinates)
        variables = {**self.variables, **values}
        fields = None if is_moved else self.fields
        return Calculus(self.meanings, variables, self.rule, self.normals, fields)

    def _value(self, node: Node, along: Along) -> Any:
        if isinstance(node, str):
            return self._of_name(node, along)
        if not node.args:
            return NOTHING if along else _constant(node)
        if node.is_Add:
            return sum(self(term, along) for term in node.args)
        if node.is_Mul:
            return self._product(node.args, along)
        if type(node) in LINEAR:
            value = self(node.args[0], along)
            return value if value is NOTHING else LINEAR[type(node)](value)
        if type(node) in REWRITTEN:
            return self(REWRITTEN[type(node)](*node.args), along)
        for kind, rule in _RULES:
            if isinstance(node, kind):
                return rule(self, node, along)
        return self._derived(node, along) if along else self._applied(node)

    def _of_name(self, name: str, along: Along) -> Any:
        if name not in self.variables:
            return self(self.meanings.definitions[name], along)
        if not along:
            return self.variables[name]
        return 1.0 if along == (name,) else NOTHING

    def _product(self, factors: Sequence[Basic], along: Along) -> Any:
        first, *others = factors
        if not others:
            return self(first, along)
        total: Any = NOTHING
        for own, theirs in _splits(along):
            if (value := self(first, own)) is NOTHING:
                continue
            if (rest := self._product(others, theirs)) is not NOTHING:
                total = total + value * rest
        return total

    def _applied(self, node: Basic) -> Any:
        if node.is_Pow:
            base, exponent = map(self, node.args)
            return functions.power(base, node.exp, exponent, self.meanings.is_real)
        if type(node) in ELEMENTARY:
            return ELEMENTARY[type(node)](*map(self, node.args))
        if not isinstance(node, sympy.Function | sympy.logic.boolalg.BooleanFunction):
            raise Unreadable
        template, arguments = functions.template_of(node)
        if not arguments:
            return _constant(node)
        return functions.special_values(template, [self(each) for each in arguments])

    def _derived(self, node: Basic, along: Along) -> Any:
        if isinstance(node, FLAT):
            return NOTHING
        if isinstance(node, sympy.Abs) and np.isrealobj(value := self(node.args[0])):
            # Unlike the sign, this has no value at the kink, where there is no slope to audit.
            return self.composed(
                lambda places: value / np.abs(value) * (len(places) == 1), node.args, along
            )
        if type(node) in SMOOTHER:
            return self(SMOOTHER[type(node)](*node.args), along)
        template, arguments = functions.template_of(node)
        values = {name_of(free): self(each) for free, each in zip(FREE, arguments, strict=False)}
        inner = Calculus(self.meanings, values, self.rule)
        return self.composed(
            lambda places: inner(functions.derivative_of(template, places)), arguments, along
        )

    def _unknown(self, node: AppliedUndef, along: Along) -> Any:
        pairs = zip(self.meanings.arguments[node.name], node.args, strict=True)
        moved = {x: at for x, at in pairs if not (at.is_Symbol and name_of(at) == x)}
        if not moved:
            return self.meanings.unknown(self, node.name, along)
        in_place = node.func(*map(Symbol, self.meanings.arguments[node.name]))
        return self.substituted(in_place, moved, along)

    def _derivative(self, node: Derivative, along: Along) -> Any:
        # sympy writes u.diff(x).subs(x, L) as a derivative of u(L) along L.
        for variable in node.variables:
            if not (variable.is_Symbol and name_of(variable) in self.variables):
                free = Dummy()
                body = node.xreplace({variable: free})
                return self.substituted(body, {name_of(free): variable}, along)
        return self(node.expr, (*along, *map(name_of, node.variables)))

    def _at_point(self, node: sympy.Subs, along: Along) -> Any:
        point = dict(zip(map(name_of, node.variables), node.point, strict=True))
        return self.substituted(node.expr, point, along)

    def _laplacian(self, node: Laplacian, along: Along) -> Any:
        return sum(self(node.args[0], (*along, x, x)) for x in self.meanings.space)

    def _normal_derivative(self, node: dn, along: Along) -> Any:
        pairs = zip(self.normals, self.meanings.space, strict=True)
        return sum(n * self(node.args[0], (*along, x)) for n, x in pairs)

    def _normal(self, node: normal, along: Along) -> Any:
        return NOTHING if along else self.normals[self.meanings.space.index(node.args[0].name)]

    def _piecewise(self, node: sympy.Piecewise, along: Along) -> Any:
        found: Any = np.nan
        for value, condition in reversed(node.args):
            found = np.where(true_row(self(condition)), self(value, along), found)
        return found

    def _table(self, node: Spline, along: Along) -> Any:
        table, order, argument = node.args

        def partials(places: tuple[int, ...]) -> Array:
            return table.function(np.asarray(self(argument)), int(order) + len(places))

        return self.composed(partials, [argument], along)

    def _quantity(self, node: Quantity, along: Along) -> Any:
        if along or self.meanings.reduced is None:
            raise Unreadable
        return self.meanings.reduced(self, node)

    def _series(self, node: sympy.Sum | sympy.Product, along: Along) -> Any:
        body, index, *ends = _outermost(node)
        low, high = map(self, ends)
        is_sum = isinstance(node, sympy.Sum)
        if along and not is_sum:
            indices = range(int(low), int(high) + 1)
            return self._product([body.xreplace({index: sympy.S(n)}) for n in indices], along)

        steps = np.arange(np.floor(np.max(high - low)) + 1)
        terms = (
            np.where(
                low + step <= high,
                self._with({name_of(index): low + step})(body, along),
                1 - is_sum,
            )
            for step in steps
        )
        return reduce(np.add if is_sum else np.multiply, terms, np.array(1.0 - is_sum))

    def _integral(self, node: sympy.Integral, along: Along) -> Any:
        """Over a share of the range, so that the chain rule covers limits that move."""
        body, variable, low, high = _outermost(node)
        if low.is_infinite or high.is_infinite:
            raise Unreadable
        count = max(map(np.size, self.variables.values()))
        shares, summed, rule = self.rule.for_each(count)

        def repeated(value: Any) -> Array:
            return np.repeat(np.broadcast_to(value, count), len(shares) // count)

        variables = {name: repeated(value) for name, value in self.variables.items()}
        variables[name_of(SHARE)] = shares
        inner = Calculus(self.meanings, variables, rule, [repeated(n) for n in self.normals])
        point = {name_of(variable): low + (high - low) * SHARE}

        total: Any = NOTHING
        for of_length, of_body in _splits(along):
            if (length := self(high - low, of_length)) is not NOTHING:
                total = total + length * summed(inner.substituted(body, point, of_body))
        return total


_RULES: tuple[tuple[Any, Callable[[Calculus, Any, Along], Any]], ...] = (
    (AppliedUndef, Calculus._unknown),
    (Derivative, Calculus._derivative),
    (sympy.Subs, Calculus._at_point),
    (Laplacian, Calculus._laplacian),
    (dn, Calculus._normal_derivative),
    (normal, Calculus._normal),
    (sympy.Piecewise, Calculus._piecewise),
    (Spline, Calculus._table),
    (Quantity, Calculus._quantity),
    ((sympy.Sum, sympy.Product), Calculus._series),
    (sympy.Integral, Calculus._integral),
)


def _splits(along: Along) -> Iterator[tuple[Along, Along]]:
    """Every way to share these derivatives between two factors."""
    for choice in product((False, True), repeat=len(along)):
        pairs = list(zip(along, choice, strict=True))
        yield tuple(x for x, first in pairs if first), tuple(x for x, first in pairs if not first)


def _constant(node: Basic) -> Any:
    return functions.as_number(node) if isinstance(node, Expr) else bool(node)


def _spherical(x: Expr) -> Expr:
    return sympy.sqrt(sympy.pi / 2) / sympy.sqrt(x)


def _part(part: type, value: Expr) -> Expr:
    return part(value, evaluate=False)


def _outermost(node: Expr) -> tuple[Expr, Symbol, Expr, Expr]:
    """The body, the variable and the limits of a sum, a product or an integral."""
    *within, (variable, low, high) = node.limits
    return node.func(node.function, *within) if within else node.function, variable, low, high
