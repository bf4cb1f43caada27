"""The functions that any module may have beside its rows: known formulas, tables and maps."""

from collections.abc import Iterator, Sequence

import numpy as np
from sympy import Abs, Basic, Expr, I, Mul, Symbol, cosh, erf, erfc, exp, sech, tanh

from pielmc.compiler.analysis import Analysis, Field
from pielmc.compiler.frame import Frame, front_symbol
from pielmc.compiler.module.writer import Function, Writer, targets
from pielmc.compiler.printing import wrap
from pielmc.compiler.restate.rewriting import with_decimals
from pielmc.compiler.spline import CURVES, splines_in
from pielmc.language.trees import walk


def by_unknown(writer: Writer, expressions: Sequence[Expr | None]) -> list[Expr | None]:
    """One expression an unknown from one a field; None where a part is missing."""
    joined: dict[str, Expr | None] = {}
    for field, part in zip(writer.analysis.fields, expressions, strict=True):
        if field.part != "im":
            joined[field.unknown] = part
        elif (real := joined[field.unknown]) is not None:
            joined[field.unknown] = None if part is None else real + I * part
    return list(joined.values())


def known_function(
    writer: Writer, name: str, summary: Sequence[str], values: Sequence[Expr]
) -> Function:
    """A function of the coordinates that gives an array for each of `values`."""
    alone = len(values) == 1 and not values[0].free_symbols.isdisjoint(writer.analysis.coordinates)
    pattern = "{}" if alone else f"stacked({writer.coordinates[0]}, {{}})"
    body = writer.returning(*values, pattern=pattern)
    return writer.function(name, writer.coordinates, writer.parameters_in(values), summary, body)


def exact_function(
    writer: Writer, stated: Sequence[Field] = ()
) -> tuple[Function | None, tuple[int, ...]]:
    """And which of the unknowns it gives. They are in the order of any `stated` fields."""
    fields = writer.analysis.fields
    solved = dict.fromkeys(field.unknown for field in fields)
    truths = dict(zip(solved, by_unknown(writer, [field.exact for field in fields]), strict=True))
    unknowns = dict.fromkeys(field.unknown for field in stated or fields)
    known = {n: truth for n, name in enumerate(unknowns) if (truth := truths[name]) is not None}
    if not known or writer.analysis.spectrum:
        return None, ()
    summary = "The exact solution. It is for the report only: the solve never sees it."
    caution = "If you change the problem, change this too, or ignore the errors against it."
    return known_function(writer, "exact", [summary, caution], list(known.values())), tuple(known)


def spline_tables(
    writer: Writer, guesses: Sequence[Expr] = ()
) -> tuple[dict[str, tuple[str, str]], dict[str, np.ndarray]]:
    """For each table's function, its constant and its curve; and each constant's rows."""
    splines, rows = {}, {}
    for table in splines_in(_expressions(writer.analysis, guesses)):
        name = writer.names.fresh(f"{table.name}_rows".upper())
        splines[writer.names[table]] = name, CURVES[table.curve].__name__
        rows[name] = np.column_stack([table.abscissae, table.values])
    return splines, rows


def _expressions(analysis: Analysis, guesses: Sequence[Expr]) -> list[Expr]:
    return [
        *(condition.residual for condition in analysis.conditions),
        *(term.integrand for term in analysis.integrals.values()),
        *(match.quantity for interface in analysis.interfaces for match in interface.matches),
        *(field.exact for field in analysis.fields if field.exact is not None),
        *guesses,
        *analysis.outputs.expressions.values(),
        *(term.integrand for term in analysis.outputs.integrals.values()),
        *(reduction.integrand for reduction in analysis.outputs.reductions.values()),
    ]


