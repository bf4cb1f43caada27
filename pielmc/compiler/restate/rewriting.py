"""Rewrites an expression in the stated coordinates and unknowns as one in the mapped ones."""

from collections.abc import Iterable, Mapping
from functools import cached_property, reduce

from sympy import (
    QQ,
    Abs,
    Add,
    Basic,
    Derivative,
    Dummy,
    Expr,
    Float,
    Function,
    Heaviside,
    I,
    Integral,
    Matrix,
    Max,
    Min,
    Mul,
    Rational,
    S,
    Subs,
    Symbol,
    cos,
    count_ops,
    exp,
    factor,
    factor_list,
    gcd,
    ring,
    sin,
    sqrt,
    together,
)
from sympy.core.function import AppliedUndef

from pielmc.compiler.analyse.complexes import OF_PARTS
from pielmc.compiler.analyse.switches import SWITCHING
from pielmc.compiler.check.expressions import did_you_mean, joined
from pielmc.compiler.frame import Face, Frame, front_symbol
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.language.operators import Laplacian, Operator, Quantity, Tabulated, dn, normal, total
from pielmc.language.trees import holds, measure, quoted, symbols_of, walk

# An expression as a ratio of polynomials, with a symbol in place of everything else in it.

HIGHEST_EXPANDED_POWER = 8  # the chain rule makes this of a fourth derivative's denominators


def as_fraction(number: float | Expr) -> Expr:
    """To fifteen digits, so that 0.1**2 is 1/100 and terms cancel as they would on paper."""
    return Rational(f"{float(number):.15g}")


class Envelope(Function):
    """exp, as a function that sympy never takes apart, so that it can be divided out."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return self


class Masks:
    """A jet is anything that holds an unknown other than a front, and is no sum or product."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.symbols: dict[Basic, Dummy] = {}
        self.jets: list[Dummy] = []
        self.squares: dict[Dummy, Expr] = {}  # of each sine, root and I

    def __call__(self, node: Expr) -> Expr:
        if node.is_Float:
            return as_fraction(node)
        if node.is_Rational or node in self.frame.mapped:
            return node
        if node.is_Add or node.is_Mul:
            return node.func(*map(self, node.args))
        if node.is_Pow and self._can_expand(*node.args):
            return self._power(*node.args)

        symbol = self._symbol(node)
        if node is I:
            self.squares[symbol] = S.NegativeOne
        elif isinstance(node, sin) and node.args[0] in self.frame.angles:
            self.squares[symbol] = 1 - self._symbol(cos(node.args[0])) ** 2
        return symbol

    def unmasked(self, expression: Expr) -> Expr:
        return expression.xreplace({symbol: node for node, symbol in self.symbols.items()})

    def fraction(self, masked: Expr) -> tuple[dict[Expr, Expr], Expr]:
        """The numerator, as the coefficient of each product of jets, and the denominator."""
        above, below = together(masked).as_numer_denom()

        # Sparse polynomials multiply out a hundred times faster than expressions do.
        roots = list(reversed(self.squares))
        others = [*self.symbols.values(), *self.frame.mapped]
        symbols = list(dict.fromkeys([*self.jets, *roots, *others]))
        polynomials, *_ = ring(symbols, QQ)
        relations = [polynomials(root**2 - self.squares[root]) for root in roots]
        above, below = (
            polynomials(each).rem(relations) if relations else polynomials(each)
            for each in (above, below)
        )

        count = len(self.jets)
        grouped: dict[Expr, dict] = {}
        for powers, number in above.terms():
            product = Mul(*map(pow, self.jets, powers))
            grouped.setdefault(product, {})[(0,) * count + powers[count:]] = number
        return {
            product: polynomials(own).as_expr() for product, own in grouped.items()
        }, below.as_expr()

    def is_of_the_map(self, symbol: Basic) -> bool:
        """Whether it stands for something that is zero nowhere inside the domain."""
        node = self.unmasked(symbol)
        is_front = isinstance(node, AppliedUndef) and node.name in self.frame.fronts
        is_angular = symbols_of(node) and symbols_of(node) <= set(self.frame.angles)
        is_own = is_angular and (isinstance(node, sin | cos) or node.is_Pow)
        return bool(is_front or is_own or isinstance(node, Envelope) or node in self.frame.mapped)

    def _can_expand(self, base: Expr, power: Expr) -> bool:
        if not (2 * power).is_Integer or abs(power) > HIGHEST_EXPANDED_POWER:
            return False
        if power < 0 and any(map(self._varies_in_space, base.atoms(Function))):
            return False  # multiplied out, a divisor such as cosh(x) would overflow
        is_known = not holds_unknown([base], self.frame)
        return is_known or (power.is_Integer and power > 0 and not base.is_Add)

    def _varies_in_space(self, function: Expr) -> bool:
        in_space = set(self.frame.mapped[: self.frame.dimension]) - set(self.frame.angles)
        return not symbols_of(function).isdisjoint(in_space)

    def _power(self, base: Expr, power: Expr) -> Expr:
        masked = self(base)
        if power.is_Integer:
            return masked**power
        if not masked.is_polynomial():
            return self._symbol(base**power)
        root = self._symbol(base**S.Half)
        self.squares[root] = masked
        return masked ** (power - S.Half) * root

    def _symbol(self, node: Expr) -> Dummy:
        if node not in self.symbols:
            self.symbols[node] = Dummy()
            if holds_unknown([node], self.frame):
                self.jets.append(self.symbols[node])
        return self.symbols[node]


