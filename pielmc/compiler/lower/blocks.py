"""Each condition with its points, and what must be continuous between patches."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sympy import Expr, Symbol

from pielmc.compiler.analysis import Condition, Field, Interface, Jet
from pielmc.compiler.lower.random_points import RandomPoints
from pielmc.compiler.lower.record import Crossing, Function
from pielmc.compiler.lower.rows import RowWriter
from pielmc.compiler.lower.statements import statement_of, statement_texts
from pielmc.compiler.lower.writer import Writer
from pielmc.compiler.plan.record import Plan
from pielmc.compiler.plan.scales.data_weight import data_size
from pielmc.compiler.printing import mathematics, print_expression, string_literal, wrap
from pielmc.compiler.settings import KEYWORDS
from pielmc.compiler.terms import terms_of

# What the recipe calls the points of a condition, by its kind and name.
_PLACES = {"equation": "interior", "boundary": "on_{}"}
_WITH_RINGS = {"interior_points": "interior_with_rings", "boundary_points": "boundary_with_rings"}


class BlockWriter:
    def __init__(self, writer: Writer, plan: Plan) -> None:
        self.writer = writer
        self.analysis = writer.analysis
        self.method = plan.method
        self.rows = RowWriter(writer)
        self.statements = statement_texts(self.analysis)
        random = RandomPoints(self.analysis) if plan.recipe else None
        self.random = random if random and random.suffice else None
        self.draws: list[str] = []
        self.tables: dict[str, np.ndarray] = {}
        self.traces: dict[Symbol, Function] = {}

    def block(self, condition: Condition) -> str:
        integrands = [term.integrand for term in self.analysis.integrals.values()]
        normals = self.analysis.normals
        with_normals = condition.kind == "boundary" and any(
            expression.has(*normals) for expression in (condition.residual, *integrands)
        )
        extra = list(normals) if with_normals else []
        if condition.measurements is not None:
            extra = [condition.measurements.symbol]
        statement = statement_of(self.statements, condition)
        points = self._points(condition, with_normals)
        if self.writer.letters and condition.measurements is None:
            name = self.writer.names.fresh(_PLACES.get(condition.kind, "{}").format(condition.name))
            self.draws.append(f"{name} = {points}")
            points = name
        return self._condition(condition.name, condition.residual, statement, extra, points)

    def _condition(
        self, name: str, residual: Expr, statement: str, extra: Sequence[Symbol], points: str
    ) -> str:
        first, second = self.rows.pair(name, residual, statement, extra, name)
        kind = "Condition" if terms_of(self.analysis, residual).affine else "NonlinearCondition"
        return f"{kind}({string_literal(name)}, {first.bound}, {second.bound}, {points})"

    def _points(self, condition: Condition, with_normals: bool) -> str:
        if condition.measurements is not None:
            return self._samples(condition)

        inner = condition.kind == "equation"
        count = self.writer.keyword(KEYWORDS["POINTS" if inner else "BOUNDARY_POINTS"])
        if self.random:
            return self.random.draw(condition, count, with_normals)

        sampler, arguments = self._sampler(condition, with_normals)
        listed = ", ".join(["cell", *arguments])
        if (self.method.points if inner else self.method.boundary_points) is None:
            return f"{sampler}({listed})"
        if self.method.plain:
            return f"at_random({count}, {sampler}, {listed})"
        if len(condition.parts) > 1:
            count = f"{len(condition.parts)} * {count}"
        return f"exactly({count}, {sampler}, {listed})"

    def table_of(self, condition: Condition) -> str:
        """The name of the constant that holds its samples."""
        measured = condition.measurements
        assert measured is not None
        table = self.writer.names.fresh(f"{condition.name}_samples".upper())
        self.tables[table] = np.column_stack([measured.points, measured.values])
        return table

    def _samples(self, condition: Condition) -> str:
        table = self.table_of(condition)
        if self.method.plain:  # the paper weighs them like any other rows
            return table
        weight = f"{self.writer.keyword('data_weight')} / {data_size(self.analysis, condition)!r}"
        return f"measured_points(cell, {table}), {weight}, measured=True"

    def _sampler(self, condition: Condition, with_normals: bool) -> tuple[str, list[str]]:
        """The harness's function for the condition's points, and its arguments after the cell."""
        analysis = self.analysis
        if condition.kind == "equation":
            guarded = not (analysis.fills_box or self.method.points)
            parts = analysis.domain.parts if analysis.domain and guarded else ()
            return self._with_rings("interior_points", list(map(string_literal, parts)))
        if condition.kind == "boundary":
            normals = ["normals=True"] if with_normals else []
            return self._with_rings(
                "boundary_points", [*map(string_literal, condition.parts), *normals]
            )

        pinned = {analysis.coordinates.index(x): float(at) for x, at in condition.pinned}
        if condition.kind == "initial" and analysis.span:
            pinned[len(analysis.space)] = float(analysis.span[0])
        return "pinned_points", [repr(dict(sorted(pinned.items())))]

    def _with_rings(self, sampler: str, arguments: list[str]) -> tuple[str, list[str]]:
        if not self.writer.has_poles:
            return sampler, arguments
        return _WITH_RINGS[sampler], [*map(self.writer.keyword, ("corners", "holes")), *arguments]

    def continuous(self, axis: int) -> tuple[str, ...]:
        """Functions for each field's derivatives along the axis, short of the equation's order."""
        fields = self.analysis.fields
        return tuple(self._trace(f, axis, n).name for f in fields for n in range(f.orders[axis]))

    def periodic_block(self, coordinate: Symbol) -> str:
        axis = self.analysis.coordinates.index(coordinate)
        name, quantities = string_literal(f"periodic {coordinate.name}"), self.continuous(axis)
        return f"*periodic_conditions(cell, {axis}, {name}, [{', '.join(quantities)}])"

    def _trace(self, field: Field, axis: int, order: int) -> Function:
        coordinates = self.analysis.coordinates
        symbol = Symbol(f"{field.name}_{coordinates[axis].name * order}" if order else field.name)
        if symbol not in self.traces:
            jet = Jet(
                symbol,
                field,
                tuple(order * (a == axis) for a in range(len(coordinates))),
                coordinates,
            )
            self.traces[symbol] = self.rows.of_jet(jet)
        return self.traces[symbol]

    def crossing(self, index: int, interface: Interface) -> Crossing:
        writer, analysis = self.writer, self.analysis
        stem = f"interface_{index + 1}" if len(analysis.interfaces) > 1 else "interface"
        slopes = ", ".join(
            print_expression(interface.level.diff(x), writer.names) for x in analysis.space
        )
        level, gradient = (
            writer.function(
                writer.names.fresh(f"{stem}_{role}"), writer.coordinates, (), [summary], body
            )
            for role, summary, body in (
                ("level", "Zero on the interface.", writer.returning(interface.level)),
                ("gradient", "The direction of its normal.", wrap(f"return [{slopes}]")),
            )
        )
        self.rows.functions += [replace(level, condition=stem), replace(gradient, condition=stem)]
        upper = writer.local("upper")
        matches = [
            self._condition(
                f"{stem} {match.name}",
                match.quantity - upper * match.jump,
                f"the jump in {mathematics(match.quantity)} = {mathematics(match.jump)}",
                [*analysis.normals, upper],
                "points",
            )
            for match in interface.matches
        ]
        return Crossing(level.name, gradient.name, tuple(matches))
