"""Writes a feature and its derivatives, which sympy finds, as the lines of a function."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sympy import (
    Add,
    Dummy,
    Expr,
    Function,
    Symbol,
    collect,
    cos,
    factor_terms,
    preorder_traversal,
    sin,
)

from pielmc.compiler.activations import activation_derivative, chain_rule, orders_of
from pielmc.compiler.analysis import Analysis, Field, Jet
from pielmc.compiler.module.outputs import OutputWriter
from pielmc.compiler.module.writer import Lowered, Writer, targets
from pielmc.compiler.printing import mathematics, print_expression, shared_terms, wrap
from pielmc.families import FAMILIES, PHASE


@dataclass(frozen=True)
class Crossing:
    """What the module needs to join patches across one interface."""

    level: str
    gradient: str
    matches: tuple[str, ...]  # expressions for conditions at `points`


class PaperLetters:
    """δ, w and b as local variables. `local` gives a symbol that none of the user's has."""

    def __init__(
        self, family: str, coordinates: Sequence[str], local: Callable[[str], Symbol]
    ) -> None:
        self.layered = FAMILIES[family].layered
        self.has_delta = FAMILIES[family].takes("delta")
        self.coordinates = coordinates
        self.local = local

    @property
    def unpacking(self) -> str:
        """The statement that takes the letters out of `features`."""
        b = self.local("b").name
        if self.layered:
            return f"{self.local('B').name}, {self.local('W').name}, {b} = features"

        w = ", ".join(self._w(axis).name for axis in range(len(self.coordinates)))
        w += "," * (len(self.coordinates) == 1)
        delta = f"{self.local('delta').name}, " if self.has_delta else ""
        return f"{delta}({w}), {b} = features"

    @property
    def formula(self) -> str:
        """The phase, as mathematics."""
        if self.layered:
            return "[cos Bv, sin Bv] W + b"
        product = " + ".join(f"w_{x} {x}" for x in self.coordinates)
        return f"δ ({product}) + b" if self.has_delta else f"{product} + b"

    def phase(self, places: Sequence[str], orders: tuple[int, ...] = ()) -> str:
        """Code for the phase at these coordinates. A layered one may be differentiated."""
        b = self.local("b").name
        if self.layered:
            layers = f"{self.local('B').name}, {self.local('W').name}, {b}"
            derivative = f", orders={orders}" if orders else ""
            return f"mapped_phase({layers}, [{', '.join(places)}]{derivative})"

        factors = [place if place.isidentifier() else f"({place})" for place in places]
        product = " + ".join(f"{self._w(axis).name} * {x}" for axis, x in enumerate(factors))
        if self.has_delta:
            return f"{self.local('delta').name} * ({product}) + {b}"
        return f"{product} + {b}"

    def slope(self, axis: int) -> Expr:
        """The derivative of a straight phase along an axis."""
        return self.local("delta") * self._w(axis) if self.has_delta else self._w(axis)

    def gathered(self, coefficient: Expr) -> Expr:
        """A sum with each power of δ once, as one would write it by hand."""
        if not self.has_delta:
            return coefficient
        return collect(coefficient, self.local("delta"), func=factor_terms)

    def in_greek(self, expression: Expr) -> Expr:
        return expression.xreplace({self.local("delta"): Symbol("δ")})

    def _w(self, axis: int) -> Symbol:
        return self.local(f"w_{self.coordinates[axis]}")


class Site(NamedTuple):
    """A set of features at one place, and the symbol of their phase there."""

    features: str
    places: tuple[str, ...]  # code for each coordinate
    phase: Symbol

    @property
    def at(self) -> str:
        return ", ".join(self.places)


def activation_parts(family: str) -> list[Expr]:
    """The functions of the phase that every derivative of a feature is made of."""
    derivatives = [activation_derivative(family, n) for n in range(3)]
    parts = sorted({part for each in derivatives for part in each.atoms(Function)}, key=str)

    # The phase itself may stand outside them, as in the derivative of exp(-z²).
    hidden = {part: Dummy() for part in parts}
    if any(each.xreplace(hidden).has(PHASE) for each in derivatives):
        parts.append(PHASE)
    return parts