class FrameWriter:
    def __init__(self, writer: Writer, frame: Frame) -> None:
        self.writer = writer
        self.frame = frame
        self.fit = writer.local("mapped").name
        self.unknowns = list(dict.fromkeys(field.unknown for field in writer.analysis.fields))
        self.fronts = {front_symbol(name): writer.local(f"{name}_front") for name in frame.fronts}

    def functions(self) -> tuple[Function, ...]:
        """The first gives the unknowns, and the second, if the domain is mapped, a point."""
        return (self._values(), self._point()) if self.frame.faces else (self._values(),)

    def _assigning(self, symbol: Symbol, formula: Expr) -> list[str]:
        return self.writer.assigning(self.writer.names[symbol], self._written(formula))

    def _written(self, formula: Expr) -> Expr:
        return with_decimals(formula).xreplace(self.fronts)

    def _fronts(self) -> list[str]:
        frame = self.frame
        names = self.writer.names
        lines = []
        for name, place in frame.fronts.items():
            symbol = self.fronts[front_symbol(name)]
            call = f"{self.fit}({place!r}, {names[frame.mapped[-1]]})[{self.unknowns.index(name)}]"
            lines += wrap(f"{names[symbol]} = {call}")
            if frame.stated_value(name, symbol) != symbol:
                lines += self._assigning(symbol, frame.stated_value(name, symbol))
        return lines

    def _values(self) -> Function:
        writer = self.writer
        frame = self.frame
        in_space = [axis for axis in frame.changed_axes if axis < frame.dimension]
        in_time = [axis for axis in frame.changed_axes if axis not in in_space]

        def coordinates(axes: list[int]) -> list[str]:
            return [
                line for a in axes for line in self._assigning(frame.mapped[a], frame.inverse[a])
            ]

        solved = [writer.local(f"{name}_solved") for name in self.unknowns]
        left = solved[0].name if len(solved) == 1 else targets([each.name for each in solved])
        values = map(self._written, map(frame.stated_value, self.unknowns, solved))
        body = [
            *coordinates(in_time),
            *self._fronts(),
            *coordinates(in_space),
            *wrap(f"{left} = {self.fit}({', '.join(writer.coordinates)})"),
            *writer.returning(*values, pattern="{}" if len(solved) == 1 else "np.array([{}])"),
        ]
        summary = (
            f"{', '.join(self.unknowns)} as the problem states them, from the `{self.fit}` fit."
        )
        arguments = [self.fit, *(writer.names[x] for x in frame.stated)]
        return writer.function(writer.names.fresh("stated_values"), arguments, (), [summary], body)

    def _point(self) -> Function:
        writer = self.writer
        places = map(self._written, self.frame.places)
        body = [*self._fronts(), *writer.returning(*places, pattern="np.array([{}])")]
        summary = f"The map: the problem's own {', '.join(x.name for x in self.frame.stated)}."
        arguments = [self.fit, *writer.coordinates]
        return writer.function(writer.names.fresh("stated_point"), arguments, (), [summary], body)


# These are constant, or all but so, wherever their argument is large.
PULSES_AND_FRONTS = (exp, tanh, cosh, sech, erf, erfc)


def narrow_data_function(writer: Writer) -> Function | None:
    """None if no parameter shapes or scales the data."""
    analysis = writer.analysis
    coordinates, parameters = set(analysis.coordinates), set(analysis.parameters)
    known = coordinates | parameters

    pairs = []
    for level, term in dict.fromkeys(_levels_and_terms(analysis, known)):
        is_placed = level.free_symbols <= known and not level.free_symbols.isdisjoint(coordinates)
        if is_placed and not term.free_symbols.isdisjoint(parameters):
            pairs += [level, term]
    if not pairs:
        return None

    summary = ["Pairs of a level and a term. The term is narrow where the level doubles fastest."]
    body = writer.returning(*pairs, pattern=f"stacked({writer.coordinates[0]}, {{}})")
    every = tuple(writer.names[symbol] for symbol in analysis.parameters)
    name = writer.names.fresh("narrow_terms")
    return writer.function(name, writer.coordinates, every, summary, body)


def _levels_and_terms(analysis: Analysis, known: set[Symbol]) -> Iterator[tuple[Expr, Expr]]:
    """A point source's own part is in each condition, and is narrow only off the boundary."""
    has_sources = bool(analysis.frame and analysis.frame.sources)
    conditions = analysis.of_kind("equation") if has_sources else analysis.conditions
    formulas = [condition.residual for condition in conditions]
    formulas += [each.integrand for each in analysis.outputs.reductions.values() if not has_sources]

    for formula in formulas:
        for part in _known_parts(formula, known):
            for node in walk(part):
                if isinstance(node, PULSES_AND_FRONTS):
                    yield 1 + Abs(node.args[0], evaluate=False), part
                elif node.is_Pow and node.exp.is_negative:
                    yield node.base, part


def _known_parts(node: Basic, known: set[Symbol]) -> Iterator[Expr]:
    """Each term of a sum, without its factors that hold an unknown."""
    if isinstance(node, Expr) and node.free_symbols <= known and not node.is_Add:
        yield node
    elif node.is_Mul:
        others = [factor for factor in node.args if not factor.free_symbols <= known]
        yield Mul(*(factor for factor in node.args if factor not in others))
        for factor in others:
            yield from _known_parts(factor, known)
    else:
        for argument in node.args:
            yield from _known_parts(argument, known)