def holds_unknown(expressions: Iterable[Basic], frame: Frame) -> bool:
    """Fronts aside."""
    nodes = walk(*expressions)
    return any(isinstance(n, AppliedUndef) and n.name not in frame.fronts for n in nodes)


# Gathers what the chain rule spreads out, so that terms cancel and the rest can be read.

LARGEST_COLLECTED = 6000  # nodes; a larger expression is right as it is, and would take minutes
LARGEST_WRITTEN_FRACTION = 24  # with a larger denominator, it reads better as a decimal


def simplified(expression: Expr, frame: Frame) -> Expr:
    """A known expression in one fraction, with sin² + cos² = 1 for the frame's angles."""
    masks = Masks(frame)
    terms, below = masks.fraction(masks(expression))
    return masks.unmasked(factor(terms.get(S.One, S.Zero) / below))


def simplified_if_shorter(expression: Expr, frame: Frame) -> Expr:
    if holds_unknown([expression], frame) or measure(expression)[0] > LARGEST_COLLECTED:
        return expression
    return min(expression, simplified(expression, frame), key=count_ops)


def terms_by_jets(residual: Expr, frame: Frame) -> dict[Expr, Expr]:
    """The coefficient of each product of jets. The known part is that of 1."""
    masks = Masks(frame)
    terms, below = masks.fraction(masks(residual))
    return {
        masks.unmasked(product): masks.unmasked(factor(own / below))
        for product, own in terms.items()
    }


def collected(residual: Expr, frame: Frame, at: dict[Expr, Expr]) -> tuple[Expr, Expr]:
    """The two sides of an equivalent equation with no fractions, where coordinates are `at`."""
    if not holds_unknown([residual], frame) or measure(residual)[0] > LARGEST_COLLECTED:
        return residual, S.Zero
    masks = Masks(frame)
    terms, _ = masks.fraction(masks(residual).xreplace(at))
    known = terms.pop(S.One, S.Zero)
    if not terms:
        return S.Zero, -masks.unmasked(known)

    # The map's own factors are divided out, and the highest derivative gets a plain coefficient.
    common = reduce(gcd, terms.values())
    divisor = S.One
    for base, power in factor_list(common)[1]:
        if all(map(masks.is_of_the_map, base.free_symbols)):
            is_envelope = isinstance(masks.unmasked(base), Envelope)
            divisor *= base**power if is_envelope else gcd(base**power, known)
    leading = max(terms, key=lambda product: _order(masks.unmasked(product)))
    divisor *= factor_list(terms[leading])[0]

    def written(part: Expr) -> Expr:
        return with_decimals(_placed(masks.unmasked(factor(part / divisor)), at))

    left = Add(*(written(own) * masks.unmasked(product) for product, own in terms.items()))
    return left, written(-known)


