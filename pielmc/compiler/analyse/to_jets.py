"""Rewrites the user's expressions in real symbols and jets, carrying out their calculus."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from sympy import (
    Add,
    Basic,
    Derivative,
    DiracDelta,
    Dummy,
    Expr,
    Heaviside,
    I,
    Integer,
    Integral,
    Mul,
    Product,
    S,
    SingularityFunction,
    Subs,
    Sum,
    Symbol,
    arg,
    im,
    re,
)
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from pielmc import limits
from pielmc.compiler.analyse.complexes import OF_PARTS, Held, from_parts, is_real, split
from pielmc.compiler.analyse.differentiate import ELEMENTARY, differentiate
from pielmc.compiler.analyse.integral_pieces import Ranges, pieces_of
from pielmc.compiler.analyse.jets import Jets, refuse_high_order
from pielmc.compiler.analyse.region import Region, evaluate
from pielmc.compiler.analyse.switches import SWITCHING, switches
from pielmc.compiler.analyse.symbols import Splines, Symbols
from pielmc.compiler.analysis import Divergence, Slot, TypedFluxes
from pielmc.compiler.check import Checked
from pielmc.compiler.check.expressions import did_you_mean, joined
from pielmc.compiler.principal import AsComplex
from pielmc.compiler.printing.arithmetic import is_odd_root
from pielmc.compiler.printing.vocabulary import REAL_RANGES
from pielmc.compiler.terms import NONLINEAR, degree
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.geometry import Box, Shape
from pielmc.language.operators import Laplacian, Quantity, Tabulated, dn, normal
from pielmc.language.trees import holds, measure, quoted, symbols_of, walk

# Lowers `total`, `average`, `largest` and `smallest`, for a problem and for a solution alike.


def reduced(node: Quantity, integrand: Expr, domain: Shape | None, jets: Jets) -> Expr:
    """`integrand` is the node's operand, lowered."""
    parts = _parts(node, domain)
    real, imaginary = split(integrand)
    if imaginary is not S.Zero and node.kind in ("largest", "smallest"):
        raise ProblemError(f"{quoted(node)} compares complex values. Use Abs, re or im.")
    return jets.reduction(node.kind, real, parts) + I * jets.reduction(node.kind, imaginary, parts)


def _parts(node: Quantity, domain: Shape | None) -> tuple[str, ...]:
    if domain is None:
        raise ProblemError(
            f"{quoted(node)} acts in space, and there is none. Over time, use "
            "Integral(u, (t, start, end))."
        )
    for name in node.parts:
        if name not in (*domain.parts, "all"):
            raise ProblemError(
                f'{quoted(node)} names "{name}", but the domain\'s parts are: '
                f"{joined(domain.parts)}.{did_you_mean(name, domain.parts)}"
            )
    return domain.parts if "all" in node.parts else tuple(dict.fromkeys(node.parts))


# Derivatives of what may jump. In an equation they are held, since they make an interface.
#
# Those of a nonlinear flux are held on request, since no rule could put that together again.


def derive(expression: Expr, along: Symbol, times: int, symbols: Symbols, role: str) -> Expr:
    if role == "equation":
        _refuse_unmatched_jumps(expression, along, symbols)
    for _ in range(times):
        if role == "equation" and along in symbols.space and _may_jump(expression, symbols):
            expression = Held(expression, along)
        elif role == "flux" and along in symbols.space and _is_nonlinear(expression, symbols):
            expression = Held(symbols.jets.released(expression), along)
        else:
            expression = symbols.jets.derivative(expression, along)
    return expression


def typed_fluxes(residual: Expr, jets: Jets) -> TypedFluxes | None:
    """What stands under its held derivatives, if it has any, or a delta."""
    if not (holds(residual, Held) or holds(residual, DiracDelta)):
        return None
    held = [node for node in walk(residual, opaque=(Held,)) if isinstance(node, Held)]
    if holds(residual, DiracDelta) or any(holds(node.flux, Held) for node in held):
        return TypedFluxes((), S.Zero, {}, is_regular=False)

    stand_ins = {node: Dummy(real=True) for node in held}
    opened = residual.xreplace(stand_ins)
    divergences = tuple(
        Divergence(differentiate(opened, {own: S.One}), jets.coordinates.index(n.along), n.flux)
        for n, own in stand_ins.items()
    )
    rest = opened.xreplace(dict.fromkeys(stand_ins.values(), S.Zero))
    return TypedFluxes(divergences, rest, jets.slots_in(residual), is_regular=True)


