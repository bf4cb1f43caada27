"""Reads what a user wants evaluated, as a formula in the coordinates and the fields' jets."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sympy import (
    Add,
    Basic,
    Derivative,
    Dummy,
    Expr,
    I,
    Integer,
    Integral,
    Mul,
    Subs,
    Symbol,
    sympify,
)
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.function import AppliedUndef, UndefinedFunction

from pielmc.compiler.analyse.complexes import OF_PARTS, from_parts, split
from pielmc.compiler.analyse.jets import Jets, Names
from pielmc.compiler.analyse.symbols import Splines
from pielmc.compiler.analyse.to_jets import reduced
from pielmc.compiler.analysis import Slot
from pielmc.compiler.check.expressions import as_expression, did_you_mean, joined
from pielmc.errors import ProblemError, UnsupportedError
from pielmc.geometry import Shape
from pielmc.language.operators import Laplacian, Quantity, Tabulated, dn, normal
from pielmc.language.trees import holds, quoted, walk

Scope = Mapping[str, Expr]


class QuantityReader:
    """Symbols and functions are matched by name, so their assumptions do not matter."""

    def __init__(
        self,
        coordinates: tuple[Symbol, ...],
        domain: Shape | None,
        arguments: Mapping[str, Sequence[str]],
        fields: Mapping[str, Sequence[str]],
        parameters: Mapping[str, Any],
    ) -> None:
        self.axes = {coordinate.name: axis for axis, coordinate in enumerate(coordinates)}
        self.domain = domain
        self.parameters = parameters
        self.space = coordinates[: 0 if domain is None else domain.dimension]
        self.jets = Jets(coordinates, Names([*self.axes, *parameters]), len(self.space))
        self.normals = tuple(self.jets.names.fresh(f"n_{x.name}") for x in self.space)
        self.splines = Splines(Path.cwd())
        self.arguments = dict(arguments)
        self.fields = dict(fields)
        for unknown, parts in fields.items():
            for part in parts:
                self.jets.axes[part] = tuple(self.axes[name] for name in arguments[unknown])
                self.arguments.setdefault(part, arguments[unknown])
                self.fields.setdefault(part, [part])

    def read(self, given: Any) -> Expr:
        if isinstance(given, str | UndefinedFunction):
            return self._named(given if isinstance(given, str) else given.__name__)
        return self._lower(as_expression(given, "evaluate"), {})

    def reach(self, expression: Expr) -> set[Symbol]:
        """The coordinates that it depends on. A normal depends on all those of space."""
        has_normal = not expression.free_symbols.isdisjoint(self.normals)
        return self.jets.reach(expression) | set(self.space if has_normal else ())

    def _named(self, name: str) -> Expr:
        if name in self.axes:
            return self.jets.coordinates[self.axes[name]]
        if name in self.fields:
            return self._unknown(name, {})
        if name in self.parameters:
            if (value := self.parameters[name]) is None:
                raise ProblemError(f"the solve found no value for {name}. See its warnings.")
            whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**31
            return Integer(int(value)) if whole else sympify(value, strict=True)
        choices = [*self.fields, *self.axes, *self.parameters]
        hint = "" if name.isidentifier() else " Write a formula with sympy, not as text."
        raise ProblemError(
            f'the solution has nothing called "{name}". Its unknowns are {joined(self.fields)}; '
            f"its coordinates {joined(self.axes)}; its parameters {joined(self.parameters)}."
            + (hint or did_you_mean(name, choices))
        )

    def _unknown(self, name: str, moved: Mapping[str, Expr]) -> Expr:
        at = tuple(moved.get(c.name, c) for c in self.jets.coordinates)
        parts = [self.jets.jet(Slot(field, (0,) * len(at), at)) for field in self.fields[name]]
        return parts[0] if len(parts) == 1 else parts[0] + I * parts[1]

    def _lower(self, node: Basic, scope: Scope) -> Expr:
        if isinstance(node, Symbol):
            return scope[node.name] if node.name in scope else self._named(node.name)
        if isinstance(node, AppliedUndef):
            return self._applied(node, scope)
        if isinstance(node, Derivative):
            return self._derivative(node, scope)
        if isinstance(node, Subs):
            bound = {variable.name: Dummy(real=True) for variable in node.variables}
            point = zip(bound.values(), (self._lower(p, scope) for p in node.point), strict=True)
            return self.jets.substituted(self._lower(node.expr, {**scope, **bound}), dict(point))
        if isinstance(node, Laplacian):
            return self._lower(Add(*(Derivative(node.args[0], c, 2) for c in self.space)), scope)
        if isinstance(node, dn | normal):
            return self._along_normal(node, scope)
        if isinstance(node, Quantity):
            return self._quantity(node, scope)
        if isinstance(node, ExprWithLimits):
            return self._binding(node, scope)
        arguments = [self._lower(argument, scope) for argument in node.args]
        if isinstance(node, Tabulated):
            return self.splines.through(type(node), arguments[0])
        if isinstance(node, OF_PARTS):
            return from_parts(type(node), arguments[0])
        return node.func(*arguments) if arguments else node

    def _along_normal(self, node: dn | normal, scope: Scope) -> Expr:
        if not self.space:
            raise ProblemError(f"{quoted(node)} needs a boundary, and this solution has no space.")
        operand = self._lower(node.args[0], scope)
        along = [self._lower(x, scope) for x in self.space]
        slopes = (self.jets.derivative(operand, x) for x in along)
        return Add(*map(Mul, self.normals, slopes))

    def _quantity(self, node: Quantity, scope: Scope) -> Expr:
        outer = {name: at for name, at in scope.items() if name not in [x.name for x in self.space]}
        integrand = self._lower(node.args[0], outer)
        if not node.parts and not integrand.free_symbols.isdisjoint(self.normals):
            raise ProblemError(f"{quoted(node)} uses the normal, so name a part of the boundary.")
        return reduced(node, integrand, self.domain, self.jets)

    def _applied(self, node: AppliedUndef, scope: Scope) -> Expr:
        if node.name not in self.fields:
            raise ProblemError(
                f"{quoted(node)} is no unknown of this solution, which has {joined(self.fields)}."
                + did_you_mean(node.name, self.fields)
            )
        own, given = self.arguments[node.name], [getattr(a, "name", None) for a in node.args]
        if len(given) != len(own) or _holds_unknown(node.args) or _out_of_place(given, own):
            raise ProblemError(
                f"{quoted(node)} does not fit {node.name}({joined(own)}). Write it that way, and "
                "give the coordinates' values by name."
            )
        places = [self._lower(argument, scope) for argument in node.args]
        return self._unknown(node.name, dict(zip(own, places, strict=True)))

    def _derivative(self, node: Derivative, scope: Scope) -> Expr:
        for variable in node.variables:
            if variable.is_Symbol and variable.name not in {*scope, *self.axes}:
                # sympy writes u.diff(x).subs(x, L) as a derivative of u(L) along L.
                places = [n for n in walk(node.expr) if isinstance(n, AppliedUndef)]
                if all(variable in place.free_symbols for place in places):
                    return self._lower(Subs(node, variable, variable), scope)
            if getattr(variable, "name", None) not in {*scope, *self.axes}:
                raise ProblemError(
                    f"{quoted(node)} is not taken along a coordinate: {joined(self.axes)}."
                )
        expression = self._lower(node.expr, scope)
        for variable in node.variables:
            expression = self.jets.derivative(expression, self._lower(variable, scope))
        return expression

    def _binding(self, node: ExprWithLimits, scope: Scope) -> Expr:
        """An integral, or a sum of known functions."""
        bound = {v.name: Dummy(v.name, **v.assumptions0 | {"real": True}) for v in node.variables}
        inner = {**scope, **bound}
        body = self._lower(node.function, inner)
        limits = []
        for variable, *ends in reversed(node.limits):
            limits.append((bound[variable.name], *(self._lower(end, scope) for end in ends)))
            scope = {**scope, variable.name: bound[variable.name]}
        if self.jets.is_known(body):
            return node.func(body, *reversed(limits))

        if not isinstance(node, Integral) or any(len(limit) != 3 for limit in limits):
            raise UnsupportedError(
                f"{quoted(node)} holds an unknown. Only an Integral with limits may, as in "
                "Integral(u, (x, 0, 1))."
            )
        real, imaginary = (self.jets.integral(part, tuple(limits[::-1])) for part in split(body))
        return real + I * imaginary


def _holds_unknown(arguments: Sequence[Basic]) -> bool:
    return any(holds(argument, AppliedUndef) for argument in arguments)


def _out_of_place(given: Sequence[str | None], own: Sequence[str]) -> bool:
    return any(name in own and name != slot for name, slot in zip(given, own, strict=True))
