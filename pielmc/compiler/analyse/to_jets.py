"""Rewrites the user's expressions in real symbols and jets, carrying out their calculus."""

from collections.abc import Mapping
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
from pielmc.compiler.analyse.branches import as_principal, leaves_its_range, with_principal_values
from pielmc.compiler.analyse.complexes import OF_PARTS, from_parts, is_real, split
from pielmc.compiler.analyse.differentiate import ELEMENTARY
from pielmc.compiler.analyse.fluxes import derive, is_void_delta, lower_delta
from pielmc.compiler.analyse.integral_pieces import Ranges, pieces_of
from pielmc.compiler.analyse.jets import refuse_high_order
from pielmc.compiler.analyse.reductions import reduced
from pielmc.compiler.analyse.region import Region
from pielmc.compiler.analyse.splines import Splines
from pielmc.compiler.analyse.switches import SWITCHING
from pielmc.compiler.analyse.symbols import Symbols
from pielmc.compiler.analysis import Slot
from pielmc.compiler.check import Checked
from pielmc.compiler.printing.arithmetic import is_odd_root
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.geometry import Box
from pielmc.language.operators import Laplacian, Tabulated, dn, normal
from pielmc.language.quantities import Quantity
from pielmc.language.trees import holds, measure, quoted, symbols_of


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
