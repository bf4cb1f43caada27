"""The record's symbols: a real one for each of the user's, and a curve for each table."""

from dataclasses import dataclass
from pathlib import Path

from sympy import Expr, I, Symbol, im, re

from pielmc.compiler.analyse.jets import Jets, Names
from pielmc.compiler.check import Checked
from pielmc.compiler.check.data import open_table
from pielmc.compiler.spline import spline_through
from pielmc.language.operators import Tabulated

# The record's symbols: a real one for each of the user's, and those that analysis adds.


@dataclass(frozen=True)
class Symbols:
    meanings: dict[Symbol, Expr]  # what replaces each of the user's symbols
    space: tuple[Symbol, ...]
    time: Symbol | None
    normals: tuple[Symbol, ...]
    fields: dict[str, tuple[str, ...]]  # an unknown's field, or its real and imaginary ones
    parameters: dict[Symbol, float]
    fixed: dict[str, complex]
    constants: dict[Symbol, tuple[Symbol, ...]]  # by the user's symbol; two for a complex one
    guesses: dict[Symbol, float]
    eigenvalues: tuple[Symbol, ...]
    jets: Jets

    @property
    def sought(self) -> set[Symbol]:
        return {*self.guesses, *self.eigenvalues}


def declare_symbols(checked: Checked, fixed: frozenset[Symbol]) -> Symbols:
    parameters = checked.parameters
    real = {s: Symbol(s.name, real=True) for s in (*checked.coordinates, *parameters.symbols)}
    names = Names(symbol.name for symbol in real)
    jets = Jets(tuple(real[c] for c in checked.coordinates), names, len(checked.space))

    fields = {}
    # Real unknowns first: one that the user calls u_re keeps that name.
    for unknown in sorted(checked.unknowns.values(), key=lambda unknown: unknown.is_complex):
        axes = tuple(i for i, c in enumerate(checked.coordinates) if c in unknown.arguments)
        endings = ("_re", "_im") if unknown.is_complex else ("",)
        fields[unknown.name] = tuple(jets.add_field(unknown.name + e, axes) for e in endings)

    meanings: dict[Symbol, Expr] = {**real, **{s: parameters.numbers[s] for s in fixed}}
    constants, guesses = {}, {}
    for symbol, sought in parameters.unknown.items():
        guess = complex(sought.guess)
        if sought.is_complex:
            a, b = constants[symbol] = tuple(names.fresh(symbol.name + e) for e in ("_re", "_im"))
            meanings[symbol], guesses[a], guesses[b] = a + I * b, guess.real, guess.imag
        else:
            constants[symbol], guesses[real[symbol]] = (real[symbol],), guess.real

    eigenvalues = [real[symbol] for symbol in parameters.eigenvalues]
    if any(unknown.is_complex for unknown in checked.unknowns.values()):
        eigenvalues = [Symbol(symbol.name) for symbol in eigenvalues]
        for symbol, own in zip(parameters.eigenvalues, eigenvalues, strict=True):
            meanings[symbol] = re(own) + I * im(own)
    meanings.update({s: value.xreplace(meanings) for s, value in parameters.derived.items()})

    values = {symbol: complex(number) for symbol, number in parameters.numbers.items()}
    return Symbols(
        meanings=meanings,
        space=tuple(real[c] for c in checked.space),
        time=None if checked.time is None else real[checked.time],
        normals=tuple(names.fresh(f"n_{c.name}") for c in checked.space),
        fields=dict(sorted(fields.items())),
        parameters={real[s]: v.real for s, v in values.items() if s not in fixed},
        fixed={s.name: v if v.imag else v.real for s, v in values.items() if s in fixed},
        constants=constants,
        guesses=guesses,
        eigenvalues=tuple(eigenvalues),
        jets=jets,
    )


# Reads each `tabulated` table once.


class Splines:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._read: dict[type, Expr] = {}

    def through(self, function: type[Tabulated], argument: Expr) -> Expr:
        if function not in self._read:
            names, label = (function.abscissa, function.column), f'the table of "{function.column}"'
            table = open_table(function.source, self._folder, label, names)
            columns = table.column(names[0]), table.column(names[1])
            self._read[function] = spline_through(
                function.column, *columns, argument, function.curve
            )
        spline = self._read[function]
        return spline.func(*spline.args[:-1], argument)
