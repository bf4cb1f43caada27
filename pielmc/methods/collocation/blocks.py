"""The network, each condition with its points, and what is continuous between pieces."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sympy import Expr, Symbol

from pielmc.compiler.analysis import Condition, Field, Interface, Jet
from pielmc.compiler.module.settings import KEYWORDS
from pielmc.compiler.module.writer import Function, statement_of, statement_texts
from pielmc.compiler.printing import mathematics, print_expression, string_literal, wrap
from pielmc.compiler.terms import terms_of
from pielmc.families import FAMILIES, PHASE
from pielmc.language.method import Method
from pielmc.methods.collocation.rows import RowWriter
from pielmc.methods.collocation.scales import data_size
from pielmc.methods.collocation.writer import Crossing, NetworkWriter, activation_parts


def network_functions(writer: NetworkWriter) -> list[Function]:
    v = writer.coordinates
    z = writer.local("z")
    activation = FAMILIES[writer.family].activation.xreplace({PHASE: z})
    feature = f"{mathematics(activation)}, with {z.name} = {_phase_formula(writer)}"
    phase = wrap(f"{z.name} = {writer.phase('features', v)}")
    if writer.letters:
        phase = wrap(writer.letters.unpacking) + phase

    if writer.single and writer.analysis.linear:
        summary = [f"The solution: a weighted sum of {feature}.", _letters_note(writer)]
        body = [*phase, *writer.returning(activation, pattern="{} @ " + writer.beta)]
        return [writer.function("network", [*v, "features", writer.beta], (), summary, body)]

    summary = [f"The features: {feature}.", _letters_note(writer)]
    body = [*phase, *writer.returning(activation)]
    functions = [writer.function("feature_values", [*v, "features"], (), summary, body)]
    functions.append(weighted_sum(writer))

    if not writer.analysis.linear:
        parts = [part.xreplace({PHASE: z}) for part in activation_parts(writer.family)]
        summary = ["What every derivative of a feature is made of; the same at each Newton step."]
        body = [*phase, *writer.returning(*parts, pattern="{}" if len(parts) > 1 else "({},)")]
        functions.append(writer.function("activations", [*v, "features"], (), summary, body))
    return functions


def _phase_formula(writer: NetworkWriter) -> str:
    if writer.letters:
        return writer.letters.formula
    if FAMILIES[writer.family].layered:
        return "[cos Bv, sin Bv] W + b"
    return " + ".join([*(f"k_{x} ({x} - {x}0)" for x in writer.coordinates), "b"])


def _letters_note(writer: NetworkWriter) -> str:
    shapes = (
        "Here and below, a coordinate is a column with an entry for each point. So z is a matrix, "
        "with a row for each point and a column for each neuron."
    )
    if writer.letters or FAMILIES[writer.family].layered:
        return shapes
    origin = ", ".join(f"{x}0" for x in writer.coordinates)
    slope = FAMILIES[writer.family].slope
    meaning = "k holds the slopes" if slope == "k" else f"k is the paper's {slope}"
    return f"{meaning}, and ({origin}) is a fixed origin. {shapes}"


def weighted_sum(writer: NetworkWriter) -> Function:
    fields, v = writer.analysis.fields, ", ".join(writer.coordinates)
    body = writer.unpacked_features() + writer.unpacked_weights()
    reused = writer.shared and len(fields) > 1
    if reused:
        body += wrap(f"values = feature_values({v}, features)")
    sums: dict[str, list[str]] = {}
    for field in fields:
        values = "values" if reused else f"feature_values({v}, {writer.features_of(field)})"
        total = f"{values} @ {writer.weights_of(field)}"
        sums.setdefault(field.unknown, []).append(
            f"1j * ({total})" if field.part == "im" else total
        )
    outputs = [" + ".join(parts) for parts in sums.values()]
    body += wrap(
        f"return {outputs[0] if len(outputs) == 1 else 'np.array([' + ', '.join(outputs) + '])'}"
    )
    summary = f"The solution {', '.join(sums)}: a weighted sum of the features."
    return writer.function(
        "network", [*writer.coordinates, "features", writer.beta], (), [summary], body
    )


class BlockWriter:
    def __init__(self, writer: NetworkWriter, method: Method) -> None:
        self.writer = writer
        self.analysis = writer.analysis
        self.method = method
        self.rows = RowWriter(writer)
        self.statements = statement_texts(self.analysis)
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
        points = self.points(condition, with_normals)
        return self._condition(condition.name, condition.residual, statement, extra, points)

    def _condition(
        self, name: str, residual: Expr, statement: str, extra: Sequence[Symbol], points: str
    ) -> str:
        first, second = self.rows.pair(name, residual, statement, extra, name)
        kind = "Condition" if terms_of(self.analysis, residual).affine else "NonlinearCondition"
        return f"{kind}({string_literal(name)}, {first.bound}, {second.bound}, {points})"

    def points(self, condition: Condition, with_normals: bool) -> str:
        if condition.measurements is not None:
            return self._samples(condition)

        inner = condition.kind == "equation"
        count = self.count_of(condition)
        sampler, arguments = self.sampler(condition, with_normals)
        listed = ", ".join(["cell", *arguments])
        if (self.method.points if inner else self.method.boundary_points) is None:
            return f"{sampler}({listed})"
        if self.method.plain:
            return f"at_random({count}, {sampler}, {listed})"
        if len(condition.parts) > 1:
            count = f"{len(condition.parts)} * {count}"
        return f"exactly({count}, {sampler}, {listed})"

    def count_of(self, condition: Condition) -> str:
        """The keyword that says how many points it has, if the user chose that."""
        setting = "POINTS" if condition.kind == "equation" else "BOUNDARY_POINTS"
        return self.writer.keyword(KEYWORDS[setting])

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

    def sampler(self, condition: Condition, with_normals: bool) -> tuple[str, list[str]]:
        """The harness's function for the condition's points, and its arguments after the cell."""
        analysis = self.analysis
        if condition.kind == "equation":
            guarded = not (analysis.fills_box or self.method.points)
            parts = analysis.domain.parts if analysis.domain and guarded else ()
            return "interior_points", list(map(string_literal, parts))
        if condition.kind == "boundary":
            normals = ["normals=True"] if with_normals else []
            return "boundary_points", [*map(string_literal, condition.parts), *normals]

        pinned = {analysis.coordinates.index(x): float(at) for x, at in condition.pinned}
        if condition.kind == "initial" and analysis.span:
            pinned[len(analysis.space)] = float(analysis.span[0])
        return "pinned_points", [repr(dict(sorted(pinned.items())))]

    def network(self) -> list[Function]:
        return network_functions(self.writer)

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
