"""The functions that give each factor's features, and their derivatives."""

from collections.abc import Sequence

from sympy import Expr, Mul, Tuple, cos, sin

from pielmc.compiler import charts
from pielmc.compiler.activations import Orders, activation_derivative
from pielmc.compiler.lower.entries import entry_lines
from pielmc.compiler.lower.record import Function
from pielmc.compiler.lower.writer import Writer, targets
from pielmc.compiler.printing import mathematics, print_expression, wrap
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