class Scope:
    """Collects statements. With `remember`, activations are kept between Newton's steps."""

    def __init__(self, writer: "NetworkWriter", remember: bool, indent: int = 4) -> None:
        self.writer = writer
        self.letters = writer.letters
        self.remember = remember
        self.indent = indent
        self.sites: dict[tuple[str, tuple[str, ...]], Site] = {}
        self.slopes: dict[Symbol, str] = {}  # derivatives of layered phases, and their code
        self.frequencies: dict[str, list[Symbol]] = {}
        self.statements: list[tuple[str, tuple[Expr, ...]]] = []
        self.steps: dict[str, str] = {}

    def derivative(self, jet: Jet) -> dict[Expr, Expr]:
        """The jet of a feature, as a coefficient for each function of the phase."""
        family, site = self.writer.family, self._site(jet)
        found: dict[Expr, Expr] = {}
        for n, factor in chain_rule(jet.orders, FAMILIES[family].layered).items():
            sign, shape = activation_derivative(family, n).as_coeff_Mul()
            slopes = {s: self._slope(jet.field, site, orders_of(s)) for s in factor.free_symbols}
            shape = shape.xreplace({PHASE: site.phase})
            found[shape] = found.get(shape, 0) + sign * factor.xreplace(slopes)
        if any(jet.orders):
            step = Add(*(c * shape for shape, c in found.items()))
            shown = self.letters.in_greek(step) if self.letters else step
            self.steps[jet.symbol.name] = mathematics(shown)
        return found

    def combination(self, terms: Iterable[tuple[Jet, Expr]], label: str) -> tuple[str, list[Expr]]:
        """Code for Σ coefficient * jet of a feature, with {} for each expression returned."""
        grouped: dict[Expr, dict[Expr, Expr]] = {}
        for jet, coefficient in terms:
            number, common = coefficient.as_coeff_Mul()
            for shape, factor in self.derivative(jet).items():
                group = grouped.setdefault(shape, {})
                group[common] = group.get(common, 0) + number * factor
        collected = {
            shape: Add(*(common * total for common, total in group.items()))
            for shape, group in grouped.items()
        }
        if self.letters:
            collected = {shape: self.letters.gathered(c) for shape, c in collected.items()}
        phases = [site.phase for site in self.sites.values()]
        for z in phases if not (self.remember or self.letters) else ():
            if set(collected) == {cos(z), sin(z)} and self._same_in_all_rows(collected.values()):
                even, odd = self.writer.local(f"even{label}"), self.writer.local(f"odd{label}")
                self.add(f"{even.name} = {{}}", collected[cos(z)])
                self.add(f"{odd.name} = {{}}", collected[sin(z)])
                self.add("# even cos z + odd sin z is one shifted cosine, at half the cost.")
                shifted = f"np.cos({{}} - np.arctan2({odd.name}, {even.name}))"
                return f"np.hypot({even.name}, {odd.name}) * {shifted}", [z]
        return "{}", [Add(*(coefficient * shape for shape, coefficient in collected.items()))]

    def assign_value(self, jet: Jet) -> None:
        """A statement for the jet of the current solution, as a column."""
        found, weights = self.derivative(jet), self.writer.weights_of(jet.field)
        target = self.writer.names[jet.symbol]
        (shape, factor), *others = found.items()
        if others or FAMILIES[self.writer.family].layered or not shape.is_Function:
            rows = Add(*(c * shape for shape, c in found.items()))
            self.add(f"{target} = ({{}}) @ {weights}[:, None]", rows)
        elif factor == 1:
            self.add(f"{target} = {{}} @ {weights}[:, None]", shape)
        else:
            self.add(f"{target} = {{}} @ ({{}} * {weights})[:, None]", shape, factor)

    def add(self, pattern: str, *expressions: Expr) -> None:
        self.statements.append((pattern, expressions))

    def lines(self) -> list[str]:
        names = self.writer.names
        expressions = [e for _, group in self.statements for e in group]
        free = set().union(*(e.free_symbols for e in expressions))
        code = [
            f"{targets([k.name for k in ks])} = {features}.k"
            for features, ks in self.frequencies.items()
            if free & set(ks)
        ]
        if self.letters and self.sites:
            code.append(self.letters.unpacking)
        code += [f"{slope.name} = {text}" for slope, text in self.slopes.items() if slope in free]
        named: dict[Expr, Symbol] = {}
        for site in self.sites.values():
            code += self._activations(site, expressions, named) if site.phase in free else []
        for pattern, group in self.statements:
            parts, short = shared_terms([e.xreplace(named) for e in group], names)
            code += [f"{names[symbol]} = {print_expression(part, names)}" for symbol, part in parts]
            code.append(pattern.format(*(print_expression(e, names) for e in short)))
        comment = " " * self.indent
        return [
            line
            for text in code
            for line in ([comment + text] if text.startswith("#") else wrap(text, self.indent))
        ]

    def _activations(self, site: Site, used: list[Expr], named: dict[Expr, Symbol]) -> list[str]:
        parts = [
            part.xreplace({PHASE: site.phase}) for part in activation_parts(self.writer.family)
        ]
        symbols: dict[Expr, Symbol] = {}
        for part in (part for part in parts if part != site.phase):
            namesakes = sum(other.func == part.func for other in symbols)
            symbols[part] = self.writer.local(f"{part.func}{namesakes or ''}_{site.phase.name}")

        if self.remember:
            named |= symbols
            listed = targets([symbols.get(part, part).name for part in parts])
            return [f"{listed} = remembered(activations, {site.features}, {site.at})"]
        phase = self.writer.phase(site.features, site.places)
        holders = [e for e in used if site.phase in e.free_symbols]
        uses = Counter(node for e in holders for node in preorder_traversal(e))
        if uses[site.phase] == 1 and not (self.steps or self.letters):  # it needs no name
            named[site.phase] = Dummy(site.phase.name, real=True)
            self.writer.names.bind(named[site.phase], phase)
            return []
        code = [f"{site.phase.name} = {phase}"]
        for part in (part for part in symbols if uses[part] > 1):
            named[part] = symbols[part]
            code.append(f"{symbols[part].name} = {print_expression(part, self.writer.names)}")
        return code

    def _site(self, jet: Jet) -> Site:
        features = self.writer.features_of(jet.field)
        at = tuple(print_expression(place, self.writer.names) for place in jet.at)
        if (features, at) not in self.sites:
            suffix = f"_{len(self.sites) + 1}" if self.sites else ""
            self.sites[features, at] = Site(features, at, self.writer.local(f"z{suffix}"))
        return self.sites[features, at]

    def _slope(self, field: Field, site: Site, orders: tuple[int, ...]) -> Expr:
        writer = self.writer
        if FAMILIES[writer.family].layered:
            along = "".join(x * n for x, n in zip(writer.coordinates, orders, strict=True))
            slope = writer.local(f"{site.phase.name}_{along}")
            self.slopes[slope] = writer.phase(site.features, site.places, orders)
            return slope
        if self.letters:
            return self.letters.slope(orders.index(1))
        suffix = "" if writer.shared else f"_{field.name}"
        ks = [writer.local(f"k_{x}{suffix}") for x in writer.coordinates]
        return self.frequencies.setdefault(site.features, ks)[orders.index(1)]

    def _same_in_all_rows(self, coefficients: Iterable[Expr]) -> bool:
        fixed = {*self.writer.adjustable, *(k for ks in self.frequencies.values() for k in ks)}
        return all(coefficient.free_symbols <= fixed for coefficient in coefficients)


