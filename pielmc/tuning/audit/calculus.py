"""The value of a typed expression, or of any derivative of it, at many points.

It walks the expression with the rules of Leibniz and of the chain, and sympy differentiates only
single functions. So it shares no step with the compiler. A value has an entry for each point. One
that holds an unknown has rows too: the first is the true one, and the others are nudged.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, reduce
from itertools import product
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
import sympy
from scipy import special
from sympy import Basic, Derivative, Dummy, Expr, Symbol, lambdify
from sympy.core.function import AppliedUndef

from pielmc.compiler.spline import Spline
from pielmc.harness.arrays import Array
from pielmc.language.operators import Laplacian, Quantity, dn, normal

# sympy's functions at arrays. SciPy's values serve only where sympy's own confirm them.

CONFIRMED_POINTS = 3  # a wrong branch or convention shows at almost any point
AGREEMENT = 1e-9  # SciPy's special functions have some twelve digits
MOST_BY_SYMPY = 500  # points, at a millisecond each; the others go without a value
NO_VALUE = complex(np.nan, np.nan)  # or its imaginary part would pass for zero

# These mean the same in NumPy for every argument, and need no confirming.
ELEMENTARY: dict[type, Callable[..., Array]] = {
    sympy.sin: np.sin,
    sympy.cos: np.cos,
    sympy.tan: np.tan,
    sympy.exp: np.exp,
    sympy.sinh: np.sinh,
    sympy.cosh: np.cosh,
    sympy.tanh: np.tanh,
    sympy.log: np.emath.log,
    sympy.atan2: np.arctan2,
    sympy.Abs: np.abs,
    sympy.arg: np.angle,
    sympy.floor: np.floor,
    sympy.ceiling: np.ceil,
    sympy.Mod: np.mod,
    sympy.Heaviside: np.heaviside,
    sympy.Max: lambda *each: np.max(np.broadcast_arrays(*each), axis=0),
    sympy.Min: lambda *each: np.min(np.broadcast_arrays(*each), axis=0),
    sympy.DiracDelta: lambda level, *_: 0 * level,  # what is not at a point is in `jumps`
    sympy.StrictLessThan: np.less,
    sympy.LessThan: np.less_equal,
    sympy.StrictGreaterThan: np.greater,
    sympy.GreaterThan: np.greater_equal,
    sympy.Equality: np.equal,
    sympy.Unequality: np.not_equal,
    sympy.And: lambda *each: np.all(np.broadcast_arrays(*each), axis=0),
    sympy.Or: lambda *each: np.any(np.broadcast_arrays(*each), axis=0),
    sympy.Not: np.logical_not,
    sympy.UnevaluatedExpr: lambda value: value,
}
FREE = [Dummy(f"a{place}", real=True) for place in range(8)]  # more than any function takes
_CONFIRMED: set[Basic] = set()  # for positive arguments, where conventions do not differ


class Unreadable(Exception):
    """The audit has no rule for a part of a statement."""


def as_number(value: Any) -> float | complex:
    number = complex(value)
    return number if number.imag else number.real


def power(base: Array, exponent: Expr, value: Array, is_real_problem: bool) -> Array:
    """`value` is that of the exponent. In a real problem, an odd root is the real one."""
    if exponent.is_Integer:
        return np.asarray(base) ** value
    if is_real_problem and exponent.is_Rational and exponent.q % 2 and np.isrealobj(base):
        return np.sign(base) ** exponent.p * np.abs(base) ** value
    return np.emath.power(base, value) if np.any(np.mod(value.real, 1)) else np.power(base, value)


def template_of(node: Basic) -> tuple[Basic, list[Basic]]:
    """The node's function of symbols from `FREE`, and the arguments that those stand for."""
    arguments: list[Basic] = []

    def masked(argument: Basic) -> Basic:
        if isinstance(argument, sympy.Tuple):
            return sympy.Tuple(*map(masked, argument))
        if argument.is_Rational:
            return argument
        arguments.append(argument)
        return FREE[len(arguments) - 1]

    return _built(node.func, *map(masked, node.args)), arguments


@lru_cache(maxsize=1024)
def _built(function: type, *arguments: Basic) -> Basic:
    return function(*arguments)


@lru_cache(maxsize=1024)
def derivative_of(template: Expr, places: tuple[int, ...]) -> Expr:
    """Along the arguments at these places."""
    derivative = template.diff(*(FREE[place] for place in places))
    if derivative.has(sympy.Derivative):
        raise Unreadable
    return derivative


