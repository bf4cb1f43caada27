"""The functions of a module whose features are products."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sympy import Expr, Mul, Tuple, cos, sin

from pielmc.compiler import charts
from pielmc.compiler.activations import Orders, activation_derivative
from pielmc.compiler.analysis import Analysis, Condition, Jet
from pielmc.compiler.lower.record import Function
from pielmc.compiler.lower.statements import statement_of, statement_texts
from pielmc.compiler.lower.writer import Writer, targets
from pielmc.compiler.printing import mathematics, print_expression, string_literal, wrap
from pielmc.compiler.terms import terms_of
from pielmc.families import PHASE

ENTRY_INDENT = 8
ROOM_FOR_A_REMARK = 70  # in characters: a longer line has none left for the name of its term


class FactorWriter:
    def __init__(self, writer: Writer) -> None:
        self.writer = writer
        self.analysis = writer.analysis
        self.grid = writer.keyword("grid")
        self.factors = writer.keyword("factors")
        self.inside = writer.keyword("inside")
        self.statements = statement_texts(self.analysis)
        self.functions: list[Function] = []
        self.shape_axes = self.analysis.shape_axes

    def network(self) -> tuple[Function, ...]:
        orders = [jet.orders[self.shape_axes :] for jet in self.analysis.jets.values()]
        highest = max(1, *(max(each) for each in orders))
        functions = [self._stretch(highest), self._line_features(highest)]
        if self.shape_axes:
            functions.append(self._shape_features())
        return *functions, self._unknowns()

    def blocks(self, condition: Condition) -> Iterator[str]:
        """An expression for the condition on each of its grids."""
        terms, residual = self._pair(condition)
        for grid in self._grids(condition):
            name = string_literal(condition.name)
            yield f"GridCondition({name}, {terms.bound}, {residual.bound}, {grid})"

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
        v = self.writer.coordinates[: self.shape_axes]
        z = self.writer.local("z")
        ks = [self.writer.local(f"k_{x}") for x in v]
        wanted = {jet.orders[: self.shape_axes] for jet in self.analysis.jets.values()}

        tables = {}
        for orders in sorted({(0,) * len(v), *wanted}):
            slopes = Mul(*(k**order for k, order in zip(ks, orders, strict=True)))
            tables[orders] = slopes * activation_derivative("box", sum(orders)).xreplace({PHASE: z})

        body = [
            *wrap(f"{targets([k.name for k in ks])} = features.k"),
            *wrap(f"{z.name} = features.phase({', '.join(v)})"),
            *self._tables(tables),
        ]
        summary = ["The features over the shape, cos(k·v + b), and their derivatives by order."]
        return self.writer.function("shape_tables", [*v, "features"], (), summary, body)

    def _tables(self, tables: dict[Orders, Expr]) -> list[str]:
        z = self.writer.local("z")
        used = [
            part for part in (cos(z), sin(z)) if any(each.has(part) for each in tables.values())
        ]
        named = {part: self.writer.local(f"{part.func}_{z.name}") for part in used}

        lines = [f"    {name.name} = {self._code(part)}" for part, name in named.items()]
        lines.append("    return {")
        for orders, each in tables.items():
            lines += _entry(self._code(each.xreplace(named)), key=f"{orders}: ")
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

    def _pair(self, condition: Condition) -> tuple[Function, Function]:
        """The condition's terms and its residual, each a function of a grid and the weights."""
        analysis = self.analysis
        split = terms_of(analysis, condition.residual)
        statement = statement_of(self.statements, condition)
        slopes = list(split.slopes.values())

        entries = []
        for symbol, slope in split.slopes.items():
            jet = analysis.jets[symbol]
            term = f"Term({self._code(slope)}, {analysis.fields.index(jet.field)}, {jet.orders})"
            *lines, last = _entry(term)
            entries += [
                *lines,
                f"{last}  # {symbol.name}" if len(last) < ROOM_FOR_A_REMARK else last,
            ]
        what = "terms of " if split.affine else "terms of the linearisation of "
        terms = self._function(
            f"{condition.name}_terms",
            f"The {what} {statement}: each a coefficient, a field and the orders of its "
            "derivative.",
            slopes,
            ["    return [", *entries, "    ]"],
        )

        value = condition.residual
        returning = self.writer.returning(value)
        if split.affine:
            value = split.data
            arguments = f"{self.grid}, {self.writer.beta}"
            passed = "".join(f", {name}" for name in terms.parameters)
            left = f"sum_of_terms({terms.name}({arguments}{passed}), {arguments})"
            rhs = self.writer.local("rhs").name
            returning = self.writer.assigning(rhs, value)
            returning += wrap(f"return {left} - {rhs}")
        summary = "Its residual: the left side less the right."
        residual = self._function(f"{condition.name}_residual", summary, [value], returning, terms)

        self.functions += [replace(each, condition=condition.name) for each in (terms, residual)]
        return terms, residual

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

    def _grids(self, condition: Condition) -> list[str]:
        analysis = self.analysis
        if condition.kind == "equation":
            return [self.inside]
        if condition.kind == "initial":
            last = len(analysis.coordinates) - max(self.shape_axes, 1)
            return [self._face(last, "end(0)")]
        if self.shape_axes:
            return [self._face(0, f"rim({', '.join(map(string_literal, condition.parts))})")]

        assert analysis.domain is not None
        names = analysis.domain.runtime().names
        faces = [divmod(index, 2) for index, name in enumerate(names) if name in condition.parts]
        return [
            self._face(axis, f"end({side})") for axis, side in faces if _has_ends(analysis, axis)
        ]

    def _face(self, factor: int, sites: str) -> str:
        return f"{self.inside}.with_sites({factor}, {self.factors}[{factor}].{sites})"

    def _listed(self, expressions: Sequence[Expr]) -> list[str]:
        entries = [line for each in expressions for line in _entry(self._code(each))]
        return ["    return [", *entries, "    ]"]

    def _code(self, expression: Expr) -> str:
        return print_expression(expression, self.writer.names)


def _has_ends(analysis: Analysis, axis: int) -> bool:
    return analysis.coordinates[axis] not in analysis.periodic


def _entry(code: str, key: str = "") -> list[str]:
    """The lines of one entry of a list, or with a `key` of a dictionary."""
    first, *others = wrap(code, ENTRY_INDENT + len(key) + 1)  # which leaves room for the comma
    lines = [" " * ENTRY_INDENT + key + first.lstrip(), *(line[len(key) + 1 :] for line in others)]
    lines[-1] += ","
    return lines