class NetworkWriter(Writer):
    """For a weighted sum of the features of one family."""

    def __init__(self, analysis: Analysis, family: str, in_letters: bool = False) -> None:
        """`in_letters`: with the paper's δ, w and b in plain sight."""
        super().__init__(analysis)
        self.family = family
        self.shared = analysis.shares_features
        self.single = len(analysis.fields) == 1 and not analysis.constants and self.shared
        self.letters = PaperLetters(family, self.coordinates, self.local) if in_letters else None

    def scope(self, remember: bool, indent: int = 4) -> Scope:
        return Scope(self, remember, indent)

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


class NetworkOutputs(OutputWriter):
    """Its probe takes a function for each derivative."""

    writer: NetworkWriter

    def derivative(self, index: int, orders: tuple[int, ...]) -> str:
        writer = self.writer
        field = self.analysis.fields[index]
        if (field.name, orders) not in self.derivatives:
            along = "".join(x * order for x, order in zip(writer.coordinates, orders, strict=True))
            label = f"{field.name}_{along}".rstrip("_")
            jet = Jet(writer.local("column"), field, orders, self.analysis.coordinates)
            scope = writer.scope(remember=False)
            scope.assign_value(jet)
            scope.add(f"return {jet.symbol.name}[:, 0]")
            self.derivatives[field.name, orders] = writer.function(
                self.names.fresh(f"{label}_values"),
                [*writer.coordinates, "features", writer.beta],
                (),
                [f"The values of {label}, for the outputs."],
                writer.unpacked_features() + writer.unpacked_weights() + scope.lines(),
            )
        return self.derivatives[field.name, orders].name


@dataclass(frozen=True, eq=False, kw_only=True)
class LoweredRows(Lowered):
    """What a module with collocation points adds."""

    beta: str  # the identifier of the weights
    constants: tuple[str, ...]  # the identifier of each unknown constant
    network: tuple[Function, ...]  # features, their derivatives and the network itself
    blocks: tuple[str, ...]  # expressions for the conditions on `cell`
    guess: Function | None
    continuous: tuple[tuple[str, ...], ...] = ()  # for each axis, what may not jump across it
    crossings: tuple[Crossing, ...] = ()
    data_sets: tuple[tuple[str, Function], ...] = ()  # if fitted apart: arguments, and residual
    dispersion: Function | None = None  # if the features meet the equations by themselves
    draws: tuple[str, ...] = ()  # statements that draw points, for `blocks` to use
    membership: str | None = None  # tells which `places` are in the domain, if no class is needed
