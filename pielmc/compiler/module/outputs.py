"""The function that gives a module's outputs, and those for the derivatives that it needs."""

from collections.abc import Sequence

from sympy import Expr, Symbol

from pielmc.compiler.analyse.switches import moving_levels
from pielmc.compiler.analysis import IntegralTerm
from pielmc.compiler.module.writer import Function, Writer
from pielmc.compiler.printing import print_expression, string_literal, wrap
from pielmc.language.trees import by_name

STEP = 4  # of indentation


class OutputWriter:
    def __init__(self, writer: Writer, has_fixed_rules: bool = False) -> None:
        """`has_fixed_rules`: the reducer cannot follow a switch, and takes no levels."""
        self.writer = writer
        self.analysis = writer.analysis
        self.formulas = writer.analysis.outputs
        self.names = writer.names
        self.has_fixed_rules = has_fixed_rules
        self.probe = writer.local("probe").name
        self.reducer = writer.local("reducer").name
        self.derivatives: dict[tuple[str, tuple[int, ...]], Function] = {}
        self.numbers = [*writer.adjustable, *(each.symbol for each in self.analysis.constants)]

    def functions(self) -> tuple[Function, ...]:
        """The last gives the outputs."""
        if not self.formulas.expressions:
            return ()
        body = [line for symbol in self.formulas.reductions for line in self._reduction(symbol)]
        expressions = self.formulas.expressions
        time = [self.analysis.time] if self.analysis.time else []
        body += self._assignments(list(expressions.values()), time, STEP)

        found = self.writer.local("outputs").name
        body.append(f"    {found} = {{}}")
        for name, expression in expressions.items():
            body += wrap(f"{found}[{string_literal(name)}] = {self._code(expression)}")
        body.append(f"    return {found}")

        arguments = [self.probe, self.reducer, *(self.names[symbol] for symbol in time)]
        numbers = tuple(self.names[symbol] for symbol in dict.fromkeys(self.numbers))
        summary = [f"The outputs. `{self.probe}` gives a derivative of the solution at any points."]
        name = self.names.fresh("output_formulas")
        outputs = self.writer.function(name, arguments, numbers, summary, body)
        return *self.derivatives.values(), outputs

    def _code(self, expression: Expr) -> str:
        return print_expression(expression, self.names)

    def _listed(self, symbols: Sequence[Symbol]) -> str:
        return ", ".join(self.names[symbol] for symbol in symbols)

    def _assignments(
        self, expressions: Sequence[Expr], scope: list[Symbol], indent: int
    ) -> list[str]:
        """For each jet, integral and reduction in them. The `scope` has values here."""
        lines = []
        for symbol in by_name(set().union(*(each.free_symbols for each in expressions))):
            if symbol in self.formulas.slots:
                lines += self._assignments(self.formulas.slots[symbol].at, scope, indent)  # a front
                value = self._jet(symbol, scope)
            elif symbol in self.formulas.reductions:
                arguments = [
                    self._function_of(symbol),
                    *map(self.names.__getitem__, self._outer(symbol)),
                ]
                value = f"at_each({', '.join(arguments)})"
            elif term := self.formulas.integrals.get(symbol):
                definition, value = self._integral(term, len(term.limits) - 1, scope, indent)
                lines += definition
            else:
                continue
            lines += wrap(f"{self.names[symbol]} = {value}", indent)
        return lines

    def _jet(self, symbol: Symbol, scope: list[Symbol]) -> str:
        field, orders, at = self.formulas.slots[symbol]
        middle = self.analysis.box.mean(axis=1).tolist()
        places = [  # a coordinate with no value here is one that the field lacks
            repr(middle[axis]) if at[axis] == x and x not in scope else self._code(at[axis])
            for axis, x in enumerate(self.analysis.coordinates)
        ]
        index = [own.name for own in self.analysis.fields].index(field)
        return f"{self.probe}({', '.join([self.derivative(index, orders), *places])})"

    def derivative(self, index: int, orders: tuple[int, ...]) -> str:
        """How the probe is told of this derivative of a field."""
        return repr((index, orders))

    def _outer(self, reduction: Symbol) -> list[Symbol]:
        """Time, and the variables of any integrals around it."""
        inner = {*self.analysis.space, *self.analysis.normals, *self.numbers}
        return by_name(self.formulas.free_in(reduction) - inner)

    def _function_of(self, reduction: Symbol) -> str:
        return self.writer.local(f"{reduction.name}_of").name

    def _reduction(self, symbol: Symbol) -> list[str]:
        kind, integrand, parts = self.formulas.reductions[symbol]
        outer = self._outer(symbol)
        inner = [*self.analysis.space, *self.analysis.normals]
        where = f", [{', '.join(map(string_literal, parts))}]" if parts else ""
        levels: list[str] = []
        given = ""
        if kind in ("total", "average") and not self.has_fixed_rules:
            levels, given = self._levels(integrand, inner, outer + inner, 2 * STEP)
        return [
            "    @cache",
            *wrap(f"def {self._function_of(symbol)}({self._listed(outer)}):"),
            *wrap(f"def integrand({self._listed(inner)}):", 2 * STEP),
            *self._assignments([integrand], outer + inner, 3 * STEP),
            *wrap(f"return {self._code(integrand)}", 3 * STEP),
            "",
            *levels,
            *wrap(f"return {self.reducer}.{kind}(integrand{where}{given}).value", 2 * STEP),
            "",
        ]

    def _levels(
        self, integrand: Expr, arguments: list[Symbol], scope: list[Symbol], indent: int
    ) -> tuple[list[str], str]:
        """The definition of those at which it switches, if any; and the argument that gives it."""
        levels = moving_levels(integrand, self.formulas)
        if not levels:
            return [], ""
        name = self.names.fresh("levels")
        definition = [
            *wrap(f"def {name}({self._listed(arguments)}):", indent),
            *self._assignments(levels, scope, indent + STEP),
            *wrap(f"return [{', '.join(map(self._code, levels))}]", indent + STEP),
            "",
        ]
        return definition, f", levels={name}"

    def _integral(
        self, term: IntegralTerm, level: int, scope: list[Symbol], indent: int
    ) -> tuple[list[str], str]:
        """The definition of its integrand, and the call that integrates that."""
        variable, low, high = term.limits[level]
        inner = [variable, *scope]
        levels: list[str] = []
        given = ""
        if level:
            body, value = self._integral(term, level - 1, inner, indent + STEP)
        else:
            body = self._assignments([term.integrand], inner, indent + STEP)
            value = self._code(term.integrand)
            levels, given = self._levels(term.integrand, inner, inner, indent)

        name = self.names.fresh(f"along_{variable.name}")
        head = wrap(f"def {name}({self._listed(inner)}):", indent)
        ends = f"{self._code(low)}, {self._code(high)}"
        call = f"integral_along({name}, {ends}, [{self._listed(scope)}], OUTPUT_ACCURACY{given})"
        return [*head, *body, *wrap(f"return {value}", indent + STEP), "", *levels], call