def lower_delta(node: DiracDelta, level: Expr, symbols: Symbols, role: str) -> Expr:
    if role == "formula":
        return S.Zero
    if role != "equation":
        raise UnsupportedError(
            f"{quoted(node)} is in a condition, under an integral or at a point. A DiracDelta is "
            "supported only as a term of an equation. For a release at the start, multiply it "
            "there by DiracDelta(t - t0), and start from zero; elsewhere use a narrow Gaussian."
        )
    used = symbols_of(level)
    if symbols.time in used:
        if used.isdisjoint(symbols.space):
            raise UnsupportedError(
                f"{quoted(node)} is a delta in time inside a function or a derivative. A kick is "
                "a term of its own: a known strength times DiracDelta(t - t0)."
            )
        raise UnsupportedError(f"{quoted(node)} is a moving delta. Use a narrow Gaussian instead.")
    if not symbols.jets.is_known(level) or used & symbols.sought or used.isdisjoint(symbols.space):
        raise UnsupportedError(f"{quoted(node)} needs a known place in space. Give it in numbers.")
    delta = DiracDelta(level)
    if len(node.args) == 1 or node.args[1] == 0:
        return delta
    slope = symbols.jets.derivative(level, symbols.space[0])
    if node.args[1] != 1 or len(symbols.space) > 1 or symbols.space[0] in symbols_of(slope):
        raise UnsupportedError(
            f"{quoted(node)} is a derivative of a delta. Only DiracDelta(x - a, 1) in one space "
            "dimension is supported; use a derivative of a narrow Gaussian."
        )
    return Held(delta, symbols.space[0]) / slope


def is_void_delta(product: Expr) -> bool:
    """Whether this is like x**2 * DiracDelta(x, 1), which is zero. sympy's `diff` leaves them."""
    deltas = [factor for factor in product.args if isinstance(factor, DiracDelta)]
    powers = dict(factor.as_base_exp() for factor in product.args) if deltas else {}
    return any(
        (powers.get(level, S.Zero) - sum(order)).is_positive
        for level, *order in (delta.args for delta in deltas)
    )


def _is_nonlinear(expression: Expr, symbols: Symbols) -> bool:
    return degree(expression, set(symbols.jets.slots), symbols.jets.integrals) == NONLINEAR


def _may_jump(expression: Expr, symbols: Symbols) -> bool:
    return holds(expression, Held) or any(
        switch.jumps
        and symbols.jets.is_known(switch.level)
        and not symbols_of(switch.level).isdisjoint(symbols.space)
        for switch in switches(expression)
    )


def _refuse_unmatched_jumps(expression: Expr, along: Symbol, symbols: Symbols) -> None:
    for node, level in (switch for switch in switches(expression) if switch.jumps):
        if not symbols.jets.is_known(level):
            raise UnsupportedError(
                f"{quoted(node)}, inside div or Derivative, is a jump that depends on the unknown, "
                "so its place is not known. Smooth it, with tanh for example."
            )
        used = symbols_of(level)
        if symbols.time in used and not used.isdisjoint(symbols.space):
            raise UnsupportedError(
                f"{quoted(node)} is a moving interface. Smooth it, with tanh for example."
            )
        if along == symbols.time and along in used:
            raise UnsupportedError(
                f"the time derivative of {quoted(node)} holds a delta in time. Write the factor "
                "outside the derivative, or smooth it."
            )


# Finds the roots, logarithms and inverse functions that are complex though they hold no I.


