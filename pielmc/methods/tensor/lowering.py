"""The functions of a module with a tensor-product basis: its tables, and its conditions."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sympy import Expr, Mul, Piecewise, Tuple, cos, sin

from pielmc.compiler import charts
from pielmc.compiler.activations import Orders, activation_derivative
from pielmc.compiler.analysis import Condition, Interface, Jet
from pielmc.compiler.module.writer import (
    Function,
    Writer,
    entry_lines,
    statement_of,
    statement_texts,
    targets,
)
from pielmc.compiler.printing import mathematics, print_expression, string_literal, wrap
from pielmc.compiler.terms import forward_problem, terms_of
from pielmc.families import PHASE


class FeatureWriter:
    def __init__(self, writer: Writer) -> None:
        self.writer = writer
        self.analysis = writer.analysis
        self.factoring = self.analysis.factoring

        axes = self.factoring.shape_axes
        self.in_shape = [writer.coordinates[axis] for axis in axes]
        self.orders = [jet.orders for jet in self.analysis.jets.values()]
        self.orders += [slot.orders for slot in self.analysis.outputs.slots.values()]
        wanted = {tuple(orders[axis] for axis in axes) for orders in self.orders}
        self.shape_orders = sorted({(0,) * len(axes), *wanted})

    def network(self, has_walls: bool) -> tuple[Function, ...]:
        highest = max(1, *(own[axis] for own in self.orders for axis in self.factoring.line_axes))
        if has_walls:
            highest = max(highest, *map(sum, self.shape_orders))

        functions = [self._stretch(highest), self._line_features(highest)]
        if self.in_shape:
            functions.append(self._shape_features())
        if has_walls:
            functions.append(self._wall_features(highest))
        return *functions, self._unknowns()

    def _stretch(self, highest: int) -> Function:
        shown = [mathematics(each) for each in charts.stretch_derivatives(highest)]
        offset, width = (self.writer.local(name) for name in ("offset", "width"))
        own = {charts.OFFSET: offset, charts.WIDTH: width}
        derivatives = [each.xreplace(own) for each in charts.stretch_derivatives(highest)]

        x = self.writer.coordinates[0]
        centre = self.writer.local("centre").name
        body = [*wrap(f"{offset.name} = {x} - {centre}"), *self._listed(derivatives)]
        summary = f"What a focus adds to the chart ξ({x}): {shown[0]}, then its derivatives."
        return self.writer.function("focus_term", [x, centre, width.name], (), [summary], body)

    def _line_features(self, highest: int) -> Function:
        local = self.writer.local
        x = self.writer.coordinates[0]
        chart = local("chart").name
        xis = [local(f"xi_{x * order}" if order else "xi") for order in range(highest + 1)]
        own = {charts.chart_symbol(order): xi for order, xi in enumerate(xis)}
        own |= {charts.FREQUENCY: local("k"), PHASE: local("z")}

        body = [
            *wrap(f"{targets([xi.name for xi in xis])} = {chart}.derivatives({x})"),
            *wrap(f"({local('k').name},) = features.k"),
            *wrap(f"{local('z').name} = features.phase({xis[0].name})"),
        ]
        tables: dict[Orders, Expr] = {
            (n,): charts.charted_derivative(n).xreplace(own) for n in range(highest + 1)
        }
        summary = [
            "The features along any one axis, cos(z) with z = k ξ + b, and their derivatives by "
            "order.",
            f"k is the paper's δ w, and ξ is the axis's chart. {x} is a column with an entry for "
            "each point, so each table has a row for each point and a column for each neuron.",
        ]
        arguments = [x, "features", chart]
        return self.writer.function(
            "line_tables", arguments, (), summary, body + self._tables(tables)
        )

    def _shape_features(self) -> Function:
        v = self.in_shape
        z = self.writer.local("z")
        ks = [self.writer.local(f"k_{x}") for x in v]

        tables = {}
        for orders in self.shape_orders:
            slopes = Mul(*(k**order for k, order in zip(ks, orders, strict=True)))
            tables[orders] = slopes * activation_derivative("box", sum(orders)).xreplace({PHASE: z})

        body = [
            *wrap(f"{targets([k.name for k in ks])} = features.k"),
            *wrap(f"{z.name} = features.phase({', '.join(v)})"),
            *self._tables(tables),
        ]
        summary = ["The features over the shape, cos(k·v + b), and their derivatives by order."]
        return self.writer.function("shape_tables", [*v, "features"], (), summary, body)

    def _wall_features(self, highest: int) -> Function:
        local = self.writer.local
        v = self.in_shape
        listed = ", ".join(v)
        wall, width, d, z = (local(name).name for name in ("wall", "width", "d", "z"))
        tables = {orders: charts.wall_derivative(orders) for orders in self.shape_orders}

        ks = [*(local(f"k_{x}") for x in v), local("kappa")]
        xis = [local(f"xi_{'d' * order}" if order else "xi") for order in range(highest + 1)]
        own = {PHASE: local("z"), charts.FREQUENCY: ks[-1]}
        own |= {charts.frequency_symbol(axis): k for axis, k in enumerate(ks[:-1])}
        own |= {charts.chart_symbol(order): xi for order, xi in enumerate(xis)}

        body = wrap(f"{d} = {wall}.derivative({(0,) * len(v)}, {listed})")
        for orders in charts.depth_orders(Tuple(*tables.values())):
            slope = local("d_" + "".join(x * n for x, n in zip(v, orders, strict=True)))
            own[charts.depth_symbol(orders)] = slope
            body += wrap(f"{slope.name} = {wall}.derivative({orders}, {listed})")

        body += [
            *wrap(f"{targets([xi.name for xi in xis])} = focus_term({d}, 0, {width})"),
            *wrap(f"{targets([k.name for k in ks])} = features.k"),
            *wrap(f"{z} = features.phase({listed}, {xis[0].name})"),
            *self._tables({orders: each.xreplace(own) for orders, each in tables.items()}),
        ]
        summary = [
            "The features of a layer, cos(k·v + κ ξ + b), and their derivatives by order.",
            f"ξ is a chart of the depth {d} behind the wall, with its focus on the wall.",
        ]
        return self.writer.function("wall_tables", [*v, "features", wall, width], (), summary, body)

    def _tables(self, tables: dict[Orders, Expr]) -> list[str]:
        z = self.writer.local("z")
        used = [
            part for part in (cos(z), sin(z)) if any(each.has(part) for each in tables.values())
        ]
        named = {part: self.writer.local(f"{part.func}_{z.name}") for part in used}

        lines = [f"    {name.name} = {self._code(part)}" for part, name in named.items()]
        lines.append("    return {")
        for orders, each in tables.items():
            lines += entry_lines(self._code(each.xreplace(named)), key=f"{orders}: ")
        return [*lines, "    }"]

    def _unknowns(self) -> Function:
        fields = self.writer.local("fields").name
        sums: dict[str, str] = {}
        for index, field in enumerate(self.analysis.fields):
            part = f"{fields}[{index}]"
            sums[field.unknown] = (
                f"{sums[field.unknown]} + 1j * {part}" if field.part == "im" else part
            )

        listed = ", ".join(sums.values())
        body = wrap(f"return {listed}" if len(sums) == 1 else f"return np.array([{listed}])")
        summary = [f"The solution {', '.join(sums)}, from the values of its real fields."]
        return self.writer.function("network", [fields], (), summary, body)

    def _listed(self, expressions: Sequence[Expr]) -> list[str]:
        entries = [line for each in expressions for line in entry_lines(self._code(each))]
        return ["    return [", *entries, "    ]"]

    def _code(self, expression: Expr) -> str:
        return print_expression(expression, self.writer.names)


ROOM_FOR_A_REMARK = 70  # in characters: a longer line has none left for the name of its term

# Of the rows that keep a front the same all along the axis. With no more weight than the rest, it
# would bend to absorb the misfit of a sudden start. Far more slows the iteration.
FRONT_WEIGHT = 1e3


class FactorWriter:
    """To these functions an unknown constant is one more parameter."""

    def __init__(self, writer: Writer) -> None:
        self.writer = writer
        self.analysis = forward_problem(writer.analysis)
        self.factoring = writer.analysis.factoring
        self.grid = writer.keyword("grid")
        self.factors = writer.keyword("factors")
        self.inside = writer.keyword("inside")
        self.statements = statement_texts(writer.analysis)
        self.functions: list[Function] = []
        writer.adjustable += [constant.symbol for constant in writer.analysis.constants]

    def blocks(self) -> Iterator[str]:
        """An expression for each condition on each of its grids."""
        for condition in self.analysis.conditions:
            statement = statement_of(self.statements, condition)
            arguments = self._arguments(condition.name, condition.residual, statement)
            weight = f", weight={FRONT_WEIGHT!r}" if self._holds_a_front_still(condition) else ""
            for grid in self._grids(condition):
                yield f"GridCondition({arguments}, {grid}{weight})"

        for number, interface in enumerate(self.analysis.interfaces, start=1):
            stem = f"interface_{number}" if len(self.analysis.interfaces) > 1 else "interface"
            yield from self._matches(stem, interface)

    def _holds_a_front_still(self, condition: Condition) -> bool:
        frame = self.analysis.frame
        jets = self.analysis.jets_in(condition.residual)
        is_of_fronts = frame is not None and all(jet.field.unknown in frame.fronts for jet in jets)
        return is_of_fronts and condition.kind == "equation"

    def measured(self, condition: Condition) -> Function:
        """What a data set is missed by. Its samples stand in for the grid."""
        assert condition.measurements is not None
        value = self.writer.names[condition.measurements.symbol]
        body = wrap(f"{value} = {self.grid}.measured") + self.writer.returning(condition.residual)
        summary = f"The residual of {statement_of(self.statements, condition)}."
        function = self._function(f"{condition.name}_residual", summary, [condition.residual], body)
        self.functions.append(replace(function, condition=condition.name))
        return function

    def _matches(self, stem: str, interface: Interface) -> Iterator[str]:
        assert interface.plane is not None
        axis, place = interface.plane
        factor = self.factoring.factor_of(axis)
        sides = f"{self.factors}[{factor}].beside({self.analysis.planes(axis).index(place)})"

        for match in interface.matches:
            continuous = match.quantity - Piecewise((match.jump, interface.level > 0), (0, True))
            statement = f"{mathematics(continuous)}, which is the same on both sides"
            arguments = self._arguments(f"{stem} {match.name}", continuous, statement)
            yield f"match_across({arguments}, {self.inside}, {factor}, {sides})"

    def _arguments(self, name: str, residual: Expr, statement: str) -> str:
        """A condition's name and its two functions, each of a grid and the weights."""
        of_terms = self._terms(name, residual, statement)
        of_residual = self._residual(name, residual, of_terms)
        self.functions += [replace(each, condition=name) for each in (of_terms, of_residual)]
        return f"{string_literal(name)}, {of_terms.bound}, {of_residual.bound}"

    def _terms(self, name: str, residual: Expr, statement: str) -> Function:
        split = terms_of(self.analysis, residual)

        entries = []
        for symbol, slope in split.slopes.items():
            jet = self.analysis.jets[symbol]
            coefficient = print_expression(slope, self.writer.names)
            field = self.analysis.fields.index(jet.field)
            lines = entry_lines(f"Term({coefficient}, {field}, {jet.orders})")
            if len(lines[-1]) < ROOM_FOR_A_REMARK:
                lines[-1] += f"  # {symbol.name}"
            entries += lines

        subject = statement if split.affine else f"the linearisation of {statement}"
        summary = (
            f"The terms of {subject}: each a coefficient, a field and the orders of its derivative."
        )
        body = ["    return [", *entries, "    ]"]
        return self._function(f"{name}_terms", summary, list(split.slopes.values()), body)

    def _residual(self, name: str, residual: Expr, of_terms: Function) -> Function:
        summary = "Its residual: the left side less the right."
        split = terms_of(self.analysis, residual)
        if not split.affine:
            body = self.writer.returning(residual)
            return self._function(f"{name}_residual", summary, [residual], body)

        arguments = f"{self.grid}, {self.writer.beta}"
        passed = "".join(f", {parameter}" for parameter in of_terms.parameters)
        left = f"sum_of_terms({of_terms.name}({arguments}{passed}), {arguments})"
        rhs = self.writer.local("rhs").name
        body = self.writer.assigning(rhs, split.data) + wrap(f"return {left} - {rhs}")
        return self._function(f"{name}_residual", summary, [split.data], body, of_terms)

    def _function(
        self,
        name: str,
        summary: str,
        expressions: Sequence[Expr],
        body: list[str],
        calls: Function | None = None,
    ) -> Function:
        writer = self.writer
        whole = Tuple(*expressions)

        preamble = []
        if whole.has(*self.analysis.coordinates):
            preamble += wrap(f"{targets(writer.coordinates)} = {self.grid}.coordinates")
        if self.analysis.normals and whole.has(*self.analysis.normals):
            normals = [writer.names[normal] for normal in self.analysis.normals]
            normals += ["_"] * (self.analysis.time is not None)
            preamble += wrap(f"{targets(normals)} = {self.grid}.normals")
        for jet in self.analysis.jets_in(whole):
            preamble += wrap(f"{writer.names[jet.symbol]} = {self._value(jet)}")

        parameters = writer.parameters_in(expressions, calls.parameters if calls else ())
        arguments = [self.grid, writer.beta]
        return writer.function(
            writer.names.fresh(name), arguments, parameters, [summary], preamble + body
        )

    def _value(self, jet: Jet) -> str:
        field = self.analysis.fields.index(jet.field)
        return f"{self.grid}.derivative({self.writer.beta}[{field}], {jet.orders})"

    def _grids(self, condition: Condition) -> Iterator[str]:
        factoring = self.factoring
        if condition.kind == "equation":
            yield self.inside
        if condition.kind == "initial":
            yield self._face(factoring.count - 1, "end(0)")
        if condition.kind != "boundary":
            return

        sides = factoring.shape.parts if factoring.shape else ()
        if parts := [string_literal(part) for part in condition.parts if part in sides]:
            yield self._face(0, f"rim({self.inside}[0], {', '.join(parts)})")

        for (axis, side), own in factoring.ends.items():
            is_periodic = self.analysis.coordinates[axis] in self.analysis.periodic
            if own <= set(condition.parts) and not is_periodic:
                yield self._face(factoring.factor_of(axis), f"end({side})")

    def _face(self, factor: int, sites: str) -> str:
        return f"{self.inside}.with_sites({factor}, {self.factors}[{factor}].{sites})"
