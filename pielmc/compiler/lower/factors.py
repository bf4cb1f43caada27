"""The conditions of a module whose features are products: their functions, and their grids."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sympy import Expr, Piecewise, Tuple

from pielmc.compiler.analysis import Condition, Interface, Jet
from pielmc.compiler.lower.entries import entry_lines
from pielmc.compiler.lower.record import Function
from pielmc.compiler.lower.statements import statement_of, statement_texts
from pielmc.compiler.lower.writer import Writer, targets
from pielmc.compiler.printing import mathematics, print_expression, string_literal, wrap
from pielmc.compiler.terms import forward_problem, terms_of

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