def special_values(template: Basic, arguments: Sequence[Array]) -> Array:
    columns = np.broadcast_arrays(*arguments)
    rows = np.column_stack([column.ravel() for column in columns])
    values = np.full(len(rows), NO_VALUE)
    with suppress(TypeError, ValueError, NameError, NotImplementedError):  # SciPy lacks it
        values[:] = _with_scipy(template, len(columns))(*(each.ravel() for each in columns))

    is_defined = np.isfinite(rows).all(axis=1)
    doubted = is_defined & np.isnan(values)
    given = np.flatnonzero(is_defined & np.isfinite(values))
    is_positive = np.isrealobj(rows) and bool(np.all(rows[given] > 0))
    if len(given) and not (is_positive and template in _CONFIRMED):
        some = given[:: len(given) // CONFIRMED_POINTS + 1]
        right = np.array([_with_sympy(template, row) for row in rows[some]])
        if not np.all(np.abs(values[some] - right) <= AGREEMENT * np.abs(right)):
            doubted = is_defined
        elif is_positive:
            _CONFIRMED.add(template)

    distinct, of_row = np.unique(rows[doubted], axis=0, return_inverse=True)
    found = np.full(len(distinct), NO_VALUE)
    stride = len(distinct) // MOST_BY_SYMPY + 1
    found[::stride] = [_with_sympy(template, row) for row in distinct[::stride]]
    values[doubted] = found[of_row.ravel()]
    return (values if np.nan_to_num(values.imag).any() else values.real).reshape(columns[0].shape)


@lru_cache(maxsize=256)
def _with_scipy(template: Basic, count: int) -> Callable[..., Array]:
    return lambdify(FREE[:count], template, [{"expint": special.expn}, "scipy", "numpy"])


def _with_sympy(template: Basic, row: Array) -> complex:
    numbers = (as_number(value) for value in row)
    exact = (int(n) if isinstance(n, float) and n.is_integer() else n for n in numbers)
    value = template.xreplace(dict(zip(FREE, map(sympy.sympify, exact), strict=False)))
    try:
        return complex(value.evalf() if isinstance(value, Expr) else bool(value))
    except (TypeError, ValueError, ArithmeticError):  # a pole, or a value that sympy leaves open
        return NO_VALUE


# A rule for the integrals in a statement, whose error is noise and so cannot pass for a defect.

SHARE = Dummy("share", real=True)  # of the way from the lower limit to the upper one
NEAREST = 1e-13  # to a limit, as a share of the range: a nearer point might round onto it
REACH = np.arcsinh(-np.log(NEAREST) / np.pi)  # the variable of the rule, at that point
MOST_NODES = 64  # which give a smooth integrand all its digits
LEAST_NODES = 6
# What lies nearer to a limit adds at most this many times the last stretch, for powers to -0.95.
TAIL_STRETCHES = 20
DOUBT = -1  # the row that is nudged by all that the audit's own arithmetic may be off by


class RandomRule(NamedTuple):
    """The tanh-sinh rule, with its nodes shifted at random for each integral. It has no bias."""

    rng: np.random.Generator
    rows: int
    nodes: int = MOST_NODES

    def for_each(self, count: int) -> tuple[Array, Callable[[Any], Array], "RandomRule"]:
        """The nodes of so many integrals in turn; what sums values there; and the rule within."""
        step = 2 * REACH / self.nodes
        s = step * (np.arange(self.nodes) + self.rng.random((count, 1))) - REACH
        shares = 1 / (1 + np.exp(-np.pi * np.sinh(s)))
        weights = step * np.pi * np.cosh(s) * shares * (1 - shares)
        with_ends = np.column_stack([shares, np.tile([NEAREST, 1 - NEAREST], (count, 1))])

        def summed(values: Any) -> Array:
            values = np.broadcast_to(values, (self.rows, with_ends.size))
            values = values.reshape(self.rows, *with_ends.shape)
            sums = np.sum(values[..., :-2] * weights, axis=-1)
            sums[DOUBT] += TAIL_STRETCHES * NEAREST * np.abs(values[0, :, -2:]).sum(axis=-1)
            return sums

        return with_ends.ravel(), summed, self._replace(nodes=max(self.nodes // 3, LEAST_NODES))


# The value of a typed expression, or of any derivative of it, at many points.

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
            return power(base, node.exp, exponent, self.meanings.is_real)
        if type(node) in ELEMENTARY:
            return ELEMENTARY[type(node)](*map(self, node.args))
        if not isinstance(node, sympy.Function | sympy.logic.boolalg.BooleanFunction):
            raise Unreadable
        template, arguments = template_of(node)
        if not arguments:
            return _constant(node)
        return special_values(template, [self(each) for each in arguments])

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
        template, arguments = template_of(node)
        values = {name_of(free): self(each) for free, each in zip(FREE, arguments, strict=False)}
        inner = Calculus(self.meanings, values, self.rule)
        return self.composed(
            lambda places: inner(derivative_of(template, places)), arguments, along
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
    return as_number(node) if isinstance(node, Expr) else bool(node)


def _spherical(x: Expr) -> Expr:
    return sympy.sqrt(sympy.pi / 2) / sympy.sqrt(x)


def _part(part: type, value: Expr) -> Expr:
    return part(value, evaluate=False)


def _outermost(node: Expr) -> tuple[Expr, Symbol, Expr, Expr]:
    """The body, the variable and the limits of a sum, a product or an integral."""
    *within, (variable, low, high) = node.limits
    return node.func(node.function, *within) if within else node.function, variable, low, high
