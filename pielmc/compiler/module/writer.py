"""A module's functions as text: their names, their conventions, and the record that holds them."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from sympy import Basic, Dummy, Eq, Expr, Symbol

from pielmc.compiler.analysis import Analysis, Condition
from pielmc.compiler.embed import harness_names
from pielmc.compiler.module.settings import KEYWORDS
from pielmc.compiler.printing import (
    Names,
    docstring_text,
    mathematics,
    print_expression,
    shared_terms,
    wrap,
)
from pielmc.resources import templates_folder


@dataclass(frozen=True)
class Function:
    name: str
    text: str
    parameters: tuple[str, ...] = ()  # the problem's parameters that it takes as keywords
    condition: str | None = None  # the name of the condition that it comes from
    steps: tuple[tuple[str, str], ...] = ()  # each derivative in it, and what that is of a feature

    @property
    def bound(self) -> str:
        """An expression for the function with its parameters filled in."""
        keywords = "".join(f", {name}={name}" for name in self.parameters)
        return f"partial({self.name}{keywords})" if keywords else self.name


@dataclass(frozen=True, eq=False, kw_only=True)
class Lowered:
    """What every module has. A method may add to it."""

    coordinates: tuple[str, ...]
    stated: tuple[str, ...]  # the identifiers of the problem's own coordinates
    parameters: Mapping[str, str]  # the user's name of each, and its identifier
    eigenvalue: str | None
    functions: tuple[Function, ...]  # the equations and conditions
    exact: Function | None
    compared: tuple[int, ...]  # which unknowns `exact` gives
    outputs: tuple[Function, ...]  # the last gives them, and those before it their derivatives
    narrow_data: Function | None  # for the check of a run with other parameters
    tables: Mapping[str, np.ndarray]  # the constant that names each, and its rows
    splines: Mapping[str, tuple[str, str]]  # for each table's function: its constant and its curve
    keywords: Mapping[str, str]  # the identifier of each keyword argument and template variable
    restating: tuple[Function, ...]  # see `FrameWriter`
    solve: str  # the function that solves the analysed problem


# In these templates, or folders of them, no local is in the same scope as a problem's parameter.
_APART = """
    hidden_layer in_domain judgement linear_system main module new_problem outputs
    report report_parameters restated splines diagnosis patches
"""
# Names that lowered functions write, or that templates make inside their tags.
_WRITTEN = "activations dispersion exact feature_values guess integrand network report side_of"
# Released modules add an underscore to a parameter of such a name, and callers rely on that.
_RELEASED = """
    Any BOX FILE JSON NAME VALUE band blocks cell defaultdict diagnose_patches failure field first
    frequencies residuals_by_piece
    frequency_count fresh function int len list map matches mode newton os patch patches piece
    pieces points pose posed previous rng scales seed settled shape start system values weights
"""
_TAGS = r"\{\{.*?\}\}|\{%.*?%\}|\{#.*?#\}"
_PROSE = r'""".*?"""|"[^"\n]*"|#[^\n]*'


@cache
def reserved_names() -> frozenset[str]:
    """Read from the templates themselves, so that a new local there cannot shadow a parameter."""
    names = {*harness_names(), *_WRITTEN.split(), *_RELEASED.split(), *KEYWORDS}
    for path in templates_folder().rglob("*.py.j2"):
        if path.parent.name in _APART.split():
            continue
        text = path.read_text(encoding="utf-8")
        if path.name.removesuffix(".py.j2") not in _APART.split():
            code = re.sub(_PROSE, " ", re.sub(_TAGS, " ", text), flags=re.DOTALL)
            names.update(re.findall(r"(?<![\w.])[A-Za-z_]\w+\b(?!=)", code))
        names.update(re.findall(r"\b[A-Z][A-Z_]{2,}\b", text))  # the settings
    return frozenset(names)


class Writer:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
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


ENTRY_INDENT = 8


def entry_lines(code: str, key: str = "") -> list[str]:
    """The lines of one entry of a list, or with a `key` of a dictionary."""
    first, *others = wrap(code, ENTRY_INDENT + len(key) + 1)  # which leaves room for the comma
    lines = [" " * ENTRY_INDENT + key + first.lstrip(), *(line[len(key) + 1 :] for line in others)]
    lines[-1] += ","
    return lines


# In characters. The operator is what a reader came for, so it gets more room than the data.
OPERATOR, DATA = 200, 60


def statement_texts(analysis: Analysis) -> dict[Basic, str]:
    """Long known parts become f(x, y), g(x, y) and so on. No letter stands for two things."""
    symbols = [*analysis.coordinates, *analysis.parameters, *(c.symbol for c in analysis.constants)]
    named = [*(s.name for s in symbols), *(f.unknown for f in analysis.fields), *analysis.fixed]
    texts, taken = {}, frozenset(named)
    for statement in dict.fromkeys(condition.statement for condition in analysis.conditions):
        texts[statement], taken = _shortened(statement, taken)
    return texts


def statement_of(texts: dict[Basic, str], condition: Condition) -> str:
    """What one condition says: of a complex statement, that is one part."""
    statement = texts[condition.statement]
    if condition.measurements is not None and not condition.measurements.is_noise_free:
        statement += " = the measured value"
    for ending, part in (("(re)", "real"), ("(im)", "imaginary")):
        if condition.name.endswith(ending):
            statement += f", its {part} part"
    return statement


@lru_cache(maxsize=256)  # a solve quotes each statement in two modules, and sympy prints slowly
def _shortened(statement: Basic, taken: frozenset[str]) -> tuple[str, frozenset[str]]:
    """The text, and the letters that are taken after it."""
    operator, letters = statement.lhs if isinstance(statement, Eq) else statement, set(taken)
    text = mathematics(statement, len(mathematics(operator, OPERATOR)) + DATA, letters)
    return text, frozenset(letters)