def branch_of(node: Basic) -> tuple[Expr, tuple[float, float]] | None:
    """Its real argument, and the range of that in which it is real too."""
    if node.is_Pow and not (node.exp.is_integer or _is_whole(node.exp)):
        argument, ends = node.base, (0.0, np.inf)
    elif type(node) in REAL_RANGES:
        argument, ends = node.args[-1], REAL_RANGES[type(node)]
    else:
        return None
    return (argument, ends) if is_real(argument) else None


def _is_whole(exponent: Expr) -> bool:
    return bool(exponent.is_Float and float(exponent).is_integer())


def as_principal(node: Expr) -> Expr:
    arguments = list(node.args)
    place = 0 if node.is_Pow else -1
    arguments[place] = AsComplex(arguments[place], evaluate=False)
    return node.func(*arguments, evaluate=False)


def leaves_its_range(node: Basic, symbols: Symbols, region: Callable[[], Region]) -> bool:
    """Whether it is a known function that is complex at some of the domain's sample points."""
    branch = branch_of(node)
    if branch is None:
        return False
    argument, (low, high) = branch
    coordinates = symbols.jets.coordinates
    if not symbols_of(argument) <= {*coordinates, *symbols.parameters}:
        return False
    points = region().interior
    values = {symbol: np.full(len(points), value) for symbol, value in symbols.parameters.items()}
    found = evaluate(argument, values | dict(zip(coordinates, points.T, strict=True)))
    return bool(np.any((found < low) | (found > high)))


def with_principal_values(operand: Expr, symbols: Symbols) -> Expr:
    """Of re, im or arg. Other parameters may make it complex, so its form decides."""

    def may_be_complex(node: Basic) -> bool:
        is_known = branch_of(node) is not None and symbols.jets.is_known(node)
        return is_known and not node.is_extended_real

    return operand.replace(may_be_complex, as_principal)


# Rewrites the user's expressions in real symbols and jets, carrying out their calculus.