def with_decimals(expression: Expr) -> Expr:
    def is_long(node: Basic) -> bool:
        return bool(node.is_Rational and (node.q > LARGEST_WRITTEN_FRACTION or abs(node.p) > 2**31))

    return expression.xreplace({n: Float(n, 17) for n in expression.atoms() if is_long(n)})


def _placed(known: Expr, at: dict[Expr, Expr]) -> Expr:
    return known if holds(known, Derivative, Integral, Subs, AppliedUndef) else known.xreplace(at)


def _order(product: Expr) -> int:
    return max(getattr(each, "derivative_count", 0) for each in Mul.make_args(product))


# Rewrites an expression in the stated coordinates and unknowns as one in the mapped ones.

# sympy's own derivative of these would be wrong or unreadable. The next stage takes it.
_HELD = (*SWITCHING, *OF_PARTS, Tabulated, Integral, Subs, Operator)


class Rewriter:
    """Symbols and functions are matched by name. The chain rule does the rest."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.axes = {x.name: axis for axis, x in enumerate(frame.stated)}
        self.space = range(frame.dimension)
        self.normal = [Dummy(real=True) for _ in self.space]  # it is constant in dn(dn(u))
        self.places = [self._with_fronts(place, frame.mapped[-1]) for place in frame.places]

    def __call__(self, node: Basic, face: Face | None = None, is_local: bool = False) -> Expr:
        """A front is a field that is constant in space. It is read at its own end, or locally."""
        frame = self.frame
        rewritten = self._on(face, self._rewrite(node))
        for name, place in frame.fronts.items():
            front = Function(name)
            at = frame.mapped[0] if is_local else S(place)
            uses = (n for n in walk(rewritten) if n.func == front)
            rewritten = rewritten.xreplace({use: front(at, *use.args) for use in uses})
        return rewritten

    def plain(self, node: Basic) -> Expr:
        return without_envelopes(self(node))

    @cached_property
    def jacobian(self) -> Matrix:
        return Matrix(self.places).jacobian(self.frame.mapped).applyfunc(self._simplified)

    @cached_property
    def slopes(self) -> Matrix:
        """Of each mapped coordinate, a row, along each stated one."""
        determinant = self._simplified(self.jacobian.det(method="berkowitz"))
        return (self.jacobian.adjugate() / determinant).applyfunc(self._simplified)

    @cached_property
    def volume(self) -> Expr:
        """Of a unit of the mapped space."""
        in_space = self.jacobian[: len(self.space), : len(self.space)]
        return self._simplified(in_space.det(method="berkowitz"))

    def derivative(self, mapped: Expr, axis: int) -> Expr:
        """Along a stated coordinate."""
        is_held = holds(mapped, *_HELD)
        return Add(
            *(
                slope * (Derivative(mapped, along) if is_held else mapped.diff(along))
                for slope, along in zip(self.slopes[:, axis], self.frame.mapped, strict=True)
                if slope != 0 and mapped.has(along)
            )
        )

    def _simplified(self, known: Expr) -> Expr:
        return simplified(known, self.frame)

    def _rewrite(self, node: Basic) -> Expr:
        if isinstance(node, Symbol):
            return self.places[self.axes[node.name]] if node.name in self.axes else node
        for kind, rule in _RULES:
            if isinstance(node, kind):
                return rule(self, node)

        arguments = tuple(map(self._rewrite, node.args))
        if arguments == node.args:
            return node
        rebuilt = node.func(*arguments)
        if rebuilt.is_Add and rebuilt.has(*self.frame.angles):  # x² + y² has no angle
            return simplified_if_shorter(rebuilt, self.frame)
        return self._with_positive_time(rebuilt)

    def _with_positive_time(self, expression: Expr) -> Expr:
        """A mapped time is the root of the stated one."""
        time = self.frame.mapped[-1]
        is_mapped = self.frame.span is not None and time != self.frame.stated[-1]
        return expression.xreplace({Abs(time): time}) if is_mapped else expression

    def _with_fronts(self, formula: Expr, time: Expr) -> Expr:
        frame = self.frame
        values = {
            front_symbol(name): frame.stated_value(name, Function(name)(frame.mapped[-1]))
            for name in frame.fronts
        }
        return formula.xreplace(
            {s: v.xreplace({frame.mapped[-1]: time}) for s, v in values.items()}
        )

    def _moved_to(self, point: Mapping[int, Expr]) -> dict[Symbol, Expr]:
        """The mapped coordinates that change when some stated ones are given values."""
        frame = self.frame
        stated = dict(zip(frame.stated, self.places, strict=True))
        stated |= {frame.stated[axis]: value for axis, value in point.items()}
        time = self._with_positive_time(frame.inverse[-1].xreplace(stated))

        moved = {}
        given = [frame.stated[axis] for axis in point]
        for axis, formula in enumerate(frame.inverse):
            if point.get(axis) in (S.Infinity, S.NegativeInfinity):
                moved[frame.mapped[axis]] = S.One if point[axis] > 0 else S.NegativeOne
            elif formula.has(*given) or (axis == 0 and frame.fronts):
                moved[frame.mapped[axis]] = self._with_fronts(formula, time).xreplace(stated)
        return {x: self._with_positive_time(value) for x, value in moved.items()}

    def _unknown(self, node: AppliedUndef) -> Expr:
        frame = self.frame
        if len(frame.arguments.get(node.name, ())) != len(node.args):
            applied = [f"{name}({joined(own)})" for name, own in frame.arguments.items()]
            raise ProblemError(
                f"{quoted(node)} is none of the unknowns, which are {joined(applied)}."
                + did_you_mean(node.name, frame.arguments)
            )
        axes = frame.axes_of(node.name)
        value = Function(node.name)(*(frame.mapped[axis] for axis in axes))
        if node.name in frame.fronts:
            value = frame.stated_value(node.name, value)
        else:
            value *= Envelope(frame.exponents[node.name]) if node.name in frame.exponents else 1
            value += self._with_fronts(frame.offsets.get(node.name, S.Zero), frame.mapped[-1])

        pairs = zip(axes, node.args, strict=True)
        point = {axis: self._rewrite(at) for axis, at in pairs if self._axis_of(at) != axis}
        return value.xreplace(self._moved_to(point)) if point else value

    def _axis_of(self, symbol: Basic) -> int | None:
        return self.axes.get(symbol.name) if isinstance(symbol, Symbol) else None

    def _axis_in(self, expression: Basic, variable: Basic) -> int | None:
        """The axis of a coordinate, or of an unknown's argument in which the variable stands."""
        for node in walk(expression) if self._axis_of(variable) is None else ():
            if isinstance(node, AppliedUndef) and variable in node.args:
                return self.frame.axes_of(node.name)[node.args.index(variable)]
        return self._axis_of(variable)

    def _derivative(self, node: Derivative) -> Expr:
        # sympy writes u.diff(x).subs(x, s) as a derivative of u(s) along s.
        for variable in node.variables:
            if self._axis_of(variable) is None:
                if (axis := self._axis_in(node, variable)) is None:
                    raise ProblemError(
                        f"{quoted(node)} is not taken along a coordinate: {joined(self.axes)}."
                    )
                along = self.frame.stated[axis]
                return self._at(node.xreplace({variable: along}), {axis: variable})

        rewritten = self._rewrite(node.expr)
        for variable in node.variables:
            rewritten = self.derivative(rewritten, self.axes[variable.name])
        return rewritten

    def _at_point(self, node: Subs) -> Expr:
        body = node.expr
        is_of_an_unknown = isinstance(body, Derivative) and isinstance(body.expr, AppliedUndef)
        if is_of_an_unknown and {*body.variables} <= {*node.variables} & {*body.expr.args}:
            return self._partial(body, dict(zip(node.variables, node.point, strict=True)))

        point = {}
        for variable, value in zip(node.variables, node.point, strict=True):
            axis = self._axis_in(body, variable)
            body = body.xreplace({variable: value if axis is None else self.frame.stated[axis]})
            if axis is not None:
                point[axis] = value
        return self._at(body, point)

    def _partial(self, derivative: Derivative, values: Mapping[Basic, Expr]) -> Expr:
        """Along some arguments of an unknown. The others stay fixed, even if they hold the time."""
        use = derivative.expr
        self._unknown(use)  # which refuses any other function
        axes = self.frame.axes_of(use.name)
        stated = [self.frame.stated[axis] for axis in axes]
        along = [stated[use.args.index(variable)] for variable in derivative.variables]
        places = (at.xreplace(values) for at in use.args)
        point = {a: at for a, at in zip(axes, places, strict=True) if self._axis_of(at) != a}
        return self._at(Derivative(use.func(*stated), *along), point)

    def _at(self, body: Basic, point: Mapping[int, Expr]) -> Expr:
        moved = self._moved_to({axis: self._rewrite(value) for axis, value in point.items()})
        if holds(body, Quantity) and set(point).isdisjoint(self.space):
            moved = {x: at for x, at in moved.items() if x == self.frame.mapped[-1]}
        return Subs(self._rewrite(body), tuple(moved), tuple(moved.values()))

    def _laplacian(self, node: Laplacian) -> Expr:
        operand = self._rewrite(node.args[0])
        return Add(*(self.derivative(self.derivative(operand, axis), axis) for axis in self.space))

    def _normal_derivative(self, node: dn) -> Expr:
        operand = self._rewrite(node.args[0])
        return Add(*(self.normal[axis] * self.derivative(operand, axis) for axis in self.space))

    def _normal(self, node: normal) -> Expr:
        axis = self._axis_of(node.args[0])
        if axis is None or axis not in self.space:
            raise ProblemError(f"{node} needs a coordinate that is listed in space.")
        return self.normal[axis]

    def _on(self, face: Face | None, expression: Expr) -> Expr:
        """With the normal of a face; without one, that of any point on the boundary."""
        if not expression.has(*self.normal):
            return expression
        mapped = [normal(x) for x in self.frame.mapped[: len(self.space)]]
        if face is not None:
            mapped = [S(face.outward * (axis == face.axis)) for axis in self.space]

        stated = mapped
        if self.frame.is_polar and face is not None and face.distance is not None:
            radial = self.jacobian[:, 0]
            stated = list(radial * self._closeness / self._length(radial * self._closeness))
        elif self.frame.is_polar:  # only the first mapped coordinate has a boundary
            stated = [mapped[0] * slope / self._steepness(0) for slope in self.slopes[0, :]]
        return expression.xreplace(dict(zip(self.normal, stated, strict=False)))

    @property
    def _closeness(self) -> Expr:
        """The factor by which a step in the radius shrinks in a polar frame."""
        return (1 - self.frame.mapped[0]) ** 2

    def _length(self, vector: Matrix) -> Expr:
        return sqrt(self._simplified(vector.dot(vector)))

    def _steepness(self, axis: int) -> Expr:
        """Of a mapped coordinate, in space."""
        if not self.frame.is_polar:
            return self.slopes[axis, axis]
        return self._closeness * self._length(self.slopes[0, :] / self._closeness)

    def _quantity(self, node: Quantity) -> Expr:
        frame = self.frame
        operand = self._rewrite(node.args[0])
        if not frame.faces:
            return type(node)(self._on(None, operand), node.parts)

        # The operand, and what a unit of mapped space counts for, on each face or inside.
        pieces: list[tuple[Expr, Expr, tuple[str, ...]]] = [
            (self._on(face, operand), self.volume * self._steepness(face.axis), (face.name,))
            for face in self._faces_of(node)
        ] or [(self._on(None, operand), self.volume, ())]

        if node.kind in ("largest", "smallest"):
            best = Max if node.kind == "largest" else Min
            return best(*(type(node)(own, where) for own, _, where in pieces), evaluate=False)
        whole = Add(*(total(own * weight, where) for own, weight, where in pieces))
        if node.kind == "total":
            return whole

        axes = {face.axis for face in self._faces_of(node)}
        if any(axes != {far.axis} for far in frame.far_faces):
            raise ProblemError(f"{quoted(node)} is taken over a region without end. Use total.")
        return whole / Add(*(total(weight, where) for _, weight, where in pieces))

    def _faces_of(self, node: Quantity) -> list[Face]:
        faces = [face for face in self.frame.faces if face.part]
        parts = list(dict.fromkeys(face.part for face in faces))
        for name in (name for name in node.parts if name not in (*parts, "all")):
            raise ProblemError(
                f'{quoted(node)} names "{name}", but the domain\'s parts are: {joined(parts)}.'
                + did_you_mean(name, parts)
            )
        named = [face for face in faces if face.part in node.parts or "all" in node.parts]
        for face in (face for face in named if face.distance is not None):
            raise UnsupportedError(
                f'{quoted(node)} is taken over "{face.part}", which is at infinity. Name parts '
                "that are not."
            )
        return named

    def _integral(self, node: Integral) -> Expr:
        *within, (variable, *ends) = node.limits
        body = Integral(node.function, *within) if within else node.function
        axis = self._axis_of(variable)
        if len(ends) != 2 or axis is None:
            return Integral(self._rewrite(body), (variable, *map(self._rewrite, ends)))

        frame = self.frame
        is_open = any(end.is_infinite for end in ends) and holds(body, AppliedUndef)
        if is_open and (frame.dimension > 1 or not frame.far_faces):
            raise UnsupportedError(
                f"{quoted(node)} integrates an unknown over an infinite range. Use total, over the "
                "domain or a part of its boundary."
            )

        # Where one mapped coordinate follows the variable, it can reach a front or infinity.
        if self.jacobian[:, axis].values() == [self.jacobian[axis, axis]] and not frame.is_polar:
            along = frame.mapped[axis]
            low, high = (self._moved_to({axis: self._rewrite(end)})[along] for end in ends)
            integrand = self._rewrite(body) * self.jacobian[axis, axis]
            if is_open:  # a total knows when to stop
                return total(integrand * (Heaviside(along - low) - Heaviside(along - high)))
            return Integral(integrand, (along, low, high))

        # With the coordinate's own name, it would be taken for that.
        bound = Dummy(f"{variable.name}_inner", real=True)
        return Integral(self._at(body, {axis: bound}), (bound, *map(self._rewrite, ends)))


_RULES = (
    (AppliedUndef, Rewriter._unknown),
    (Derivative, Rewriter._derivative),
    (Subs, Rewriter._at_point),
    (Laplacian, Rewriter._laplacian),
    (dn, Rewriter._normal_derivative),
    (normal, Rewriter._normal),
    (Quantity, Rewriter._quantity),
    (Integral, Rewriter._integral),
)


def without_envelopes(expression: Expr) -> Expr:
    return expression.xreplace({each: exp(*each.args) for each in expression.atoms(Envelope)})
