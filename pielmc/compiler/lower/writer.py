"""Names and text conventions that all of a module's functions share."""

import textwrap
from collections.abc import Iterable, Sequence

from sympy import Dummy, Expr, Symbol

from pielmc.compiler.analysis import Analysis, Field
from pielmc.compiler.lower.letters import PaperLetters
from pielmc.compiler.lower.record import Function
from pielmc.compiler.lower.reserved import reserved_names
from pielmc.compiler.printing import Names, docstring_text, print_expression, shared_terms, wrap


class Writer:
    def __init__(self, analysis: Analysis, family: str, recipe: bool = False) -> None:
        self.analysis = analysis
        self.family = family
        self.has_poles = family == "poles"
        self.names = Names(reserved_names())
        self.adjustable = [
            *analysis.parameters,
            *([analysis.spectrum.symbol] if analysis.spectrum else []),
        ]
        constants = [constant.symbol for constant in analysis.constants]
        # The user's own names come first, so that ours are the ones to give way.
        coordinates = (*analysis.stated_coordinates, *analysis.coordinates)
        for symbol in (*coordinates, *self.adjustable, *constants, *analysis.jets):
            self.names[symbol]
        self.coordinates = [self.names[symbol] for symbol in analysis.coordinates]
        self._locals: dict[str, Symbol] = {}
        self.beta = self.names[self.local("beta")]
        self.shared = analysis.shares_features
        self.single = len(analysis.fields) == 1 and not analysis.constants and self.shared
        self.letters = PaperLetters(family, self.coordinates, self.local) if recipe else None
        # Functions with an integral take its number of nodes, as if it were one more parameter.
        self.nodes = self.keyword("nodes") if analysis.integrals else None

    def keyword(self, text: str) -> str:
        """The identifier of a keyword argument, which gives way to a name of the user's."""
        return text if text in reserved_names() else self.local(text).name

    def local(self, text: str) -> Symbol:
        """The symbol of a local variable: the same in every function, and none of the user's."""
        if text not in self._locals:
            taken = text == "z" and text in [
                self.names[x] for x in self.analysis.stated_coordinates
            ]
            self._locals[text] = Dummy(self.names.fresh("theta" if taken else text), real=True)
            self.names.bind(self._locals[text], self._locals[text].name)
        return self._locals[text]

    def phase(self, features: str, places: Sequence[str], orders: tuple[int, ...] = ()) -> str:
        """Code for z at these coordinates, or for a derivative of a layered one."""
        if self.letters:
            return self.letters.phase(places, orders)
        derivative = f", orders={orders}" if orders else ""
        return f"{features}.phase({', '.join(places)}{derivative})"

    def features_of(self, field: Field) -> str:
        return "features" if self.shared else self.local(f"{field.name}_features").name

    def weights_of(self, field: Field) -> str:
        return self.beta if self.single else self.local(f"beta_{field.name}").name

    def unpacked_features(self) -> list[str]:
        sets = [self.features_of(field) for field in self.analysis.fields]
        return [] if self.shared else wrap(f"{targets(sets)} = features")

    def unpacked_weights(self) -> list[str]:
        if self.single:
            return []
        fields, constants = self.analysis.fields, self.analysis.constants
        parts = [*map(self.weights_of, fields), *(self.names[c.symbol] for c in constants)]
        if self.letters:
            split = f"split_weights({self.beta}, features.b.size, fields={len(fields)})"
            return wrap(f"{targets(parts)} = {split}")
        sets = ", ".join(map(self.features_of, fields))
        return wrap(f"{targets(parts)} = unpack({self.beta}, {sets})")

    def parameters_in(
        self, expressions: Iterable[Expr], more: Iterable[str] = ()
    ) -> tuple[str, ...]:
        used = {self.names[s] for e in expressions for s in e.free_symbols if s in self.adjustable}
        used.update(more)
        in_order = [*(self.names[symbol] for symbol in self.adjustable), self.nodes]
        return tuple(name for name in in_order if name is not None and name in used)

    def returning(self, *expressions: Expr, pattern: str = "{}") -> list[str]:
        """Lines that return the expressions, which are listed where `pattern` has its braces."""
        return self._computing(f"return {pattern}", expressions)

    def assigning(self, target: str, expression: Expr) -> list[str]:
        return self._computing(f"{target} = {{}}", [expression])

    def _computing(self, statement: str, expressions: Sequence[Expr]) -> list[str]:
        parts, short = shared_terms(expressions, self.names)
        lines = [f"{self.names[s]} = {print_expression(part, self.names)}" for s, part in parts]
        listed = ", ".join(print_expression(expression, self.names) for expression in short)
        return [line for text in (*lines, statement.format(listed)) for line in wrap(text)]

    def function(
        self,
        name: str,
        arguments: Sequence[str],
        parameters: tuple[str, ...],
        paragraphs: Sequence[str],
        body: Sequence[str],
    ) -> Function:
        declared = [f"{each}=NODES" if each == self.nodes else each for each in parameters]
        head = wrap(f"def {name}({', '.join([*arguments, *declared])}):", 0)
        return Function(name, "\n".join([*head, *docstring(paragraphs), *body]), parameters)


def targets(names: Sequence[str]) -> str:
    """The left side of an assignment that unpacks a sequence."""
    return ", ".join(names) if len(names) > 1 else f"({names[0]},)"


def docstring(paragraphs: Sequence[str], indent: str = "    ") -> list[str]:
    """Paragraphs as a docstring's lines. A paragraph's own lines keep their indentation."""
    lines: list[str] = []
    for paragraph in filter(None, paragraphs):
        for line in paragraph.splitlines():
            lines += escaped_lines(line, (94 if indent else 97) - len(indent))
        lines.append("")
    if not lines:
        return []
    if len(lines) == 2:
        return [f'{indent}"""{lines[0]}"""']
    lines[0] = '"""' + lines[0]
    return [indent + line if line else "" for line in lines[:-1]] + [indent + '"""']


def escaped_lines(line: str, width: int) -> list[str]:
    """One line of any text as lines of a docstring, none wider than `width` once escaped."""
    hanging = " " * (len(line) - len(line.lstrip()) + 4 * line.startswith(" "))
    for room in (width, width * 3 // 4, width // 2, width // 10):
        wrapped = textwrap.wrap(
            line, room, subsequent_indent=hanging[: room // 2], break_on_hyphens=False
        )
        escaped = [docstring_text(part) for part in wrapped]
        if all(len(part.encode()) <= width + 2 for part in escaped):
            break
    return escaped or [""]