@dataclass(frozen=True)
class Lowering:
    checked: Checked
    symbols: Symbols
    splines: Splines
    # A condition's kind, "formula", "output" or "flux"; or "inner" under an integral or at a point.
    role: str
    bound: Mapping[Symbol, Expr] = field(default_factory=dict)
    done: dict[Basic, Basic] = field(default_factory=dict)
    in_quantity: bool = False

    def __call__(self, node: Basic) -> Expr:
        if node.is_Symbol:
            return self.bound[node] if node in self.bound else self.symbols.meanings[node]
        if node.args and node not in self.done:
            self.done[node] = self._lower(node)
        return self.done.get(node, node)

    def _lower(self, node: Basic) -> Basic:
        for kind, rule in _RULES:
            if isinstance(node, kind):
                return rule(self, node)
        if node.is_Mul and is_void_delta(node):
            return S.Zero
        arguments = tuple(map(self, node.args))
        if isinstance(node, OF_PARTS):
            return from_parts(type(node), self._operand(node, arguments[0]))
        rebuilt = self._rebuilt(node, arguments)
        is_complex = any(each.is_complex for each in self.checked.unknowns.values())
        return as_principal(rebuilt) if is_complex and self._leaves_its_range(rebuilt) else rebuilt

    def _operand(self, node: Basic, operand: Expr) -> Expr:
        if isinstance(node, re | im | arg):
            return with_principal_values(operand, self.symbols)
        return operand.replace(
            lambda each: not is_odd_root(each) and self._leaves_its_range(each), as_principal
        )

    def _leaves_its_range(self, node: Basic) -> bool:
        checked = self.checked
        return leaves_its_range(node, self.symbols, lambda: Region(checked.domain, checked.span))

    def _rebuilt(self, node: Basic, arguments: tuple[Basic, ...]) -> Basic:
        if arguments == node.args:
            return node
        if isinstance(node, Relational) and not all(map(is_real, arguments)):
            raise ProblemError(f"{quoted(node)} compares complex values. Use Abs, re or im.")
        if isinstance(node, ELEMENTARY) and symbols_of(arguments[0]):
            return node.func(*arguments, evaluate=False)
        return node.func(*arguments)

    def _inside(self, bound: Mapping[Symbol, Expr], role: str | None = None) -> "Lowering":
        role = self.role if role is None or self.role != "equation" else role
        return replace(self, role=role, bound={**self.bound, **bound}, done={})

    def _unknown(self, node: AppliedUndef) -> Expr:
        jets = self.symbols.jets
        given = dict(zip(self.checked.unknowns[node.name].arguments, node.args, strict=True))
        at = tuple(
            self(given[c]) if c in given else self.symbols.meanings[c]
            for c in self.checked.coordinates
        )
        if not all(map(is_real, at)):
            raise ProblemError(f"{quoted(node)} is taken at a complex place. Give a real one.")
        parts = [jets.jet(Slot(f, (0,) * len(at), at)) for f in self.symbols.fields[node.name]]
        return parts[0] if len(parts) == 1 else parts[0] + I * parts[1]

    def _derivative(self, node: Derivative) -> Expr:
        # sympy writes u.diff(x).subs(x, L) as a derivative along L, which may be a number here.
        for variable in (v for v, _ in node.variable_count if v.is_Symbol):
            if not self(variable).is_Symbol:
                return self._at_point(Subs(node, variable, variable))
        expression = self(node.expr)
        for variable, count in node.variable_count:
            along, times = self(variable), self(count)
            if not (along.is_Symbol and times.is_Integer):
                raise UnsupportedError(
                    f"{quoted(node)} must be taken a whole number of times, along a coordinate."
                )
            refuse_high_order(int(times))
            expression = derive(expression, along, int(times), self.symbols, self.role)
        return expression

    def _at_point(self, node: Subs) -> Expr:
        bound = {v: Dummy(v.name, real=True) for v in node.variables if v.is_Symbol}
        if len(bound) < len(node.variables):
            raise UnsupportedError(f"{quoted(node)} may replace symbols only. Use .subs instead.")
        body = self._inside(bound, "inner")(node.expr)
        point = dict(zip(bound.values(), map(self, node.point), strict=True))
        return self.symbols.jets.substituted(body, point)

    def _normal_derivative(self, node: dn) -> Expr:
        self._require_boundary(node)
        jets, operand = self.symbols.jets, self(node.args[0])
        slots, axes = jets.slots_in(operand).values(), range(len(self.checked.space))
        if any(not symbols_of(slot.at[axis]) for slot in slots for axis in axes):
            raise ProblemError(
                f"{quoted(node)} fixes a coordinate before it differentiates. Write dn(u): the "
                "boundary part says where it is taken."
            )
        slopes = [jets.derivative(operand, self(c)) for c in self.checked.space]
        return Add(*map(Mul, self.symbols.normals, slopes))

    def _normal(self, node: normal) -> Expr:
        self._require_boundary(node)
        if node.args[0] not in self.checked.space:
            raise ProblemError(f"{node} needs a coordinate that is listed in space.")
        return self.symbols.normals[self.checked.space.index(node.args[0])]

    def _require_boundary(self, node: Basic) -> None:
        if self.role != "boundary":
            raise ProblemError(
                f"{quoted(node)} has a meaning only in `boundary` or over a part, where there is a "
                "normal. "
                "Elsewhere write a derivative along a coordinate, such as u.diff(x)."
            )

    def _laplacian(self, node: Laplacian) -> Expr:
        if not self.checked.space:
            raise ProblemError("laplacian needs coordinates, and the problem has no `space`.")
        return self(Add(*(Derivative(node.args[0], (c, 2)) for c in self.checked.space)))

    def _binding(self, node: Basic) -> tuple[Expr, tuple[tuple[Symbol, Expr, Expr], ...]]:
        """The body and the limits of an integral or a sum, in variables of the record's own."""
        scope, over = self._inside({}, "inner"), list[tuple]()
        for variable, *ends in reversed(node.limits):
            if len(ends) != 2:
                raise ProblemError(f"{quoted(node)} needs limits, as in Integral(u, (x, 0, 1)).")
            enclosing = [*scope.bound.values(), *(limit[0] for limit in over)]
            whole = not isinstance(node, Integral)
            over.append(
                (self.symbols.jets.names.bound(variable.name, enclosing, whole), *map(scope, ends))
            )
            scope = scope._inside({variable: over[-1][0]})
        return scope(node.function), tuple(reversed(over))

    def _integral(self, node: Integral) -> Expr:
        jets, (integrand, over) = self.symbols.jets, self._binding(node)
        ends = [end for _, *pair in over for end in pair]
        if not all(jets.is_known(end) and is_real(end) for end in ends):
            raise UnsupportedError(
                f"the limits of {quoted(node)} must be real and hold no unknown."
            )
        innermost, *outer = over
        box = Region(self.checked.domain, self.checked.span).box
        pieces = pieces_of(
            integrand, innermost, Ranges(jets.coordinates, box, self.symbols.parameters)
        )
        if jets.is_known(integrand):
            return Add(*(Integral(integrand, piece, *outer) for piece in pieces))
        if any(end.has(S.Infinity, S.NegativeInfinity) for end in ends):
            raise UnsupportedError(
                f"{quoted(node)} integrates an unknown over an infinite range. End the range where "
                "the domain ends."
            )
        real, imaginary = (
            Add(*(jets.integral(part, (piece, *outer)) for piece in pieces))
            for part in split(integrand)
        )
        return real + I * imaginary

    def _series(self, node: Sum | Product) -> Expr:
        if isinstance(node, Sum) and not holds(node, AppliedUndef, *SWITCHING):
            body, over = self._binding(node)
            return Sum(body, *over)
        *within, (index, low, high) = node.limits
        first, last = self(low), self(high)
        if not all(end.is_Number and float(end).is_integer() for end in (first, last)):
            raise UnsupportedError(f"{quoted(node)} needs finite whole numbers as its limits.")
        size = int(last - first + 1) * measure(node)[0]
        limits.refuse_above(limits.EXPRESSION_NODES, size, f"The size of {quoted(node)}", "Cut it.")
        body = node.func(node.function, *within) if within else node.function
        terms = [self._inside({index: Integer(i)})(body) for i in range(int(first), int(last) + 1)]
        return Add(*terms) if isinstance(node, Sum) else Mul(*terms)

    def _quantity(self, node: Quantity) -> Expr:
        if self.role != "output" and not self.in_quantity:
            return self(self._as_integral(node))
        outer = {s: at for s, at in self.bound.items() if s not in self.checked.space}
        role = "boundary" if node.parts else "output"
        inner = replace(self, role=role, bound=outer, done={}, in_quantity=True)
        return reduced(node, inner(node.args[0]), self.checked.domain, self.symbols.jets)

    def _as_integral(self, node: Quantity) -> Expr:
        """In a condition, where it must give rows."""
        domain = self.checked.domain
        if node.kind not in ("total", "average") or node.parts or not isinstance(domain, Box):
            raise UnsupportedError(
                f"{quoted(node)} can only be an output. In a condition, total and average serve "
                "over the whole of an interval, a rectangle or a box; elsewhere use Integral."
            )
        ranges = zip(self.checked.space, domain.bounds.tolist(), strict=True)
        integral = Integral(node.args[0], *((x, *ends) for x, ends in ranges))
        return integral if node.kind == "total" else integral / np.ptp(domain.bounds, axis=1).prod()

    def _delta(self, node: DiracDelta) -> Expr:
        return lower_delta(node, self(node.args[0]), self.symbols, self.role)


_RULES = (
    (AppliedUndef, Lowering._unknown),
    (Derivative, Lowering._derivative),
    (Subs, Lowering._at_point),
    (dn, Lowering._normal_derivative),
    (normal, Lowering._normal),
    (Laplacian, Lowering._laplacian),
    (Quantity, Lowering._quantity),
    (Integral, Lowering._integral),
    ((Sum, Product), Lowering._series),
    (DiracDelta, Lowering._delta),
    (SingularityFunction, lambda lower, node: lower(node.rewrite(Heaviside))),
    (Tabulated, lambda lower, node: lower.splines.through(type(node), lower(node.args[0]))),
)
